"""Finds the constraints that leave hardly any margin, by opposite steps from a feasible point.

An equality that is a sum of squares is flat where it holds, and its band is a tiny ellipsoid.
A penalty scaled from the whole box is then too soft by twenty orders of magnitude.
"""

import numpy as np

from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import Point

_RADII = np.logspace(-10, -2, 17)  # sampling radii, as shares of the ranges
_THIN = 1e-4  # width, as a share of the ranges, below which a feasible set has no interior
_PAIRS = 5  # pairs of opposite points at each radius


def penalties_for_squares(evaluator: Evaluator, point: Point, rng: np.random.Generator) -> Floats:
    """For each equality, a penalty that holds the search near its band; 0 if it has a gradient.

    It looks at ever wider samples around a feasible point, until each equality has left its band.
    """
    values = point.values
    penalties, inside = np.zeros(values.h.shape[1]), np.ones(values.h.shape[1], dtype=bool)
    for radius in _RADII:
        if not inside.any():
            break
        sample = _opposite_points(evaluator, point, radius, rng)
        if not np.isfinite(sample.raw).all():
            break
        ahead, behind = np.split(sample.h - values.h, 2)
        gradient, curvature = np.median(abs(np.array([ahead - behind, ahead + behind])), axis=1) / 2
        left = inside & (np.maximum(gradient, curvature) > values.eq_tol)
        squares = left & (curvature > gradient)
        penalties[squares] = np.median(abs(sample.f - point.f)) / curvature[squares] ** 2
        inside &= ~left
    return penalties


def thin_inequalities(evaluator: Evaluator, point: Point, rng: np.random.Generator) -> Mask:
    """The inequalities that short steps mostly violate both ways, such as `abs(h) <= 0`."""
    if not point.values.n_ineq:
        return np.zeros(0, dtype=bool)
    ahead, behind = np.split(_opposite_points(evaluator, point, _THIN, rng).g > 0, 2)
    return (ahead & behind).mean(axis=0) > 0.5


def _opposite_points(
    evaluator: Evaluator, point: Point, radius: float, rng: np.random.Generator
) -> Values:
    lower, upper = evaluator.lower, evaluator.upper
    reach = np.minimum(radius * (upper - lower), np.minimum(point.x - lower, upper - point.x))
    steps = reach * rng.uniform(-1, 1, (_PAIRS, evaluator.dim))
    return evaluator.evaluate(np.clip(point.x + np.vstack([steps, -steps]), lower, upper))
