# @package _global_
# The paper's comparison at its smallest size, with five seeds: 180 runs.
defaults:
  - paper
  - _self_

hydra:
  sweep:
    dir: outputs/paper_quick
  sweeper:
    params:
      seed: range(5)
      dim: 100
