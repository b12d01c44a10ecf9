"""The only caller of the user's functions: it counts, holds the budget, keeps the best point."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ccopt._core.arrays import Floats
from ccopt._core.errors import Stopped
from ccopt._core.problem import Problem
from ccopt._core.values import Values

_BATCH_NUMBERS = 2**20


class Best(NamedTuple):
    """The best point so far and its values, a batch of one."""

    x: Floats
    values: Values


class Evaluator:
    """All that a decomposer or an optimizer sees of a problem: bounds and function values."""

    def __init__(self, problem: Problem, max_evals: int | None = None) -> None:
        self.lower, self.upper, self.dim = problem.lower, problem.upper, problem.dim
        self.n_evals = 0
        self.best: Best | None = None
        self.eps = float(np.finfo(float).eps)
        self._problem = problem
        self._limit = sys.maxsize if max_evals is None else max_evals
        self._width = 1

    @property
    def remaining(self) -> int:
        """How many more points the current stage may evaluate."""
        return self._limit - self.n_evals

    @property
    def batch_size(self) -> int:
        """How many points to build at a time, so that a batch stays small in memory."""
        return max(16, _BATCH_NUMBERS // max(self.dim, self._width))

    @contextmanager
    def limit(self, n_evals: int) -> Iterator[None]:
        """Allow at most `n_evals` more evaluations inside the block."""
        outer = self._limit
        self._limit = min(outer, self.n_evals + n_evals)
        try:
            yield
        finally:
            self._limit = outer

    def evaluate(self, points: Floats) -> Values:
        """Evaluate the rows of `points`. If they do not all fit, spend the rest and raise `Stopped`."""
        fitting = points[: self.remaining]
        if len(fitting):
            values = Values(*self._problem._compute(fitting), self._problem.eq_tol)
            self._record(fitting, values)
        if len(fitting) < len(points):
            raise Stopped("the evaluation budget is spent")
        return values

    def _record(self, points: Floats, values: Values) -> None:
        self.n_evals += len(points)
        self._width = values.raw.shape[1]
        i = int(np.lexsort((values.f, values.violation, values.failed))[0])
        if self.best is None or _rank(values, i) < _rank(self.best.values, 0):
            self.best = Best(points[i].copy(), values[np.array([i])])


def _rank(values: Values, i: int) -> tuple[bool, float, float]:
    return values.failed[i], values.violation[i], values.f[i]
