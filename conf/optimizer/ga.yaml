# The genetic algorithm from pymoo. Add its other arguments with +optimizer.NAME=VALUE.
_target_: pymoo.algorithms.soo.nonconvex.ga.GA
pop_size: 100
