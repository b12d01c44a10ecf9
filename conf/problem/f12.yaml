name: f12
shuffle: null
