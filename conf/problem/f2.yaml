name: f2
shuffle: null
