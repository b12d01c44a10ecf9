# Efficient recursive differential grouping (Yang et al., 2021).
_target_: ccopt.decomposers.ERDG
