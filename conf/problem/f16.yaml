name: f16
shuffle: null
