# Your own groups (a file, or lists of indices), or consecutive blocks by number or size.
_target_: ccopt.decomposers.Fixed
groups: null
n_groups: null
group_size: null
