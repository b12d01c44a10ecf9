"""The best points of a run that miss the constraints only slightly."""

from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values

# The upper ends of the classes of violation, three to a decade. Class 0 is the feasible points.
_CLASSES = np.r_[0.0, np.logspace(-12, 0, 37)]
_SMALL = 1e-2  # the largest violation of a point that counts as nearly feasible
_FAR_BETTER = 0.05  # the least gain that is worth reporting, as a share of the objective
_REPAIR_COST = 0.2  # the largest share of that gain that making the point feasible may take back
_WIDER = 10.0  # the ratio of two violations that show how the objective depends on the violation


class NearMiss(NamedTuple):
    """An infeasible point, without its coordinates."""

    f: float
    violation: float
    n_evals: int  # the run's count when it was evaluated
    constraints: Floats  # its row of `Values.raw`, without the objective


class NearMisses:
    """Keeps the point of the lowest objective in each class of violation.

    Outside a binding constraint the objective is always lower, in proportion to the violation, and
    a repair would take that gain back. Several classes tell such points from really better ones.
    """

    def __init__(self) -> None:
        self._lowest = np.full(len(_CLASSES) + 1, np.inf)
        self._lowest[[0, -1]] = -np.inf  # No feasible point enters, and none that is far outside.
        self._kept: dict[int, NearMiss] = {}

    def see(self, values: Values, n_before: int) -> None:
        """Take note of a batch that follows `n_before` evaluations."""
        f, classes = values.f, _CLASSES.searchsorted(values.violation)
        for i in (f < self._lowest[classes]).nonzero()[0].tolist():
            if -np.inf < f[i] < self._lowest[k := int(classes[i])]:
                self._lowest[k] = f[i]
                violation, constraints = float(values.violation[i]), values.raw[i, 1:].copy()
                self._kept[k] = NearMiss(float(f[i]), violation, n_before + i + 1, constraints)

    def far_better_than(self, best: Values) -> NearMiss | None:
        """The least violating point that would still be far better than `best` once repaired."""
        f = float(best.f[0])
        better = [self._kept[k] for k in sorted(self._kept) if self._kept[k].f < f]
        for miss in better:
            gain = f - miss.f
            is_far_better = gain > _FAR_BETTER * max(abs(f), abs(miss.f))
            is_repairable = _has_slack(best, miss) or _is_level(better, miss, gain)
            if miss.violation <= _SMALL and is_far_better and is_repairable:
                return miss
        return None


def _has_slack(best: Values, miss: NearMiss) -> bool:
    """Whether a small part of the way back to `best` would satisfy convex constraints."""
    g, h = np.split(miss.constraints, [best.n_ineq])
    with np.errstate(over="ignore", invalid="ignore"):
        on_the_way = (1 - _REPAIR_COST) * g + _REPAIR_COST * best.g[0]
    return bool((on_the_way <= 0).all() and (abs(h) <= best.eq_tol).all())


def _is_level(better: list[NearMiss], miss: NearMiss, gain: float) -> bool:
    """Whether larger violations give about the same objective, so that the gain is not theirs."""
    wider = [other for other in better if other.violation > 2 * miss.violation]
    slopes = [(miss.f - other.f) / (other.violation - miss.violation) for other in wider]
    has_peer = any(
        other.violation > _WIDER * miss.violation and other.f < miss.f + _REPAIR_COST * gain
        for other in wider
    )
    return has_peer and max(slopes) * miss.violation < _REPAIR_COST * gain
