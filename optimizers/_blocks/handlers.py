"""Constraint handlers that look at one side of a problem: its objective, or its constraints."""

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import excess
from ccopt.constraints._scores import finite_score

_BAND = 0.5  # share of an equality's tolerance that counts, so that a search ends well inside
_HEAVIEST = 1e300


class Unconstrained:
    """Scores points by the objective alone."""

    def start(self, sample: Values) -> None:
        """Do nothing: the objective alone needs no scales."""

    def score(self, values: Values) -> Floats:
        """The objective; worst at a failed point, whichever of its values is missing."""
        return finite_score(np.where(values.failed, np.nan, values.f))

    def update(self, context: Values, progress: float) -> None:
        """Do nothing: the score never changes."""


class WeightedViolation:
    """Scores points by a weighted sum of their violations alone.

    After each cycle, the weights of the violated constraints rise together until the score is 1,
    as in Morris's breakout method (1993). So a constraint that holds can be given up for one that
    does not, however small the values of that one are.
    """

    def start(self, sample: Values) -> None:
        """All constraints weigh the same at first."""
        self._weights = np.ones(excess(sample).shape[1])

    def score(self, values: Values) -> Floats:
        """Worst at a failed point, whichever of its values is missing."""
        with np.errstate(over="ignore", invalid="ignore"):
            total = np.maximum(excess(values, _BAND), 0.0) @ self._weights
        return finite_score(np.where(values.failed, np.nan, total))

    def update(self, context: Values, progress: float) -> None:
        """Raise the weights of the constraints that the context violates."""
        score, violated = self.score(context)[0], excess(context)[0] > 0
        if 0 < score < 1:
            with np.errstate(over="ignore"):
                self._weights[violated] = np.minimum(self._weights[violated] / score, _HEAVIEST)
