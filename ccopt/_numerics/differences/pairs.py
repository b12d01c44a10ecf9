"""The four-point test of whether two sets of variables, S and T, interact."""

import numpy as np

from ccopt._problem.arrays import Floats, Mask

Numbers = Floats | float


def mixed_difference(
    none: Numbers, s: Numbers, t: Numbers, both: Floats, floor: Numbers, relative: Numbers = 0.0
) -> tuple[Floats, Floats]:
    """F(S + T) - F(S) - F(T) + F(none), and the bound within which it may be mere error.

    The bound is `relative` times the largest of the four values, and at least `floor`. Both
    results are NaN where a value is not finite.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.maximum(np.maximum(np.abs(none), np.abs(s)), np.maximum(np.abs(t), abs(both)))
        difference = (both - t) - (s - none)
        bound = np.maximum(floor, relative * size)
    known = np.isfinite(difference)
    return np.where(known, difference, np.nan), np.where(known, bound, np.nan)


def exceeds(difference: Floats, bound: Floats) -> Mask:
    """The rows in which some column surely shows an interaction."""
    return np.asarray((abs(difference) > bound).any(axis=1))


def within(difference: Floats, bound: Floats) -> Mask:
    """The rows in which no column shows one. A row with a failed probe is not among them."""
    return np.asarray((abs(difference) <= bound).all(axis=1))
