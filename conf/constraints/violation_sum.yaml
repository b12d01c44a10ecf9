# The violation sum with the feasibility rules, as in the paper.
_target_: ccopt.constraints.ViolationSum
