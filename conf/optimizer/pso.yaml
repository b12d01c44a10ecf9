# Particle swarm from pymoo. Add its other arguments with +optimizer.NAME=VALUE.
_target_: pymoo.algorithms.soo.nonconvex.pso.PSO
pop_size: 25
