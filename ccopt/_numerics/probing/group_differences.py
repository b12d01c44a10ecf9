"""The mixed differences of groups, behind `grps_diff` (Algorithm 2 of the paper).

The mixed difference of group k is

    d_k = F(all C1) + F(all C2) - F(k at C1, rest at C2) - F(k at C2, rest at C1),

with F = objective + violation sum. It is zero if F is a sum of a function of the group and a
function of the rest. Algorithm 2 regrouped is grps_diff = |sum of d_k|.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ccopt._numerics.probing.frames import apart
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import Evaluator

Groups = Sequence[Sequence[int]]


class Packed(NamedTuple):
    """Groups without an object for each: group k is `members[edges[k] : edges[k + 1]]`."""

    members: Indices
    edges: Indices


def measure_grps_diff(evaluator: Evaluator, groups: Groups, rng: np.random.Generator) -> float:
    """`grps_diff` between two random points, for at most 2 * len(groups) + 2 evaluations.

    It is infinite if a probe is not finite. For one group it is zero, at no cost.
    """
    if len(groups) == 1:
        return 0.0
    probe = DifferenceProbe(evaluator, draw_probe_points(evaluator, rng))
    differences, errors = np.hstack(list(probe.summed_differences(groups)))
    return total_difference(float(differences.sum()), float(errors.sum()))


def total_difference(difference_sum: float, error_sum: float) -> float:
    """`grps_diff` from the sums of a partition's mixed differences and their round-off bounds."""
    if not math.isfinite(difference_sum):
        return math.inf
    return abs(difference_sum) if abs(difference_sum) > error_sum else 0.0


def draw_probe_points(evaluator: Evaluator, rng: np.random.Generator) -> Floats:
    """C1 and C2 as two rows, a tenth of its range apart or more in each variable.

    Steps differ by variable, since equal steps hide symmetric interactions.
    """
    first = rng.random(evaluator.dim)
    shares = np.array([first, (first + rng.uniform(0.1, 0.9, evaluator.dim)) % 1])
    points = (1 - shares) * evaluator.lower + shares * evaluator.upper
    return np.array(apart(evaluator, *np.clip(points, evaluator.lower, evaluator.upper)))


class DifferenceProbe:
    """Measures mixed differences between two points: two evaluations, and two for each group."""

    def __init__(self, evaluator: Evaluator, points: Floats) -> None:
        self.evaluator, self.points = evaluator, points
        self.ends = evaluator.evaluate(points)

    @property
    def precision(self) -> float:
        """A bound on one value's relative round-off: its own type's, and a long sum's."""
        return 2 * self.evaluator.eps + 8 * math.sqrt(self.evaluator.dim) * math.ulp(1.0)

    def summed_differences(self, groups: Groups | Packed) -> Iterator[Floats]:
        """Batch by batch, an array (2, n): each group's difference in F, and its error bound.

        A difference within its bound is zero, with a bound of zero, so that many separable groups
        cannot hide one that does.
        """
        for values in self._swapped(groups):
            with np.errstate(invalid="ignore", over="ignore"):
                differences = _difference(
                    self.ends.f + self.ends.violation, values.f + values.violation
                )
                sizes = _total(*(np.abs(v.f) + v.violation for v in (self.ends, values)))
            errors = self.precision * sizes
            finite = np.isfinite(sizes)
            measured = np.where(np.abs(differences) > errors, [differences, errors], 0.0)
            measured[0, ~finite] = np.inf
            yield measured

    def raw_differences(self, groups: Groups) -> Iterator[Floats]:
        """Batch by batch, an array (n, 2, outputs): each raw output's difference, and its bound.

        Where a probe is not finite, the difference is NaN.
        """
        for values in self._swapped(groups):
            with np.errstate(invalid="ignore", over="ignore"):
                differences = _difference(self.ends.raw, values.raw)
                sizes = _total(np.abs(self.ends.raw), np.abs(values.raw))
            differences[~np.isfinite(sizes)] = np.nan
            yield np.stack([differences, self.precision * sizes], axis=1)

    def _swapped(self, groups: Groups | Packed) -> Iterator[Values]:
        """Values in pairs of rows: C1 with a group at C2, then C2 with that group at C1."""
        members, edges = groups if isinstance(groups, Packed) else _packed(groups)
        dim, done, buffer = self.evaluator.dim, 0, np.empty((0, *self.points.shape))
        while done < len(edges) - 1:
            # A batch that overran the budget would be paid for and lost.
            room = min(self.evaluator.batch_size, self.evaluator.remaining)
            batch = edges[done : done + max(1, room // 2) + 1]
            count, columns = len(batch) - 1, members[batch[0] : batch[-1]]
            cells = np.repeat(np.arange(count) * 2 * dim, np.diff(batch)) + columns
            if count > len(buffer):
                buffer = np.repeat(self.points[None], count, axis=0)
            points, (first, second) = buffer[:count].ravel(), self.points.take(columns, axis=1)
            points[cells], points[dim:][cells] = second, first
            yield self.evaluator.evaluate(points.reshape(-1, dim))
            # Undoing a batch's few entries is far cheaper than copying the two points again.
            points[cells], points[dim:][cells] = first, second
            done += count


def _packed(groups: Groups) -> Packed:
    edges = np.cumsum([0, *map(len, groups)])
    return Packed(np.fromiter(chain.from_iterable(groups), np.intp, edges[-1]), edges)


def _difference(ends: Floats, swapped: Floats) -> Floats:
    return (ends[0] - swapped[::2]) + (ends[1] - swapped[1::2])


def _total(ends: Floats, swapped: Floats) -> Floats:
    return (ends[0] + swapped[::2]) + (ends[1] + swapped[1::2])
