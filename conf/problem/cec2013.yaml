# @package _global_
problem:
  name: cec2013
  number: 1 # 1 to 15
  shuffle: null # a seed that permutes the variables
dim: null # each function has a size of its own
