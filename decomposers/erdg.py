"""ERDG: Yang, Zhou, Li and Yao, IEEE Trans. Evol. Comput. 25(1), 2021."""

from typing import NamedTuple

import numpy as np

from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._differential import Probes, run


class ERDG:
    """Efficient recursive differential grouping: grows one group at a time by bisection.

    >>> import ccopt
    >>> ccopt.decompose(lambda x: x[0] * x[2] + x[1], ERDG(), bounds=[(1, 2)] * 3).groups
    [[0, 2], [1]]

    The group moves from the lower to the upper bound, and the set that it is tested against to
    the middle. The published test is applied to the objective and to each raw constraint.
    """

    ends_by_itself = True

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Grow the groups. If cut short, the variables not yet placed stay together."""
        return run(_grow_groups, evaluator, rng)


def _grow_groups(probes: Probes) -> None:
    at_low = probes.evaluate(probes.low[None])[0]
    group, rest = probes.free[:1], probes.free[1:]
    while len(rest):
        search = _Search(probes, group, at_low)
        partners = search.partners(rest, search.test(rest))
        if len(partners):
            group, rest = np.r_[group, partners], np.setdiff1d(rest, partners, assume_unique=True)
        else:
            probes.labels[group] = group[0]
            group, rest = rest[:1], rest[1:]
    probes.labels[group] = group[0]


class _Test(NamedTuple):
    """The paper's beta and its threshold, for the objective and each constraint."""

    leak: Floats
    bound: Floats


class _Search:
    """The paper's INTERACT for one group."""

    def __init__(self, probes: Probes, group: Indices, at_low: Floats) -> None:
        self._probes = probes
        self._starts = np.array([probes.low, probes.low])
        self._starts[1, group] = probes.high[group]
        self._before = np.array([at_low, probes.evaluate(self._starts[1:])[0]])
        self._gamma = probes.gamma(np.sqrt(probes.evaluator.dim) + 2)

    def test(self, others: Indices) -> _Test:
        """Test the group against `others`, for two evaluations."""
        points = self._starts.copy()
        points[:, others] = self._probes.middle[others]
        before, after = self._before, self._probes.evaluate(points)
        leak = (before[0] - before[1]) - (after[0] - after[1])
        return _Test(leak, self._gamma * (abs(before) + abs(after)).sum(axis=0))

    def partners(self, others: Indices, whole: _Test) -> Indices:
        """Those of `others` that interact with the group, given the test of them all."""
        if (abs(whole.leak) <= whole.bound).all():
            return others[:0]
        if len(others) == 1:
            return others
        first, second = np.split(others, [len(others) // 2])
        half = self.test(first)
        found = self.partners(first, half)
        # What saves evaluations over RDG: the second half needs no test of its own if the first
        # accounts for all of the leak, or for none of it.
        if (whole.leak == half.leak).all():
            return found
        return np.r_[found, self.partners(second, self.test(second) if len(found) else whole)]
