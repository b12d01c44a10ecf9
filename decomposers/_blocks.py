"""Cutting a list of variables into blocks, by their number or their size."""

import numpy as np

from ccopt._problem.arrays import Indices
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.evaluator import Evaluator

_DEFAULT_GROUPS = 10


class BlockDecomposer:
    """The options that `Random` and `Fixed` share."""

    def __init__(self, n_groups: int | None, group_size: int | None) -> None:
        if n_groups is not None and group_size is not None:
            raise InputError("give n_groups or group_size, not both")
        self.n_groups = None if n_groups is None else whole_number("n_groups", n_groups)
        self.group_size = None if group_size is None else whole_number("group_size", group_size)

    def check(self, dim: int) -> None:
        """Refuse more groups than variables."""
        if self.n_groups is not None and self.n_groups > dim:
            raise InputError(f"n_groups is {self.n_groups}, but there are only {dim} variables")

    def _cut(self, order: Indices, evaluator: Evaluator) -> list[list[int]]:
        """Blocks of `order`. Variables with equal bounds stand alone, beside the blocks."""
        moves = (evaluator.lower < evaluator.upper)[order]
        free = order[moves]
        if self.group_size is None:
            blocks = np.array_split(free, self.n_groups or _DEFAULT_GROUPS)
        else:
            blocks = np.split(free, range(self.group_size, len(free), self.group_size))
        return [block.tolist() for block in blocks if len(block)] + order[~moves, None].tolist()
