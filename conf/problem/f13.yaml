name: f13
shuffle: null
