"""RDG3: Sun, Li, Ernst and Omidvar, IEEE Congress on Evolutionary Computation, 2019."""

from functools import partial

import numpy as np

from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.checks import whole_number
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._differential import Probes, run
from ._recursive import Tester, grow_groups


class RDG3:
    """Recursive differential grouping that cuts overlapping components apart.

    >>> import ccopt
    >>> ccopt.decompose(lambda x: x[:-1] @ x[1:], RDG3(max_size=3), bounds=[(1, 2)] * 7).groups
    [[0, 1, 2], [3, 4, 5], [6]]

    It probes as `ERDG` does, and applies the published test to the objective and to each raw
    constraint. Separable variables stay single, since the optimizer packs them.

    Args:
        max_size: The paper's epsilon_n. A group that has reached this size takes in no more
            partners. It takes in all its direct partners at once, so it can end larger.
    """

    ends_by_itself = True

    def __init__(self, max_size: int = 50) -> None:
        self.max_size = whole_number("max_size", max_size)

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Grow the groups. If cut short, the variables not yet placed stay together."""
        grow = partial(grow_groups, find_partners=_interact, max_size=self.max_size)
        return run(grow, evaluator, rng)


def _interact(probes: Probes, group: Indices, at_low: Floats, others: Indices) -> Indices:
    """Those of `others` that interact with `group`, for the published three evaluations a test."""
    if not Tester(probes, group, at_low).test(others).interacts:
        return others[:0]
    if len(others) == 1:
        return others
    halves = np.split(others, [len(others) // 2])
    return np.concatenate([_interact(probes, group, at_low, half) for half in halves])
