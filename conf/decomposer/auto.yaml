# Finds the interactions by probing sets of variables, in each function by itself.
_target_: ccopt.decomposers.Auto
