name: f6
shuffle: null
