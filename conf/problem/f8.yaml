name: f8
shuffle: null
