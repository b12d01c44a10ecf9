# The baseline of the study of optima: random groups, drawn anew in each cycle.
group_size: 20
regroup: true
