# The grouping genetic algorithm of Carmona-Arroyo et al. (2022).
_target_: ccopt.decomposers.GGA
pop_size: 100
generations: 100
crossover_rate: 0.9
mutation_rate: 0.1
c1: null # the two probe points; drawn within the bounds if null
c2: null
new_groups: missing # as in the paper's text; or dissolved, see docs/methods.md
