name: f10
shuffle: null
