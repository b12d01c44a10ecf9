"""Evaluated points, and their constraints in the one form that the solvers use."""

from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import midpoint
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.derived import DerivedEvaluator
from ccopt._runtime.evaluation.evaluator import Evaluator

HUGE = 1e100  # beyond this, products of derivatives overflow


class Point(NamedTuple):
    """A point that was really evaluated, and its values: a batch of one."""

    x: Floats
    values: Values

    @property
    def f(self) -> float:
        return float(self.values.f[0])

    @property
    def violation(self) -> float:
        return float(self.values.violation[0])

    @property
    def finite(self) -> bool:
        """Whether slopes can be taken here: no value is NaN, infinite or a stand-in for that."""
        return bool((np.abs(self.values.raw) < HUGE).all())

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts points by the feasibility rules."""
        return (self.violation, self.f) if self.violation < np.inf else (np.inf, np.inf)

    def clearly_beats(self, other: "Point") -> bool:
        """Better by the feasibility rules, and by more than polishing would bring."""
        if other.violation > 0:
            return self.violation < (1 - 1e-6) * other.violation
        return self.violation == 0 and self.f < other.f - 1e-9 * min(abs(other.f), 1e300)


def n_asked(evaluator: Evaluator) -> int:
    """The points evaluated or answered from memory. Loops go by it: `n_evals` may stand still."""
    source = evaluator
    while isinstance(source, DerivedEvaluator):
        source = source.parent
    return evaluator.n_evals + source.knowledge.memory.n_answered


def evaluate(evaluator: Evaluator, x: Floats) -> Point:
    """Evaluate one point, moved into the domain first."""
    x = evaluator.domain.admit(x[None])[0]
    return Point(x, evaluator.evaluate(x[None]))


def evaluate_all(evaluator: Evaluator, points: Floats) -> list[Point]:
    """Likewise the rows of `points`, in one batch."""
    values = evaluator.evaluate(points := evaluator.domain.admit(points))
    return [Point(x, values[k]) for k, x in enumerate(points)]


def best_point(evaluator: Evaluator) -> Point:
    """The best point so far; the centre of the box if nothing was evaluated yet."""
    if evaluator.best is None:
        return evaluate(evaluator, midpoint(evaluator.lower, evaluator.upper))
    return Point(evaluator.best.x, evaluator.best.values)


def excess(values: Values, tolerance_share: float = 1.0) -> Floats:
    """Every constraint as `c <= 0`, shape (n, q + 2r): an equality is the two sides of its band."""
    if not values.h.size:
        return values.g
    tolerance = tolerance_share * values.eq_tol
    return np.hstack([values.g, values.h - tolerance, -values.h - tolerance])


def excess_columns(values: Values) -> tuple[np.ndarray, Floats]:
    """For each column of `excess`, the column of `values.raw` behind it and its sign."""
    q, r = values.g.shape[1], values.h.shape[1]
    columns = 1 + np.concatenate([np.arange(q + r), np.arange(q, q + r)])
    return columns, np.concatenate([np.ones(q + r), -np.ones(r)])
