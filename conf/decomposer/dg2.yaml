# DG2 (Omidvar et al., 2017): tests every pair of variables.
_target_: ccopt.decomposers.DG2
