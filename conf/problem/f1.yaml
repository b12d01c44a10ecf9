name: f1
shuffle: null
