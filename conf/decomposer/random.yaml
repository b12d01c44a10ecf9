# Random groups. Give their number or their size.
_target_: ccopt.decomposers.Random
n_groups: null
group_size: null
regroup: false # draw them again in each cycle
