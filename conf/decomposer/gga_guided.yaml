_target_: ccopt.decomposers.GuidedGGA
