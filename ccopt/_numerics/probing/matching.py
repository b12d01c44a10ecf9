"""Finds partners by the size of their mixed differences, which says far more than a yes or a no.

Two units that interact see the same mixed difference. So once a range holds a single partner, that
partner shows the same number in a range of its own, and one evaluation confirms the pair. Bisection
goes on only where this fails, as it does for terms of three or more variables.
"""

import numpy as np

from ccopt._numerics.differences.pairs import exceeds
from ccopt._numerics.probing.bisection import Bisection, Ranges
from ccopt._problem.arrays import Floats, Indices, Mask


class Matcher:
    """Narrows down `ranges`, one for each unit, and collects the pairs that it finds.

    Attributes:
        ranges: The ranges whose mixed difference the pairs do not explain, by unit and position.
        pairs: Positions of units that interact, shape (n, 2), the lower one first.
        failed: The units for which a probe was not finite, so that pairs may be missing.
    """

    def __init__(self, bisection: Bisection, ranges: Ranges) -> None:
        self.ranges = ranges
        self.pairs: Indices = np.empty((0, 2), dtype=int)
        self.failed = np.zeros(bisection.size, dtype=bool)
        self._bisection = bisection
        self._differences: Floats = np.empty((0, len(bisection.frame.columns)))
        self._tried: Indices = np.empty(0, dtype=int)
        self._base = np.zeros(bisection.size, dtype=int)
        self._base[ranges.unit] = ranges.low
        self._at_base = np.empty((bisection.size, *ranges.at_low.shape[1:]))
        self._at_base[ranges.unit] = ranges.at_low
        self._settle()

    def halve(self, chosen: Mask) -> None:
        """Split the chosen ranges in two, and take every pair that then shows."""
        parents = self.ranges[chosen]
        below, above = self._bisection.split(parents, (parents.low + parents.high) // 2)
        self.ranges = self.ranges[~chosen] + below + above
        self._settle()

    def _settle(self) -> None:
        mixed, bound = self._bisection.mixed(self.ranges)
        self.failed[self.ranges.unit[np.isnan(mixed).any(axis=1)]] = True
        ranges = self.ranges[exceeds(mixed, bound)]
        single = ranges.high - ranges.low == 1
        ends = ranges[single]
        self._add(np.c_[ends.unit, ends.low], self._bisection.mixed(ends)[0])
        ranges = ranges[~single]
        self.ranges = ranges[np.argsort(self._key(ranges.unit, ranges.low))]
        # A new pair leaves a remainder in its ranges, which may match in turn.
        for _ in range(4):
            if not self._confirm(self._candidates(*self._unexplained())):
                return
        self._unexplained()

    def _unexplained(self) -> tuple[Floats, Floats]:
        """Take the known pairs out of each range's mixed difference; drop the ranges left empty."""
        mixed, bound = self._bisection.mixed(self.ranges)
        if len(self.ranges):
            unit, partner = np.vstack([self.pairs, self.pairs[:, ::-1]]).T
            keys = self._key(self.ranges.unit, self.ranges.low)
            row = np.searchsorted(keys, self._key(unit, partner), side="right") - 1
            inside = (
                (row >= 0) & (self.ranges.unit[row] == unit) & (partner < self.ranges.high[row])
            )
            np.subtract.at(
                mixed, row[inside], np.vstack([self._differences, self._differences])[inside]
            )
        left = exceeds(mixed, bound)
        self.ranges = self.ranges[left]
        return mixed[left], bound[left]

    def _candidates(self, mixed: Floats, bound: Floats) -> Indices:
        """Pairs of units that lie in each other's range and alone share a mixed difference."""
        row, column = np.nonzero(abs(mixed) > bound)
        order = np.lexsort((mixed[row, column], column))
        row, column = row[order], column[order]
        size, slack = mixed[row, column], bound[row, column]
        equal = (np.diff(column) == 0) & (np.diff(size) <= np.maximum(slack[1:], slack[:-1]))
        padded = np.r_[False, equal, False]
        first = np.flatnonzero(equal & ~padded[:-2] & ~padded[2:])
        rows = np.c_[row[first], row[first + 1]]
        pairs, other = self.ranges.unit[rows], self.ranges.unit[rows[:, ::-1]]
        mutual = (self.ranges.low[rows] <= other) & (other < self.ranges.high[rows])
        return pairs[(mutual & (pairs != other)).all(axis=1)]

    def _confirm(self, pairs: Indices) -> bool:
        """Test the pairs that are new, and say whether any of them interacts."""
        pairs, keys, _ = self._new(pairs, np.r_[self._tried, self._key(*self.pairs.T)])
        self._tried = np.r_[self._tried, keys]
        i, j = pairs.T
        both = self._bisection.probe(self._base[i], i, j)
        none, only_i, only_j = self._at_base[i, 0], self._at_base[i, 1], self._at_base[j, 1]
        mixed, bound = self._bisection.frame.precision.mixed(none, only_i, only_j, both)
        real = exceeds(mixed, bound)
        self._add(pairs[real], mixed[real])
        return bool(real.any())

    def _add(self, pairs: Indices, differences: Floats) -> None:
        pairs, _, rows = self._new(pairs, self._key(*self.pairs.T))
        self.pairs = np.vstack([self.pairs, pairs])
        self._differences = np.vstack([self._differences, np.nan_to_num(differences[rows])])

    def _new(self, pairs: Indices, old: Indices) -> tuple[Indices, Indices, Indices]:
        """The distinct pairs whose key is not in `old`, their keys, and their rows in `pairs`."""
        pairs = np.sort(pairs, axis=1)
        keys, rows = np.unique(self._key(*pairs.T), return_index=True)
        fresh = ~np.isin(keys, old)
        return pairs[rows[fresh]], keys[fresh], rows[fresh]

    def _key(self, unit: Indices, position: Indices) -> Indices:
        return unit.astype(np.int64) * self._bisection.size + position
