"""Random grouping, which spends no evaluation."""

import numpy as np

from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._blocks import BlockDecomposer


class Random(BlockDecomposer):
    """Deals the variables into groups at random.

    >>> import ccopt
    >>> problem = ccopt.Problem(sum, [0] * 7, [1] * 7)
    >>> sorted(map(len, ccopt.decompose(problem, Random(group_size=3), seed=1).groups))
    [1, 3, 3]

    Args:
        n_groups: The number of groups, whose sizes then differ by one at most. Ten by default, or
            one for each variable if there are fewer.
        group_size: Their size, in place of their number. The last group takes what is left.
        regroup: Deal again in each cycle of the co-evolution.
    """

    def __init__(
        self, *, n_groups: int | None = None, group_size: int | None = None, regroup: bool = False
    ) -> None:
        super().__init__(n_groups, group_size)
        if regroup not in (True, False):
            raise InputError(f"regroup must be true or false, got {regroup!r}")
        self.regroup = bool(regroup)

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Return new random groups."""
        groups = self._cut(rng.permutation(evaluator.dim), evaluator)
        return Decomposition(groups, message="the groups were drawn at random")
