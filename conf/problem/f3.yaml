name: f3
shuffle: null
