# @package _global_
problem:
  name: custom
  source: null # file.py:name or module:name, of a problem or of a function that returns one
dim: null # if set, passed to a function that takes `dim`
