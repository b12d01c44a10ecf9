# Recursive differential grouping for overlapping problems (Sun et al., 2019).
_target_: ccopt.decomposers.RDG3
max_size: 50 # a group of this size takes in no more partners
