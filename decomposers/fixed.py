"""Groups that are given, not found."""

import os
from collections.abc import Sequence

import numpy as np

from ccopt._files import read_groups
from ccopt._plugins.decomposition import Decomposition, check_partition
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._blocks import BlockDecomposer


class Fixed(BlockDecomposer):
    """Your own groups, or blocks of consecutive variables. It spends no evaluation.

    >>> import ccopt
    >>> problem = ccopt.Problem(sum, [0] * 5, [1] * 5)
    >>> ccopt.decompose(problem, Fixed(group_size=2)).groups
    [[0, 1], [2, 3], [4]]
    >>> ccopt.decompose(problem, Fixed([[0, 4], [1, 2, 3]])).groups
    [[0, 4], [1, 2, 3]]

    Args:
        groups: Lists of 0-based indices that hold every variable once, a `Decomposition`, or the
            path of a file of groups. They are used as they are.
        n_groups: The number of blocks, in place of `groups`. Ten by default, or one for each
            variable if there are fewer.
        group_size: The size of the blocks, in place of their number. The last takes what is left.
    """

    def __init__(
        self,
        groups: Sequence[Sequence[int]] | Decomposition | str | os.PathLike[str] | None = None,
        *,
        n_groups: int | None = None,
        group_size: int | None = None,
    ) -> None:
        super().__init__(n_groups, group_size)
        if groups is not None and (n_groups is not None or group_size is not None):
            raise InputError("give one of groups, n_groups and group_size")
        self.groups = groups.groups if isinstance(groups, Decomposition) else groups

    def for_names(self, names: Sequence[str]) -> "Fixed":
        """This decomposer for a problem whose variables have `names`, which its file may use."""
        if isinstance(self.groups, str | os.PathLike):
            return Fixed(read_groups(self.groups, len(names), names))
        return self

    def check(self, dim: int) -> None:
        """Refuse groups that are no partition of `dim` variables."""
        super().check(dim)
        self._given(dim)

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Return the given groups, or the blocks."""
        given = self._given(evaluator.dim)
        if given is not None:
            return Decomposition(given, message="the groups were given")
        blocks = self._cut(np.arange(evaluator.dim), evaluator)
        return Decomposition(blocks, message="the groups are blocks of consecutive variables")

    def _given(self, dim: int) -> list[list[int]] | None:
        if isinstance(self.groups, str | os.PathLike):
            return read_groups(self.groups, dim)
        return None if self.groups is None else check_partition(self.groups, dim, "groups")
