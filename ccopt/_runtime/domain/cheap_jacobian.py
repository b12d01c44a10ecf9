"""The Jacobian of a cheap constraint by differences, whose calls are not counted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import EPS
from ccopt._problem.problem import Problem
from ccopt._problem.returns import plain

# A second-order difference balances truncation and round-off at this step, and errs by its square.
_STEP = EPS ** (1 / 3)
CHEAP_PRECISION = _STEP**2
# The size assumed for a variable near zero: this share of its range, or of 1 if that is less.
_LEAST_SIZE = 1e-2


def cheap_jacobian(problem: Problem, function: Callable[..., Any], x: Floats, *args: Any) -> Floats:
    """By the continuous variables at the user's `x`, from two steps that keep within the bounds."""

    def values(i: int, step: float) -> Floats:
        moved = x.copy()
        moved.flat[i] += step
        return np.array(plain(function(moved, *args)), dtype=float).ravel()

    width, flat, origin = problem.upper - problem.lower, x.ravel(), values(0, 0.0)
    steps = _STEP * np.maximum(abs(flat), _LEAST_SIZE * np.minimum(width, 1.0))
    steps = np.minimum(steps, width / 4)
    steps = np.where(flat + 2 * steps > problem.upper, -steps, steps)
    jacobian = np.zeros((len(origin), len(flat)))
    for i in np.flatnonzero((width > 0) & ~problem.integrality).tolist():
        near, far = values(i, steps[i]) - origin, values(i, 2 * steps[i]) - origin
        jacobian[:, i] = (2 * near - far / 2) / steps[i]
    return jacobian
