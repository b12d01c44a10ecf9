"""Which constraints and bounds are active at a result, as its summary and plot both show it."""

from typing import NamedTuple

import numpy as np

from ccopt._api.explain.findings import Findings
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.names import places

# Without multipliers, an inequality this close to its limit is taken to bind.
_ACTIVE = 1e-6
# One that is not known to bind is still not called slack within this distance.
_NEAR = 1e-4
# A variable within this share of its range from a bound, and as near relative to it, is at it.
_AT_BOUND = 1e-9


class ConstraintActivity(NamedTuple):
    """One entry for each constraint, inequalities first. `miss` is past the tolerance."""

    names: list[str]
    values: Floats
    miss: Floats
    multipliers: Floats
    binds: Mask
    is_equality: Mask

    @property
    def fails(self) -> Mask:
        return self.miss > 0

    @property
    def nearly_binds(self) -> Mask:
        return (self.miss >= -_NEAR) & ~self.binds & ~self.fails

    def by_importance(self) -> Indices:
        """Those that fail, worst first; those that bind, by multiplier; the rest, nearest first."""
        size = np.nan_to_num(np.abs(self.multipliers))
        return np.lexsort((-self.miss * ~self.binds, -size, ~self.binds & ~self.fails, ~self.fails))


class VariableActivity(NamedTuple):
    """One entry for each variable, flat. `position` goes from 0 to 1 between finite bounds."""

    names: list[str]
    values: Floats
    position: Floats
    at_lower: Mask
    at_upper: Mask
    fixed: Mask


def constraints_of(result: Findings) -> ConstraintActivity | None:
    """None if the result holds no values of constraints."""
    g, h = result.g, result.h
    if g is None or h is None or not g.size + h.size:
        return None
    names = result.constraint_names or places("g", g.shape) + places("h", h.shape)
    values, is_equality = np.r_[g, h], np.arange(len(names)) >= len(g)
    miss = np.r_[g, np.abs(h)] - (0.0 if result.tolerances is None else result.tolerances)
    if result.multipliers is None:
        multipliers, binds = np.full(len(names), np.nan), miss >= -_ACTIVE
    else:
        multipliers, binds = result.multipliers, result.multipliers != 0
    return ConstraintActivity(
        names, values, miss, multipliers, (binds | is_equality) & (miss <= 0), is_equality
    )


def variables_of(result: Findings) -> VariableActivity:
    """Without the result's bounds, no variable is at one."""
    x = np.ravel(result.x)
    names = result.names or places("x", np.shape(result.x))
    lower, upper = (np.ravel(side) for side in result.bounds or (np.nan, np.nan))
    with np.errstate(all="ignore"):
        position = np.where(np.isinf(upper - lower), np.nan, (x - lower) / (upper - lower))
        at_lower, at_upper = (
            np.isfinite(side)
            & (abs(x - side) <= _AT_BOUND * np.minimum(upper - lower, np.maximum(abs(side), 1.0)))
            for side in (lower, upper)
        )
    fixed = at_lower & at_upper
    return VariableActivity(names, x, position, at_lower & ~fixed, at_upper & ~fixed, fixed)
