"""Tells a kink in a constraint from jitter, since both stop a descent in the same way."""

from contextlib import suppress

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.errors import Stopped
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.points import best_point
from ccopt._runtime.evaluation.trace import turn

_STEP = 1e-5  # as a share of the ranges: far shorter than the steps that found the output rough
_STRAIGHT = 0.02  # the largest ratio of the second to the first difference on a line without jitter
_GOLDEN = 0.6180339887498949  # Its multiples give an uneven direction, with no random numbers.


class KinkCheck:
    """Evaluates two points on a short ray from the best one, once a constraint has proved rough.

    A kinked function is straight on such a ray, even if the ray begins on the kink. One that
    jitters is not, and one that is rounded is flat.
    """

    def __init__(self, evaluator: RunEvaluator) -> None:
        self._evaluator, self._knowledge = evaluator, evaluator.knowledge
        self._seen: Mask | None = None  # the last value of `Knowledge.kinked`
        self._suspects: Indices = np.empty(0, dtype=int)  # the columns of constraints found rough
        self._straight: Mask | None = None  # for each column, once the check has begun

    def check_if_due(self) -> None:
        """Call this between two batches. A run makes the check once at most."""
        if (rough := self._knowledge.kinked) is None or rough is self._seen:
            return
        self._seen = rough
        if not rough[1:].any():  # Not every descent meets the kinks, so the suspects stay.
            return
        self._suspects = 1 + np.flatnonzero(rough[1:])
        if self._straight is not None:
            return
        evaluator, self._straight = self._evaluator, np.zeros_like(rough)
        with evaluator.aside(), turn(evaluator, "kink check"), suppress(Stopped):
            best = best_point(evaluator)
            ray = best.x + np.outer([1, 2], self._step(best.x))
            values = evaluator.evaluate(evaluator.domain.admit(ray))
            with np.errstate(over="ignore", invalid="ignore"):
                first, second = np.diff(np.vstack([best.values.raw, values.raw]), axis=0)
                self._straight = abs(second - first) < _STRAIGHT * abs(first)

    def kinked(self) -> Indices:
        """The constraints that were last found rough and do not jitter, inequalities first."""
        if self._straight is None:
            return np.empty(0, dtype=int)
        is_exact = self._straight & (self._knowledge.noise.of_columns(len(self._straight)) == 0)
        return self._suspects[is_exact[self._suspects]] - 1

    def _step(self, x: Floats) -> Floats:
        """Each continuous variable moves towards the farther side of the search box."""
        lower, upper = self._evaluator.lower, self._evaluator.upper
        uneven = 0.5 + _GOLDEN * np.arange(len(x)) % 1
        signs = np.where(upper - x > x - lower, 1, -1) * ~self._evaluator.domain.integer
        return _STEP * (upper - lower) * uneven * signs
