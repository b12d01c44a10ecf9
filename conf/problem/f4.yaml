name: f4
shuffle: null
