"""Which variables `auto` searches together."""

import numpy as np

from ccopt._numerics.probing.closer import merge_light_groups, overlapping_blocks
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Indices
from ccopt._runtime.evaluation.points import Point
from ccopt.coevolution._packs import fixed_packs

# Separable variables are searched in this many packs, of sizes within these limits. Small packs
# learn with fewer evaluations, but their batches are so small that overhead takes most of the time.
_PACKS, _PACK = 20, (10, 50)
_LARGEST = 2000  # variables in one quasi-Newton search, whose matrix then takes 32 MB
_LARGE = 50  # variables, past which a group is also searched in blocks
_RUN, _SEAM = 25, 5  # a chain's blocks, and the variables that neighbouring ones share
_SHRUNK = 1e-5  # the factor by which the objective must fall before probing again
_AFFORDABLE = 50  # evaluations left for each variable, below which probing would not pay back


class Subcomponents:
    """The groups, separable variables in packs, and the overlapping blocks of large groups.

    A large group is searched whole as well, which mends the seams between its blocks.

    Args:
        groups: The free variables of each group.
        chained: For each group, whether its graph is sparse, with neighbours close together.
    """

    def __init__(self, task: Task, groups: list[Indices], chained: list[bool]) -> None:
        self._task, self._groups = task, groups
        large = [(g, c) for g, c in zip(groups, chained, strict=True) if len(g) > _LARGE]
        self._unsplit = [group for group, is_chain in large if not is_chain]
        self._blocks = [
            group[first : first + _RUN + _SEAM]
            for group, is_chain in large
            if is_chain
            for first in range(0, len(group) - _SEAM, _RUN)
        ]
        self._probed_at: float | None = None

    @property
    def packs(self) -> list[Indices]:
        lone = [group.tolist() for group in self._groups if len(group) == 1]
        size = int(np.clip(len(lone) // _PACKS, *_PACK))
        return fixed_packs(lone, np.ones(self._task.evaluator.dim, dtype=bool), size)

    @property
    def connected(self) -> list[Indices]:
        groups = [group for group in self._groups if len(group) > 1]
        cuts = [np.array_split(group, -(-len(group) // _LARGEST)) for group in groups]
        return self._blocks + [part for parts in cuts for part in parts]

    def probe(self, point: Point) -> None:
        """Look for more structure, at first and whenever the objective has shrunk."""
        evaluator, rng, last = self._task.evaluator, self._task.rng, self._probed_at
        due = last is None or abs(point.f) < _SHRUNK * last
        if not (due and point.finite and evaluator.remaining > _AFFORDABLE * evaluator.dim):
            return
        self._probed_at = abs(point.f)
        if len(self._groups) > 2:
            self._groups = merge_light_groups(evaluator, point, self._groups, rng)
        unsplit, self._unsplit = self._unsplit, []
        for group in unsplit:
            known = [block for block in self._blocks if block[0] in group]
            blocks = overlapping_blocks(evaluator, point, group, known, rng)
            if blocks is None:
                self._blocks = [block for block in self._blocks if block[0] not in group]
            else:
                self._blocks += blocks
                if len(np.setdiff1d(group, np.concatenate([group[:0], *known, *blocks]))):
                    self._unsplit.append(group)
