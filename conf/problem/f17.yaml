name: f17
shuffle: null
