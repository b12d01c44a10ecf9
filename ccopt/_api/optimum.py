"""The local optimum that an optimizer has reported, for as long as it stands for the best point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import as_floats
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.evaluator import Evaluator

# Polishing moves no variable by more than this share of its range.
_NEAR = 1e-3


class ReportedOptimum(NamedTuple):
    """The arguments of `Task.report_optimum`."""

    x: Floats
    fun: float
    multipliers: Floats | None
    accuracy: float


class Optima:
    """Takes an optimizer's reports, and believes none that the best point has left behind.

    Args:
        on_best: Called for the first report about each best point.
    """

    def __init__(self, evaluator: Evaluator, on_best: Callable[[], None]) -> None:
        self._evaluator, self._on_best = evaluator, on_best
        self._held: ReportedOptimum | None = None
        self._last: ReportedOptimum | None = None

    def report(
        self, x: ArrayLike, fun: float, multipliers: ArrayLike | None = None, accuracy: float = 0.0
    ) -> None:
        """See `Task.report_optimum`."""
        best, point = self._evaluator.best, as_floats("x", x)
        given = None if multipliers is None else as_floats("multipliers", multipliers)
        if best is None:
            raise InputError("report_optimum takes a point that was evaluated")
        sizes = best.x.shape, (best.values.raw.shape[1] - 1,)
        if point.shape != sizes[0] or (given is not None and given.shape != sizes[1]):
            raise InputError(
                f"report_optimum takes x of shape {sizes[0]} and multipliers of shape {sizes[1]}"
            )
        self._last = ReportedOptimum(point, float(fun), given, float(accuracy))
        if self._is_best(self._last):
            is_new = self._held is None or not self._is_best(self._held)
            self._held = self._last
            if is_new:
                self._on_best()

    def points(self) -> list[Floats]:
        """Those worth evaluating again under noise, where a lucky draw may have beaten them."""
        return [optimum.x for optimum in (self._held, self._last) if optimum is not None]

    def at_best(self) -> ReportedOptimum | None:
        """The report on the best point so far, if there is one."""
        return next(filter(self._is_best, filter(None, (self._held, self._last))), None)

    def _is_best(self, optimum: ReportedOptimum) -> bool:
        evaluator = self._evaluator
        if evaluator.best is None:
            return False
        x, values = evaluator.best
        return bool(
            values.violation[0] == 0
            and abs(optimum.fun - values.f[0]) <= optimum.accuracy
            and (np.abs(x - optimum.x) <= _NEAR * (evaluator.upper - evaluator.lower)).all()
        )
