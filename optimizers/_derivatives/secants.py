"""Secant updates: what a step and its change of gradient say about the curvature."""

import numpy as np

from ccopt._problem.arrays import Floats, Indices

Secant = tuple[Floats, Floats]  # a step, and the change of the gradient over it

_MEMORY = 5, 50  # fewest and most secants kept; many, since evaluations cost more than algebra
_MOST_NUMBERS = 1e6  # secants times variables, which keeps the QPs quick
_FLOOR = 1e-3, 1e-12  # least initial diagonal, relative to its median and its largest entry
_DAMPING = 0.2  # Powell's: a damped update leaves this share of the curvature along the step
# The unrolled updates are damped only below this share. Powell's would slow learning a flat valley.
_DAMPED_BELOW = 0.01


def remembered(secants: list[Secant], step: Floats, gradient_change: Floats) -> list[Secant]:
    """The latest secants, with a new one."""
    memory = int(np.clip(_MOST_NUMBERS / len(step), *_MEMORY))
    return [*secants[1 - memory :], (step, gradient_change)]


def bfgs(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """The damped BFGS update of a dense matrix."""
    product = hessian @ step
    change = _damped(step, change, product, _DAMPING)
    raised = hessian + np.outer(change, change / (step @ change))
    return raised - np.outer(product, product / (step @ product))


def unrolled_bfgs(diagonal: Floats, secants: list[Secant]) -> tuple[Floats, Floats, Floats]:
    """Damped BFGS updates of a positive diagonal: that diagonal, columns, and their signs."""
    first = np.abs(diagonal)
    first = np.maximum(first, _FLOOR[0] * np.median(first) + _FLOOR[1] * first.max() + 1e-100)
    if secants:
        s, y = secants[-1]
        if s @ y > 0:
            first *= np.sqrt((y @ (y / first)) / (s @ (first * s)))
    columns, k = np.empty((len(first), 2 * len(secants))), 0
    signs = np.tile([-1.0, 1.0], len(secants))
    for s, y in secants:
        product = first * s + columns[:, :k] @ (signs[:k] * (s @ columns[:, :k]))
        if (expected := s @ product) > 1e-200:
            y = _damped(s, y, product, _DAMPED_BELOW)
            columns[:, k], columns[:, k + 1] = product / np.sqrt(expected), y / np.sqrt(s @ y)
            k += 2
    return first, columns[:, :k], signs[:k]


def rank_one(error: Floats, step: Floats, block: Indices, least_cosine: float = 1e-3) -> Floats:
    """For each entry, the factor of the symmetric rank-one update `error error'` of its block.

    It is zero where the error is nearly at a right angle to the step, and the update would be huge.

    Args:
        error: The part of the gradient's change that the curvature has not predicted.
    """
    along = np.bincount(block, error * step).astype(float)
    sizes = np.sqrt(np.bincount(block, error**2) * np.bincount(block, step**2))
    safe = np.abs(along) > least_cosine * sizes
    return np.divide(1, along, out=np.zeros_like(along), where=safe)[block]


def _damped(step: Floats, change: Floats, product: Floats, below: float) -> Floats:
    """The change of gradient, moved towards the predicted one if it shows too little curvature."""
    expected, seen = step @ product, step @ change
    if seen >= below * expected:
        return change
    return product + (1 - _DAMPING) * expected / (expected - seen) * (change - product)
