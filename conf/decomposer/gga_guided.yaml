# The grouping genetic algorithm, with a fitness and operators that use each group's leak.
_target_: ccopt.decomposers.GuidedGGA
