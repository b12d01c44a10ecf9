name: f18
shuffle: null
