"""Units in a row, so that one evaluation tests a unit against a whole range of the others.

Prefix k is the probe with the first k units moved. Prefixes are shared, so the effect of unit i on
prefix k costs one evaluation. If its effects on two prefixes differ, a partner of i lies between
them.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ccopt._numerics.differences.pairs import exceeds
from ccopt._numerics.probing.frames import Frame
from ccopt._problem.arrays import Floats, Indices, Mask

Pivot = Callable[[Indices, Indices], Indices]


@dataclass
class Ranges:
    """Ranges `low <= j < high` in which to look for partners of `unit`, all as positions.

    `at_low` and `at_high` hold the values on those prefixes, shape (n, 2, columns): without the
    unit moved, and with it.
    """

    unit: Indices
    low: Indices
    high: Indices
    at_low: Floats
    at_high: Floats

    def __len__(self) -> int:
        return len(self.unit)

    def __getitem__(self, rows: Indices | Mask) -> "Ranges":
        return Ranges(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: "Ranges") -> "Ranges":
        names = [field.name for field in fields(self)]
        return Ranges(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


class Bisection:
    """The probes of one frame, for the units `order`. All other units stay at `a`.

    Attributes:
        position: For each variable, the place of its unit in `order`, or `size` if it has none.
    """

    def __init__(self, frame: Frame, labels: Indices, order: Indices) -> None:
        self.frame, self.order, self.size = frame, order, len(order)
        position = np.full(int(labels.max()) + 1, self.size)
        position[order] = np.arange(self.size)
        self.position = position[labels]
        self._members = np.argsort(self.position, kind="stable")
        self._starts = np.searchsorted(self.position[self._members], np.arange(self.size + 1))
        self._prefixes = np.empty((self.size + 1, len(frame.columns)))
        self._known = np.zeros(self.size + 1, dtype=bool)
        self._prefixes[0], self._known[0] = frame.at_a, True
        if self.size == len(position):
            self._prefixes[-1], self._known[-1] = frame.at_b, True

    def effect(self, unit: Indices, prefix: Indices) -> Floats:
        """The values on each prefix without and with its unit moved, shape (n, 2, columns)."""
        # Flipping a unit next to the prefix gives the neighbouring prefix.
        beside = np.where(unit == prefix, prefix + 1, np.where(unit == prefix - 1, unit, -1))
        far = beside < 0
        needed = np.unique(np.r_[prefix, beside[~far]])
        needed = needed[~self._known[needed]]
        self._prefixes[needed], self._known[needed] = self.probe(needed), True
        flipped = self._prefixes[beside]
        flipped[far] = self.probe(prefix[far], unit[far])
        pair = np.stack([self._prefixes[prefix], flipped], axis=1)
        return np.where((unit < prefix)[:, None, None], pair[:, ::-1], pair)

    def probe(self, prefix: Indices, *flips: Indices) -> Floats:
        """The values on each prefix after moving, or moving back, one unit for each of `flips`."""
        order = np.argsort(prefix, kind="stable")

        def build(rows: slice) -> Floats:
            chosen = order[rows]
            prefixes, which = np.unique(prefix[chosen], return_inverse=True)
            points = self.frame.points(self.position < prefixes[:, None])[which]
            for units in flips:
                row, variable = self._variables(units[chosen])
                moved = self.position[variable] < prefix[chosen][row]
                points[row, variable] = np.where(
                    moved, self.frame.a[variable], self.frame.b[variable]
                )
            return points

        values = np.empty((len(prefix), len(self.frame.columns)))
        values[order] = self.frame.evaluate(len(prefix), build)
        return values

    def ranges(self, unit: Indices, low: Indices, high: Indices) -> Ranges:
        """Measure each unit against its range."""
        return Ranges(unit, low, high, self.effect(unit, low), self.effect(unit, high))

    def split(self, ranges: Ranges, prefix: Indices) -> tuple[Ranges, Ranges]:
        """The parts of the ranges below and above `prefix`, for one evaluation each."""
        at_prefix = self.effect(ranges.unit, prefix)
        below = Ranges(ranges.unit, ranges.low, prefix, ranges.at_low, at_prefix)
        return below, Ranges(ranges.unit, prefix, ranges.high, at_prefix, ranges.at_high)

    def mixed(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """The mixed difference between each unit and its range, and the bound on it."""
        low, high = ranges.at_low, ranges.at_high
        return self.frame.precision.mixed(low[:, 0], low[:, 1], high[:, 0], high[:, 1])

    def interacts(self, ranges: Ranges) -> Mask:
        """Which ranges surely hold a partner."""
        return exceeds(*self.mixed(ranges))

    def first_partners(
        self,
        unit: Indices,
        low: Indices,
        high: Indices,
        pivot: Pivot,
    ) -> Indices:
        """The position of each unit's first partner from `low` to `high`, or -1 if none showed.

        `pivot(low, high)` chooses the prefix to try, strictly between the two. The search counts
        "no partner" as one more position, so it visits the last prefix only if it has to.
        """
        at_low = self.effect(unit, low)
        active = Ranges(unit, low, high + 1, at_low, np.full_like(at_low, np.nan))
        rows, partner = np.arange(len(unit)), np.full(len(unit), -1)
        while len(active):
            below, above = self.split(active, pivot(active.low, active.high))
            down = self.interacts(below)
            active, rows = below[down] + above[~down], np.r_[rows[down], rows[~down]]
            ended = active.high - active.low == 1
            found = ended & self.interacts(active)
            partner[rows[found]] = active.low[found]
            active, rows = active[~ended], rows[~ended]
        return partner

    def _variables(self, units: Indices) -> tuple[Indices, Indices]:
        """Each variable of the `units`, with the index of its unit in that array."""
        counts = self._starts[units + 1] - self._starts[units]
        row = np.repeat(np.arange(len(units)), counts)
        within = np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
        return row, self._members[self._starts[units][row] + within]
