"""The user's problem: bounds and functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccopt._core.arrays import Floats

Function = Callable[[Floats], Any]


class Problem:
    """Minimize `objective(x)` subject to `ineq(x) <= 0`, `eq(x) = 0`, `lower <= x <= upper`."""

    def __init__(
        self,
        objective: Function,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        ineq: Function | None = None,
        eq: Function | None = None,
        vectorized: bool = False,
        eq_tol: float = 1e-4,
    ) -> None:
        self.objective, self.ineq, self.eq = objective, ineq, eq
        self.lower = np.array(lower, dtype=float)
        self.upper = np.array(upper, dtype=float)
        self.vectorized = vectorized
        self.eq_tol = eq_tol

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.lower)

    def _compute(self, points: Floats) -> tuple[Floats, int]:
        """Rows of objective, inequalities and equalities, and the number of inequalities."""
        parts = []
        for function in (self.objective, self.ineq, self.eq):
            if function is None:
                parts.append(np.empty((len(points), 0)))
            elif self.vectorized:
                parts.append(np.array(function(points.copy()), float).reshape(len(points), -1))
            else:
                parts.append(np.array([np.array(function(x.copy()), float).ravel() for x in points]))
        return np.hstack(parts), parts[1].shape[1]
