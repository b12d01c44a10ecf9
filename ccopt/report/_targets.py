"""The share of targets reached against evaluations: the run lengths' empirical distribution.

The targets are those of the COCO platform: gaps from 1e2 down to 1e-8, five to a decade.
"""

import math
from collections.abc import Sequence

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt.report._runs import FinishedRun
from ccopt.report._study import Case, Study

_EASIEST, _HARDEST = 2, -8  # as powers of ten
_PER_DECADE = 5
_EASIEST_EVER = 30  # so that one diverged run cannot bury the targets that matter


def shares_reached(study: Study, cases: Sequence[Case], n_evals: Floats) -> dict[str, Floats]:
    """For each method, the share reached after each of `n_evals`. Every case weighs the same."""
    shares: dict[str, Floats] = {method: np.zeros(len(n_evals)) for method in study.methods}
    for case in cases:
        cells = {method: study.cells[case, method] for method in study.methods}
        runs = [run for cell in cells.values() for run in cell]
        best = _reference(runs)
        targets = _targets(np.concatenate([_gaps(run, best, np.array([np.inf])) for run in runs]))
        for method, cell in cells.items():
            gaps = np.array([_gaps(run, best, n_evals) for run in cell])
            shares[method] += (gaps[..., None] <= targets).mean(axis=(0, 2)) / len(cases)
    return shares


def _reference(runs: Sequence[FinishedRun]) -> float:
    """The optimum, or else the best feasible value of any run, times the runs' `sign`."""
    if math.isfinite(runs[0].optimum):
        return runs[0].sign * runs[0].optimum
    values = [run.sign * run.figures["fun"] for run in runs if run.figures["violation"] == 0]
    return min(filter(math.isfinite, values), default=0.0)


def _gaps(run: FinishedRun, best: float, n_evals: Floats) -> Floats:
    return (run.value_after(n_evals) - best) / max(1.0, abs(best))


def _targets(final_gaps: Floats) -> Floats:
    """Large problems often end above COCO's easiest target, so there are easier ones as needed."""
    worst = final_gaps[np.isfinite(final_gaps)].max(initial=10.0**_EASIEST)
    easiest = min(math.ceil(math.log10(worst)), _EASIEST_EVER)
    return np.logspace(easiest, _HARDEST, (easiest - _HARDEST) * _PER_DECADE + 1)
