problem:
  name: budget
decomposer:
  _target_: ccopt.decomposers.GGA
  pop_size: 4
  generations: 100
  crossover_rate: 0.9
  mutation_rate: 0.1
  c1: null
  c2: null
optimizer:
  _target_: ccopt.optimizers.Auto
constraints: null
stage: decompose
dim: 4
seed: 1
max_evals: null
on_error: raise
timeout: null
n_jobs: 1
scheduler: null
x0: null
target: null
time_limit: null
decomposition_share: 0.5
repair: true
checkpoint: true
picture: false
workdir: null
resume: null
