# Differential evolution from pymoo. Add its other arguments with +optimizer.NAME=VALUE.
_target_: pymoo.algorithms.soo.nonconvex.de.DE
pop_size: 100
variant: DE/best/1/bin
