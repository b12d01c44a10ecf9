"""Success-history adaptive differential evolution (Tanabe and Fukunaga, 2013)."""

from functools import partial

from ccopt._plugins.task import Task
from ccopt._problem.checks import population_size
from ccopt.coevolution import coevolve
from ccopt.coevolution._coevolve import checked_packing

from ._searches.differential import Differential


class SHADE:
    """Co-evolution with SHADE on each group.

    >>> ccopt.minimize(problem, optimizer=SHADE(pop_size=40))  # doctest: +SKIP

    Args:
        pop_size: Members of each subpopulation.
        memory_size: How many past means of F and CR are remembered.
        pack_size, repack, visit: As in `ccopt.coevolution.coevolve`.
    """

    default_constraints = "augmented_lagrangian"

    def __init__(
        self,
        *,
        pop_size: int = 100,
        memory_size: int = 6,
        pack_size: int = 50,
        repack: bool | None = None,
        visit: int | None = None,
    ) -> None:
        self.pop_size = population_size("pop_size", pop_size, minimum=4)
        self.memory_size = population_size("memory_size", memory_size)
        self.pack_size, self.repack, self.visit = checked_packing(pack_size, repack, visit)

    def optimize(self, task: Task) -> None:
        """Search until the evaluator stops the run."""
        start = partial(Differential, size=self.pop_size, memory_size=self.memory_size)
        coevolve(task, start, pack_size=self.pack_size, repack=self.repack, visit=self.visit)
