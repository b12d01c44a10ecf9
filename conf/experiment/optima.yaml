# @package _global_
# Which decomposer leads to the better optimum? Four of them before pymoo's DE: 48 runs.
# f4 has pairs, f11 overlapping blocks, and the third rotated blocks; each has a shared constraint.
# benchmarks/optima.py has the command for 500 variables, and makes the table and the picture.
defaults:
  - override /optimizer: de
  - override /constraints: violation_sum
  - override /experiment/probes@decomposer: paper_${decomposer}
  - override /experiment/baseline@decomposer: ${decomposer}

# 5,000 a variable for the search, and room for the costliest decomposer.
max_evals: ${times:6500,${dim}}
repair: false # as in the paper's system
checkpoint: false # a run takes less than a minute
picture: false

hydra:
  mode: MULTIRUN
  sweep:
    dir: outputs/optima
  sweeper:
    params:
      # The seed varies slowest, so that a sweep cut short has whole seeds.
      seed: range(4)
      dim: 100
      problem: f4,f11,rotated_constrained
      decomposer: auto,random,gga,dviic
