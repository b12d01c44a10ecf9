name: f11
shuffle: null
