"""Reads and checks the box, and keeps points inside it."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.errors import InputError
from ccopt._problem.limits import MAX_VARIABLES

# How far outside the box a point may lie, relative to the bounds' size, and count as round-off.
_ROUND_OFF = 1e-9
# No variable goes past this on an open side, so that products of a few of them stay finite.
FARTHEST = 1e50
MOST_DECADES = 1e300  # the largest ratio of the bounds under `log_scale`, so that it is finite
_OPEN = np.array([-np.inf, np.inf])


def read_bounds(lower: Any, upper: Any, bounds: Any) -> tuple[Floats, Floats]:
    """Checked lower and upper bounds of one shape, from any of the forms that `Problem` takes."""
    if upper is None and bounds is None and hasattr(lower, "lb"):
        lower, bounds = None, lower
    if bounds is not None:
        if lower is not None or upper is not None:
            raise InputError("give either lower and upper, or bounds, not both")
        lower, upper = _split(bounds)

    low, high = as_floats("lower", lower, -np.inf), as_floats("upper", upper, np.inf)
    if bounds is None and upper is None and _may_be_both_sides(lower, low):
        raise InputError(
            "lower looks like pairs of bounds, and upper is missing: pass pairs as bounds=, or "
            "give upper=np.inf"
        )
    if low.ndim == high.ndim == 1 and len(low) != len(high):
        raise InputError(
            f"the bounds have different lengths: lower has {len(low)}, upper has {len(high)}"
        )
    # A column against a row would broadcast, but to a table that nobody meant.
    if not (_stretches(low, high) or _stretches(high, low)):
        raise InputError(
            f"the bounds have different shapes: lower has {low.shape}, upper has {high.shape}"
        )
    low, high = (side.copy() for side in np.broadcast_arrays(*np.atleast_1d(low, high)))
    check_size(low.size)
    _refuse(np.isnan(low) | np.isnan(high), "a bound is NaN; an open side is None", low, high)
    _refuse(low > high, "the bounds are crossed, lower above upper", low, high)
    _refuse((low == np.inf) | (high == -np.inf), "no number lies within the bounds", low, high)
    with np.errstate(over="ignore"):
        overflows = np.isinf(high - low) & np.isfinite(low) & np.isfinite(high)
    _refuse(overflows, "the range between the bounds overflows; an open side is None", low, high)
    return low, high


def read_integrality(given: Any) -> Mask:
    """Which variables are integers, from 0 and 1 as `scipy.optimize.milp` takes them."""
    kinds = as_floats("integrality", 0 if given is None else given)
    if np.isin(kinds, (2, 3)).any():
        raise InputError(
            "integrality 2 and 3, semi-continuous and semi-integer, are not supported: add a "
            "variable z that is 0 or 1, and the constraints low * z <= x <= high * z"
        )
    if not np.isin(kinds, (0, 1)).all():
        raise InputError(f"integrality must hold 0 or 1 for each variable, got {given!r:.80}")
    return np.asarray(kinds == 1)


def read_mask(name: str, given: Any) -> Mask:
    """Which variables are marked, in a mask like that of `integrality`."""
    marks = as_floats(name, 0 if given is None else given)
    if not np.isin(marks, (0, 1)).all():
        raise InputError(f"{name} must hold 0 or 1 for each variable, got {given!r:.80}")
    return np.asarray(marks == 1)


def check_log_scale(mask: Mask, lower: Floats, upper: Floats) -> None:
    """Refuse logarithms of variables that may be zero or negative, or that span too much."""
    cause = "log_scale needs a positive lower bound; give one, or a mask without this variable"
    _refuse(mask & (lower <= 0), cause, lower, upper)
    cause = "log_scale takes bounds of at most 300 decades, and an open side counts as 1e50"
    _refuse(mask & (finite_limits(lower, upper)[1] / MOST_DECADES > lower), cause, lower, upper)


def rounded_inward(lower: Floats, upper: Floats, integer: Mask) -> tuple[Floats, Floats]:
    """The bounds, with those of integer variables at whole numbers; 2.9999999999 counts as 3."""
    low = np.where(integer, np.ceil(lower - _ROUND_OFF) + 0.0, lower)
    high = np.where(integer, np.floor(upper + _ROUND_OFF), upper)
    _refuse(low > high, "integrality: no whole number lies within the bounds", lower, upper)
    return low, high


def check_size(dim: int) -> None:
    """Refuse a problem without variables, or with too many."""
    if not dim:
        raise InputError("the bounds are empty: a problem needs at least one variable")
    if dim > MAX_VARIABLES:
        raise InputError(
            f"{dim:,} variables are past the limit of {MAX_VARIABLES:,}; optimize a part of "
            "them at a time, or use a solver that takes gradients, such as Ipopt"
        )


def as_floats(name: str, value: Any, none: Floats | float | None = None) -> Floats:
    """A new array of floats, with `none` for each None, or an error that names the argument."""
    try:
        if not np.iscomplexobj(value):
            floats = np.array(value, dtype=float)
            if none is None or not np.isnan(floats).any():
                return floats
            return np.where(np.array(value, dtype=object) == np.array(None), none, floats)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must hold real numbers, got {value!r:.80}")


def inside(points: Floats, lower: Floats, upper: Floats, source: str) -> Floats:
    """The rows of `points` with round-off past the bounds clipped; anything worse is refused."""
    # Two reductions make no temporary of the batch's size, and carry NaN along.
    one = len(points) == 1
    least, most = (points[0], points[0]) if one else (points.min(axis=0), points.max(axis=0))
    if ((least >= lower) & (most <= upper)).all():
        return points
    sizes = np.abs([lower, upper])
    slack = _ROUND_OFF * np.where(sizes < FARTHEST, sizes, 1.0).max(axis=0)
    too_low, too_high = ~(least >= lower - slack), ~(most <= upper + slack)
    if (too_low | too_high).any():
        i = int(np.argmax(too_low | too_high))
        raise InputError(
            f"{source} lies outside the bounds: variable {i} is "
            f"{least[i] if too_low[i] else most[i]}, not in [{lower[i]}, {upper[i]}]"
        )
    return np.clip(points, lower, upper)


def finite_limits(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds, with the farthest that a variable may go in place of an infinite one."""
    low = np.where(np.isinf(lower), np.minimum(-FARTHEST, upper), lower)
    return low, np.where(np.isinf(upper), np.maximum(FARTHEST, lower), upper)


def _may_be_both_sides(given: Any, low: Floats) -> bool:
    two = 2 in low.shape if low.ndim == 2 else isinstance(given, tuple) and len(given) == 2
    return two and bool((low != low.flat[0]).any())


def _stretches(side: Floats, other: Floats) -> bool:
    sizes = zip(side.shape[::-1], other.shape[::-1], strict=False)
    return side.ndim <= other.ndim and all(own in (1, wanted) for own, wanted in sizes)


def _split(bounds: Any) -> tuple[Any, Any]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return bounds.lb, bounds.ub
    if isinstance(bounds, Iterator):
        bounds = list(bounds)  # zip(lower, upper)
    two = isinstance(bounds, list | tuple) and len(bounds) == 2
    if two and not all(np.iterable(side) for side in bounds):
        return bounds[0], bounds[1]
    table = as_floats("bounds", bounds)
    if table.ndim == 0 or 2 not in (table.shape[0], table.shape[-1]):
        raise InputError(
            "bounds must be SciPy's Bounds, one (low, high) pair for each variable, or two "
            f"equally long lists (lower, upper); got shape {table.shape}"
        )
    as_pairs = table.shape[-1] == 2
    if table.shape == (2, 2):
        as_pairs = _are_two_pairs(bounds)
    elif two and table.ndim > 2:
        as_pairs &= isinstance(bounds, list) and not isinstance(bounds[0], np.ndarray)
    return _sides(bounds, as_pairs, table.ndim)


def _sides(bounds: Any, as_pairs: bool, ndim: int = 2) -> tuple[Floats, Floats]:
    if as_pairs:
        table = as_floats("bounds", bounds, _OPEN)
        return table[..., 0], table[..., 1]
    table = as_floats("bounds", bounds, _OPEN.reshape(2, *[1] * (ndim - 1)))
    return table[0], table[1]


def _are_two_pairs(bounds: Any) -> bool:
    """Four numbers can be two (low, high) pairs, as SciPy reads them, or `(lower, upper)`.

    A tuple of lists or arrays is `(lower, upper)`, unless only the pairs leave both variables free.
    A list of tuples is pairs, unless they are crossed or leave nothing to optimize. Anything else
    is pairs, unless only `(lower, upper)` leaves both variables free.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        pairs, rows = (high - low for low, high in (_sides(bounds, True), _sides(bounds, False)))
    pairs_free, rows_free = bool((pairs > 0).all()), bool((rows > 0).all())
    pairs_usable, rows_usable = ((ranges >= 0).all() and ranges.any() for ranges in (pairs, rows))
    if isinstance(bounds, tuple) and not isinstance(bounds[0], tuple):
        as_pairs = bool(pairs_free and not rows_free)
        doubtful = bool(as_pairs and rows_usable)
    else:
        plainly_pairs = pairs_usable and isinstance(bounds[0], tuple) and isinstance(bounds, list)
        as_pairs = bool(pairs_free or plainly_pairs or not rows_free)
        doubtful = rows_free and not pairs_free and not plainly_pairs
    if doubtful:
        lower, upper = (side.tolist() for side in _sides(bounds, as_pairs))
        table = np.array(bounds, dtype=float)
        warnings.warn(
            f"bounds={table.tolist()} can be read in two ways, and is read as lower={lower}, "
            f"upper={upper}; give lower and upper, or SciPy's Bounds, to leave no doubt",
            stacklevel=1,
        )
    return as_pairs


def _refuse(wrong: Mask, cause: str, lower: Floats, upper: Floats) -> None:
    if wrong.any():
        i, others = tuple(np.argwhere(wrong)[0].tolist()), int(wrong.sum()) - 1
        more = f", and {others} more like it" if others else ""
        place = i[0] if len(i) == 1 else list(i)
        raise InputError(f"{cause}: variable {place} has [{lower[i]}, {upper[i]}]{more}")


def midpoint(lower: Floats, upper: Floats) -> Floats:
    """The centre of a box, also where the sum of its bounds would overflow."""
    return lower / 2 + upper / 2
