# The integer-encoded genetic algorithm that the GGA's paper compares with.
_target_: ccopt.decomposers.DVIIC
pop_size: 100
generations: 100
crossover_rate: 0.9
mutation_rate: 0.1
c1: null # the two probe points; drawn within the bounds if null
c2: null
