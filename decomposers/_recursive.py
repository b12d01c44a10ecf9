"""What ERDG and RDG3 share: the test of two sets of variables, and growing groups by it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices

from ._differential import Probes


class InteractionTest(NamedTuple):
    """The mixed difference and its threshold, for the objective and each constraint."""

    difference: Floats
    bound: Floats

    @property
    def interacts(self) -> bool:
        return not (abs(self.difference) <= self.bound).all()


class Tester:
    """Tests one group against other sets. Making it costs one evaluation."""

    def __init__(self, probes: Probes, group: Indices, at_low: Floats) -> None:
        self._probes = probes
        self._starts = np.array([probes.low, probes.low])
        self._starts[1, group] = probes.high[group]
        self._before = np.array([at_low, probes.evaluate(self._starts[1:])[0]])
        self._gamma = probes.gamma(np.sqrt(probes.evaluator.dim) + 2)

    def test(self, others: Indices) -> InteractionTest:
        """Test the group against `others`, for two evaluations."""
        points = self._starts.copy()
        points[:, others] = self._probes.middle[others]
        before, after = self._before, self._probes.evaluate(points)
        difference = (before[0] - before[1]) - (after[0] - after[1])
        return InteractionTest(difference, self._gamma * (abs(before) + abs(after)).sum(axis=0))


def grow_groups(
    probes: Probes,
    find_partners: Callable[[Probes, Indices, Floats, Indices], Indices],
    max_size: float = math.inf,
) -> None:
    """Add its partners to the first variable left, until it has none or `max_size` is reached."""
    at_low = probes.evaluate(probes.low[None])[0]
    group, rest = probes.free[:1], probes.free[1:]
    while len(rest):
        partners = find_partners(probes, group, at_low, rest)
        group, rest = np.r_[group, partners], np.setdiff1d(rest, partners, assume_unique=True)
        if len(rest) and (not len(partners) or len(group) >= max_size):
            probes.capped |= len(partners) > 0
            probes.labels[group] = group[0]
            group, rest = rest[:1], rest[1:]
    probes.labels[group] = group[0]
