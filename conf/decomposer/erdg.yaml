_target_: ccopt.decomposers.ERDG
