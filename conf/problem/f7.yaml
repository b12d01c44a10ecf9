name: f7
shuffle: null
