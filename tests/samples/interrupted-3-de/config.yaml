problem:
  name: custom
  source: model.py:make
  at: 150
decomposer:
  _target_: ccopt.decomposers.Random
  n_groups: null
  group_size: null
  regroup: false
optimizer:
  _target_: pymoo.algorithms.soo.nonconvex.de.DE
  pop_size: 100
  variant: DE/best/1/bin
constraints: null
stage: optimize
dim: null
seed: 5
max_evals: 300
on_error: raise
timeout: null
n_jobs: 1
prefer: processes
scheduler: null
x0: null
evaluated: null
target: null
time_limit: null
decomposition_share: 0.5
repair: true
batch_width: 1
checkpoint: true
picture: false
progress: null
workdir: null
resume: null
