name: f15
shuffle: null
