name: rotated
constrained: true
