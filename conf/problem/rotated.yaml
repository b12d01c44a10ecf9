name: rotated
constrained: false
