"""Noticing workers that share a file, and so give one point the values of another.

Two neighbours in a batch then come back with the same values. So do points on a plateau, but only a
mix-up gives other values when the point is evaluated alone. What is repeated depends on the values
only, so that a sound function has the same run for any `n_jobs`.
"""

import warnings
from contextlib import suppress

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.errors import Stopped
from ccopt._problem.values import Values
from ccopt._runtime.checkpoint.checkpoint import Checkpoint
from ccopt._runtime.evaluation.engine import Engine
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.ledger import Best, Ledger
from ccopt._runtime.evaluation.repeats import differ
from ccopt._runtime.evaluation.rounds import width_of
from ccopt._runtime.evaluation.trace import turn

# A check costs a sound function two evaluations. A run makes so many, each after its evaluations
# have grown by this factor, and on no more than this share of its budget.
_CHECKS, _GROWTH, _SHARE = 3, 8, 0.05
# It stops looking after so many batches with equal neighbours that had a harmless explanation.
_LOOKS = 200
# Alone, the point must give the same values this often, or else the function is merely noisy.
_AGREEING = 3
# Values that differ by this many units of round-off, at the size of their column, are the same.
_ULPS = 1024

NOTE = "workers gave one point the values of another, so the run went on with one at a time"


class SharedFiles:
    """Sees the batches of one leg of a run.

    Attributes:
        found: Whether a mix-up has been shown.
    """

    def __init__(
        self, evaluator: RunEvaluator, ledger: Ledger, engine: Engine, checkpoint: Checkpoint | None
    ) -> None:
        self.found = False
        self._evaluator, self._ledger, self._engine = evaluator, ledger, engine
        self._checks = min(_CHECKS, int(_SHARE * evaluator.remaining / 2))
        self._checkpoint = checkpoint
        self._looks, self._due = _LOOKS, 0
        self._best: Best | None = None

    def see(self, points: Floats, values: Values) -> None:
        """Check the batch if it looks mixed up, and a check is due."""
        before, self._best = self._best, self._ledger.best
        if (
            len(values) < 2
            or min(self._checks, self._looks) < 1
            or self._due > self._ledger.n_evals
        ):
            return
        if (row := self._first_twin(points, values, before)) is None:
            return
        if self._checkpoint is not None and not self._checkpoint.may_come_next(points[row]):
            self._checks = 0  # The run was begun by a release that made none.
            return
        evaluator, slack = self._evaluator, self._slack(values.raw)
        n_idle = 2 * (width_of(evaluator) - 1)  # Alone, each point takes a whole round.
        self._checks -= 1
        self._due = max(_GROWTH * self._ledger.n_evals, int(n_idle / _SHARE))
        with evaluator.aside(), turn(evaluator, "repeat"), suppress(Stopped):
            if any(self._was_wrong(points[i], values.raw[i], slack) for i in (row, row + 1)):
                self._checks = 0
                if self._engine.side_by_side:
                    self._recover(slack)

    def _first_twin(self, points: Floats, values: Values, best: Best | None) -> int | None:
        """A row whose objective, inequalities or equalities only its neighbours have too."""
        raw, ends = values.raw, sorted({0, 1, 1 + values.n_ineq, values.raw.shape[1]})
        leading = raw[:, ends[:-1]]
        if not (leading[1:] == leading[:-1]).any():
            return None
        self._looks -= 1
        slack, moved = (
            self._slack(raw),
            (points[1 : len(raw)] != points[: len(raw) - 1]).any(axis=1),
        )
        for columns in map(slice, ends, ends[1:]):
            part = raw[:, columns]
            twins = moved & (part[1:] == part[:-1]).all(axis=1) & np.isfinite(part[1:]).all(axis=1)
            if best is not None:  # A step that changes nothing gives the values that it began at.
                twins &= differ(part[1:], best.values.raw[0, columns], slack[columns]).any(axis=1)
            for row in np.flatnonzero(twins)[:_CHECKS]:
                alike = np.flatnonzero((part == part[row]).all(axis=1))
                if alike[-1] - alike[0] < len(alike):
                    return int(row)
        return None

    def _was_wrong(self, x: Floats, first: Floats, slack: Floats) -> bool:
        alone = self._alone(x)
        if alone.failed[0] or not differ(first, alone.raw[0], slack).any():
            return False
        again = (self._alone(x).raw[0] for _ in range(_AGREEING - 1))
        return not any(differ(alone.raw[0], row, slack).any() for row in again)

    def _recover(self, slack: Floats) -> None:
        """Go on one at a time, and trust neither the best values nor the witness for noise."""
        self.found = self._engine.one_at_a_time = True
        warnings.warn(
            "two points that were evaluated side by side gave the same values, and one of them "
            "gave others alone. The workers probably share an input or output file, or threads a "
            "variable. Give each call a folder of its own, as ccopt.Program does. The run goes on "
            "with one evaluation at a time, and earlier values may be wrong",
            stacklevel=1,
        )
        ledger = self._ledger
        ledger.witness = None
        self._evaluator.knowledge.memory.forget()
        if (best := ledger.best) is not None:
            fresh = self._alone(best.x)
            if not fresh.failed[0] and differ(best.values.raw[0], fresh.raw[0], slack).any():
                ledger.settle(Best(best.x, fresh), None)

    def _alone(self, x: Floats) -> Values:
        return self._evaluator.evaluate(x[None])

    def _slack(self, raw: Floats) -> Floats:
        sizes = np.abs(raw).max(axis=0, initial=0.0, where=np.isfinite(raw))
        return _ULPS * self._evaluator.eps * sizes
