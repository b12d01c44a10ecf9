problem:
  name: budget
decomposer:
  _target_: ccopt.decomposers.Fixed
  groups: null
  n_groups: 2
  group_size: null
optimizer:
  _target_: ccopt.optimizers.SHADE
  pop_size: 50
  memory_size: 6
  pack_size: 20
constraints: null
stage: optimize
dim: 4
seed: 1
max_evals: 200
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
