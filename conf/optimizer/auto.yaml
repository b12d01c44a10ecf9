# Chooses among local steps, scans, evolution and restarts by their measured progress.
_target_: ccopt.optimizers.Auto
