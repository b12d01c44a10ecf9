name: f5
shuffle: null
