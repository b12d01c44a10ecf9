"""An evaluator of a problem that is derived from the user's, such as a restriction or a model."""

from contextlib import AbstractContextManager

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.ledger import Best


class DerivedEvaluator(Evaluator):
    """Spends the budget of `parent`. A subclass overrides what differs in its problem.

    It has its own `knowledge`, since what holds for the user's functions need not hold for the
    derived ones, and it speculates on no points.
    """

    def __init__(self, parent: Evaluator) -> None:
        self.parent, self.dim, self.domain = parent, parent.dim, parent.domain
        self.lower, self.upper, self.centre = parent.lower, parent.upper, parent.centre
        self.knowledge, self.trace, self.rounds = parent.knowledge.blank(), parent.trace, None

    @property
    def n_evals(self) -> int:
        return self.parent.n_evals

    @property
    def n_failed(self) -> int:
        return self.parent.n_failed

    @property
    def best(self) -> Best | None:
        return self.parent.best

    @property
    def eps(self) -> float:
        return self.parent.eps

    @property
    def remaining(self) -> int:
        return self.parent.remaining

    @property
    def batch_size(self) -> int:
        return self.parent.batch_size

    def fit_box(self, x: Floats) -> None:
        """Only the centre moves: the box stays the one that it was derived with."""
        self.centre = np.clip(x, self.lower, self.upper)

    def limit(self, n_evals: int) -> AbstractContextManager[None]:  # type: ignore[override]
        return self.parent.limit(n_evals)

    def evaluate(self, points: Floats) -> Values:
        return self.parent.evaluate(points)
