# The defaults of the `ccopt` command. They are those of ccopt.minimize; see docs/configuration.md.
defaults:
  - _self_
  - problem: f1
  - decomposer: auto
  - optimizer: auto
  - constraints: null # the optimizer's own choice
  - optional experiment/probes@decomposer: null # c1 and c2, where an experiment sets them
  - optional experiment/baseline@decomposer: null # likewise, the options of its baseline
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/help: ccopt

stage: optimize # or decompose, which stops once the groups are found
dim: 100
seed: null # drawn and recorded; 0 in a sweep
max_evals: null # grows with dim and the decomposer; no limit for stage=decompose
x0: null # a file, or a list of numbers
evaluated: null # earlier evaluations: a checkpoint, an .npz file or a table
target: null
time_limit: null # seconds
decomposition_share: 0.5
repair: true
batch_width: 1 # how many points can be evaluated at once
on_error: raise
timeout: null # seconds

# These do not change the result.
n_jobs: 1
prefer: processes # or threads
scheduler: null # the address of a Dask scheduler
checkpoint: true # in the run's folder; or false, or a path
picture: true
progress: null # whether to draw a bar; if null, in a terminal and not in a sweep
workdir: null # where relative paths and imports start; the current folder if null
resume: null # the folder of a run to go on with

hydra:
  job:
    name: ccopt
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_sweep
    subdir: auto # named after the run's settings, so that a sweep finds its runs again
