# @package _global_
problem:
  name: program
  command: null # the program and its arguments; see docs/programs.md
  lower: null # a number, a list or a file
  upper: null
  n_ineq: 0 # printed after the objective; for another order, give outputs: PB PB OBJ
  n_eq: 0
  files: [] # copied into the folder of each call
dim: null # needed if both bounds are single numbers
