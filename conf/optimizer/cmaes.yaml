# CMA-ES from pymoo. Add its other arguments with +optimizer.NAME=VALUE.
_target_: pymoo.algorithms.soo.nonconvex.cmaes.CMAES
sigma: 0.1
pop_size: null
