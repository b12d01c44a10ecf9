name: f9
shuffle: null
