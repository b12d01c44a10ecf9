"""Periodic variables, such as angles: a descent that ends at one bound goes on from the other."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Mask
from ccopt._runtime.evaluation.points import Point, evaluate

_AT_BOUND = 1e-6  # the distance, as a share of the range, within which a variable is at a bound


def wrapped(space: Space, end: Point, may_wrap: Mask) -> Point | None:
    """`end` with each variable at its other bound that has the same values there; None if none has.

    Each try costs an evaluation, up to those of one gradient. A failure clears `may_wrap`.
    """
    low, high = space.box(end, np.inf)
    across = np.where(-low < high, high, low)
    pressed = np.flatnonzero(may_wrap & (np.minimum(-low, high) < _AT_BOUND))
    tolerance = np.sqrt(space.evaluator.eps) * (1 + np.abs(end.values.raw))
    point = end
    for tried in np.array_split(pressed, space.gradient_cost)[: len(pressed)]:
        step = np.zeros(space.size)
        step[tried] = across[tried]
        other = evaluate(space.evaluator, space.moved(point, step))
        arrived = np.allclose(space.step(point, other), step)  # `keep_feasible` may forbid it
        same = arrived and (np.abs(other.values.raw - end.values.raw) <= tolerance).all()
        may_wrap[tried] = same
        point = other if same else point
    return None if point is end else point
