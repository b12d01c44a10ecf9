name: f14
shuffle: null
