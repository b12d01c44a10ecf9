# The grouping genetic algorithm, with a fitness and operators that use each group's mixed difference.
_target_: ccopt.decomposers.GuidedGGA
