"""Compares the user's derivatives with differences of the values along a random direction."""

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.noise import scatter
from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.jacobians import Jacobians
from ccopt._runtime.evaluation.points import Point, evaluate

# Tolerance, relative to the norm of a slope's terms. One wrong entry in thousands still shows.
_TOLERANCE = 3e-3
# Round-off allowed, in units in the last place of an output and of the parts that it is made of.
_ROUND_OFF = 30.0
_POSITIONS = np.array([0.0, 0.137, 0.291, 0.408, 0.563, 0.719, 0.843, 1.0])
# Scatter allowed, in standard deviations. It is generous, since so few points estimate it roughly.
_SIGMAS = 8.0
# Values that were rounded can lie flat on a short line, so it is tried at these lengths.
_LENGTHS = 1.0, 1e2, 1e4, 1e6


def verify(
    evaluator: Evaluator,
    jacobians: Jacobians,
    start: tuple[Point, sparse.csr_array, Mask],
    end: tuple[Point, sparse.csr_array, Mask],
) -> bool:
    """Drop the derivatives that do not explain the change between two nearby points; say if any.

    Each point comes with what `Jacobians.at` gave there. Right ones cost no evaluation. An output
    that fails gets a line of points, which tells a wrong derivative from noise and rounding.
    """
    (here, first, held), (there, second, also_held) = start, end
    jacobians.checked, step = True, there.x - here.x
    origin, slopes = here.values.outputs[0], (first @ step, second @ step)
    parts = np.sqrt(first.power(2) @ step**2) + np.sqrt(second.power(2) @ step**2)
    eps = max(evaluator.eps, jacobians.eps)
    round_off = _ROUND_OFF * eps * (abs(origin) + abs(first) @ abs(here.x))
    # By the mean value theorem the change lies between the two slopes, even across a kink.
    turn, mean = abs(slopes[1] - slopes[0]), (slopes[0] + slopes[1]) / 2
    misfit = abs(there.values.outputs[0] - origin - mean)
    doubted = held & also_held & (misfit > _TOLERANCE * parts / 2 + turn / 2 + round_off)
    wrong = np.zeros_like(doubted)
    for length in _LENGTHS:
        if not doubted.any():
            break
        line = here.x + np.outer(length * _POSITIONS[1:], step)
        if not evaluator.domain.allows(line).all() and length > 1:
            wrong &= ~doubted
            break
        line = evaluator.domain.admit(line)
        changes = np.vstack([0 * origin, evaluator.evaluate(line).outputs - origin])
        if not np.isfinite(changes).all():
            return False
        flat = (np.diff(changes, axis=0) == 0).any(axis=0)
        slope = np.polynomial.polynomial.polyfit(_POSITIONS, changes, 1)[1]
        allowed = length * (_TOLERANCE * parts + length * turn) + round_off
        fails = abs(slope - length * mean) > allowed + _SIGMAS * scatter(_POSITIONS, changes)
        wrong = np.where(doubted, fails, wrong)
        doubted &= flat & fails
    jacobians.refute(np.flatnonzero(wrong))
    return bool(wrong.any())


def derivatives_at(
    evaluator: Evaluator, jacobians: Jacobians, point: Point
) -> tuple[Point, sparse.csr_array, Mask]:
    """The point and what `Jacobians.at` gives. One that has failed has no derivatives."""
    if point.finite and jacobians.lacks(point.values):
        point = evaluate(evaluator, point.x)
    if not point.finite:
        rows = jacobians.rows
        return point, sparse.csr_array((len(rows), len(point.x))), np.zeros_like(rows)
    return point, *jacobians.at(point.x, point.values)


def nearby(evaluator: Evaluator, x: Floats, lengths: Floats, rng: np.random.Generator) -> Floats:
    """A point inside the bounds at which each variable has moved by about its length."""
    step = lengths * rng.uniform(0.5, 1.0, len(x)) * rng.choice([-1.0, 1.0], len(x))
    domain = evaluator.domain
    return x + np.where((x + step < domain.lower) | (x + step > domain.upper), -step, step)
