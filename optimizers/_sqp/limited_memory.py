"""L-BFGS-B on the user's gradient, for the many short descents of a problem without constraints.

A step of SQP solves a program, which is nothing beside a gradient by differences, but may take far
longer than a gradient that the user computes.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import optimize

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point, evaluate

_WINDOW = 10  # evaluations over which the pace is taken
_SETTLED = 1e-8  # of the objective: a window that gains less has found the bottom
_HOPELESS = 1e-2  # of its lag: one that gains less will not catch up

Until = Callable[[Point], bool]  # whether a descent that has come so far should end


def never(point: Point) -> bool:
    """The descent goes to its own end."""
    return False


class _Ended(Exception):
    """The descent has no more to gain, or cannot go on."""


def suits(space: Space, point: Point) -> bool:
    """Whether the problem has a gradient of the user's, and no constraints but its bounds."""
    values = point.values
    return space.has_derivatives and values.raw.shape[1] == 1 and values.elements is None


class LimitedMemoryDescent:
    """It has the interface of `NonsmoothDescent`, and ends within its first run.

    Args:
        radius: The length of the first step, as a share of the ranges.
    """

    def __init__(self, space: Space, start: Point, radius: float) -> None:
        self._space, self.point, self._radius, self.finished = space, start, radius, False

    def run(self, n_evals: int, to_beat: float = np.inf, until: Until = never) -> Point:
        """Descend, for `n_evals` at most unless it takes the lead, and give the best point."""
        space, start, self.finished = self._space, self.point, True
        jacobians = space.evaluator.knowledge.jacobians
        scale, records = space.scale(start), list[float]()

        def gradient(point: Point) -> Floats:
            given = jacobians.gradient(*point) if jacobians and point.finite else None
            if given is None or not np.isfinite(given := given[space.variables]).all():
                raise _Ended
            return given * space.width * scale

        def value(step: Floats) -> tuple[float, Floats]:
            if not step.any():
                return 0.0, first / unit
            point = evaluate(space.evaluator, space.moved(start, step * scale))
            self.point = min(self.point, point, key=lambda p: p.rank)
            records.append(f := self.point.f)
            pace = records[-1 - _WINDOW] - f if len(records) > _WINDOW else np.inf
            is_late = len(records) >= n_evals and f >= to_beat
            is_slow = pace <= max(_SETTLED * abs(f), _HOPELESS * (f - to_beat))
            if is_late or is_slow or until(self.point):
                raise _Ended
            return (point.f - start.f) / unit, gradient(point) / unit

        with suppress(_Ended):
            first = gradient(start)
            # The first model has unit curvature, so this sets the length of its step.
            if (unit := abs(first).max() / self._radius) > 0:
                bounds = optimize.Bounds(*(side / scale for side in space.box(start, np.inf)))
                options = {"ftol": 0.0, "gtol": 0.0, "maxfun": space.evaluator.remaining}
                x = np.zeros(space.size)
                optimize.minimize(
                    value, x, method="L-BFGS-B", jac=True, bounds=bounds, options=options
                )
        return self.point
