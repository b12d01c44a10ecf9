"""Sweep folders with chosen values, made from the stored sample of a run."""

import json
import math
from pathlib import Path

SAMPLES = Path(__file__).parent / "samples" / "runs-1"


def add_runs(root, values, violations=None, found=None, truth=None, **settings):
    """One run for each value. `decomposer="gga"` is short for `{"name": "gga"}`.

    `found` replaces entries of the decomposition, and `truth` the true groups, which are single.
    """
    for key in {"problem", "decomposer", "optimizer"} & settings.keys():
        if isinstance(settings[key], str):
            settings[key] = {"name": settings[key]}
    stage = settings.get("stage", "optimize")
    for seed, value in enumerate(map(float, values)):
        record = json.loads((SAMPLES / stage / "result.json").read_text())
        record["config"] |= {"seed": seed} | settings
        record["decomposition"] |= found or {}
        record["problem"]["true_groups"] = truth or record["problem"]["true_groups"]
        number = value if math.isfinite(value) else json.dumps(value)
        if stage == "decompose":
            record["decomposition"]["grps_diff"] = number
        else:
            violation = violations[seed] if violations else 0.0
            record["history"][-1] |= {"fun": number, "violation": violation}
            record |= record["history"][-1] | {"feasible": violation == 0, "gap": number}
        folder = root / str(len(list(root.iterdir())))
        folder.mkdir()
        (folder / "result.json").write_text(json.dumps(record))
    return folder
