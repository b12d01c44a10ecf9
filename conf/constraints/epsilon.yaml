# The feasibility rules with a tolerated violation that shrinks to zero.
_target_: ccopt.constraints.Epsilon
quantile: 0.2
end: 0.7
power: 5.0
