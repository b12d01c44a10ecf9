# Differential evolution from pymoo. Add its other arguments with +optimizer.NAME=VALUE.
_target_: pymoo.algorithms.soo.nonconvex.de.DE
pop_size: 30
variant: DE/best/1/bin
F: 0.7
CR: 0.9
pack_size: 20
repack: null # new packs in each cycle; if null, where that pays
visit: null # evaluations of a visit to a pack; if null, to suit the budget
