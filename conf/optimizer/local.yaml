# Sparse SQP on finite differences, with restarts. For smooth problems.
_target_: ccopt.optimizers.Local
