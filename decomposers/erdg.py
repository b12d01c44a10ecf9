"""ERDG: Yang, Zhou, Li and Yao, IEEE Trans. Evol. Comput. 25(1), 2021."""

from functools import partial

import numpy as np

from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._differential import Probes, run
from ._recursive import InteractionTest, Tester, grow_groups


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
        return run(partial(grow_groups, find_partners=_interact), evaluator, rng)


def _interact(probes: Probes, group: Indices, at_low: Floats, others: Indices) -> Indices:
    """The paper's INTERACT: those of `others` that interact with `group`."""
    tester = Tester(probes, group, at_low)
    return _partners(tester, others, tester.test(others))


def _partners(tester: Tester, others: Indices, whole: InteractionTest) -> Indices:
    """Bisect `others`, given the test of them all."""
    if not whole.interacts:
        return others[:0]
    if len(others) == 1:
        return others
    first, second = np.split(others, [len(others) // 2])
    half = tester.test(first)
    found = _partners(tester, first, half)
    # What saves evaluations over RDG: the second half needs no test of its own if the first
    # accounts for all of the difference, or for none of it.
    if (whole.difference == half.difference).all():
        return found
    return np.r_[found, _partners(tester, second, tester.test(second) if len(found) else whole)]
