# CMA-ES from pymoo. Add its other arguments with +optimizer.NAME=VALUE.
_target_: pymoo.algorithms.soo.nonconvex.cmaes.CMAES
sigma: 0.1
pop_size: null
pack_size: 20
repack: null # new packs in each cycle; if null, where that pays
visit: null # evaluations of a visit to a pack; if null, to suit the budget
