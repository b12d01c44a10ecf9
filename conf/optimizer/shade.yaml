# Success-history adaptive differential evolution.
_target_: ccopt.optimizers.SHADE
pop_size: 100
memory_size: 6
pack_size: 50
