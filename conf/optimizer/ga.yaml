# The genetic algorithm from pymoo. Add its other arguments with +optimizer.NAME=VALUE.
_target_: pymoo.algorithms.soo.nonconvex.ga.GA
pop_size: 100
pack_size: 20
repack: null # new packs in each cycle; if null, where that pays
visit: null # evaluations of a visit to a pack; if null, to suit the budget
