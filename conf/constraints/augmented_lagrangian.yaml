# A multiplier and a penalty for each constraint.
_target_: ccopt.constraints.AugmentedLagrangian
penalty: 0.1
growth: 1.3
