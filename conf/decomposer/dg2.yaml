_target_: ccopt.decomposers.DG2
