_target_: ccopt.decomposers.Auto
