# Success-history adaptive differential evolution.
_target_: ccopt.optimizers.SHADE
pop_size: 100
memory_size: 6
pack_size: 50
repack: null # new packs in each cycle; if null, where that pays
visit: null # evaluations of a visit to a pack; if null, to suit the budget
