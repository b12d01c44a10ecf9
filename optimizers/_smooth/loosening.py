"""Descents under constraints that are loosened at first, and tightened in stages.

A constraint with no inside, such as `h**2 <= 0` or `x * y <= 0` for positive variables, has no
multiplier at the optimum, and a descent creeps or sticks there. A little slack makes it an ordinary
constraint (Scholtes, 2001).
"""

import numpy as np

from ccopt._evaluation.points import Point, excess
from ccopt._problem.arrays import Floats
from ccopt._steps.space import Space

from .descent import Descent
from .layout import Layout

_RADIUS = 3e-3  # of the ranges: the first slack is what such a step changes in a constraint
_SAMPLES = 10
_NEAR = 0.01  # of the first slack: a point that violates more has other troubles
_STAGES = 1.0, 0.1, 1e-2, 1e-4, 1e-6, 0.0  # shares of it; the first ones choose the basin


def tighten(
    space: Space, layout: Layout, point: Point, n_evals: int, rng: np.random.Generator
) -> Point:
    """The end of the last stage, or `point` itself unless that is nearly feasible.

    Each stage has about `n_evals` evaluations.
    """
    slack = _typical_changes(space, point, rng)
    if not (np.isfinite(slack).all() and (excess(point.values)[0] <= _NEAR * slack).all()):
        return point
    model, multipliers = None, None
    for share in _STAGES:
        descent = Descent(space, layout, point, multipliers, _RADIUS, model)
        model = descent.model
        model.slack = share * slack
        end = descent.run(n_evals, n_evals // 4)
        point, multipliers = model.point, model.multipliers
    return end


def _typical_changes(space: Space, point: Point, rng: np.random.Generator) -> Floats:
    low, high = space.box(point, _RADIUS * space.scale(point))
    steps = rng.uniform(low, high, (_SAMPLES, space.size))
    values = space.evaluator.evaluate(np.array([space.moved(point, step) for step in steps]))
    with np.errstate(invalid="ignore"):
        return np.median(abs(excess(values) - excess(point.values)), axis=0)
