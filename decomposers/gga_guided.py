"""A grouping genetic algorithm whose fitness and operators use each group's mixed difference.

A group is *sealed* if it interacts in no output. It is *settled* if it was grown from one variable
by taking in only what it interacts with, so that it cannot be split further.
"""

from collections.abc import Iterable
from itertools import filterfalse

import numpy as np

from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.checks import number_between, population_size, whole_number
from ccopt._problem.errors import Stopped
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._difference_cache import Group, Partition
from ._raw_differences import RawDifferences, union
from ._search import (
    NO_FINITE_PROBE,
    below,
    check_size,
    find_probe,
    free_variables,
    random_partition,
    with_fixed_variables,
)

_UNION_CHECKS = 8


class GuidedGGA:
    """Evolves the GGA's encoding toward the finest partition whose groups do not interact.

    >>> import ccopt
    >>> problem = ccopt.Problem(lambda x: x[0] * x[2] - x[1] * x[3] + x[4], [0] * 5, [1] * 5)
    >>> ccopt.decompose(problem, GuidedGGA(), seed=1).groups
    [[0, 2], [1, 3], [4]]

    Args:
        pop_size: Partitions in the population.
        generations: The most generations. Each makes one child, of the best individual and a
            random one, and the child replaces the worst.
        mutation_rate: The chance that each unsettled group of a child is split and grown again.
            One always is.
    """

    ends_by_itself = True

    def __init__(
        self, *, pop_size: int = 10, generations: int = 1000, mutation_rate: float = 0.25
    ) -> None:
        self.pop_size = population_size("pop_size", pop_size, minimum=2)
        self.generations = whole_number("generations", generations)
        self.mutation_rate = number_between("mutation_rate", mutation_rate, 0, 1)

    def check(self, dim: int) -> None:
        """Refuse a problem that is too large."""
        check_size(type(self).__name__, dim, self.pop_size)

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Return the sealed groups that were found, and all other variables as one group."""
        search = _GuidedRun(free_variables(evaluator), rng)
        found = Decomposition([], complete=False, message=NO_FINITE_PROBE)
        try:
            if len(search.variables) < 2:
                found.complete, found.message = True, "there is nothing to split"
            elif probe := find_probe(evaluator, rng):
                search.differences = RawDifferences(probe)
                self._evolve(search, evaluator, found)
        except Stopped as stop:
            found.message = f"cut short ({stop}), so the variables left over form one group"
        groups = _deal([*search.sealed_so_far(), tuple(search.variables)])
        found.groups = with_fixed_variables(groups, evaluator)
        found.n_partitions = search.n_partitions
        return found

    def _evolve(self, search: "_GuidedRun", evaluator: Evaluator, found: Decomposition) -> None:
        rng = search.rng
        population = [random_partition(search.variables, rng) for _ in range(self.pop_size)]
        fitness = [search.score(partition) for partition in population]
        for generation in range(1, self.generations + 1):
            child = search.crossover(search.best, population[below(self.pop_size, rng)])
            child = search.mutate(child, self.mutation_rate)
            worst = fitness.index(max(fitness))
            population[worst], fitness[worst] = child, search.score(child)
            if all(group in search.settled for group in search.best):
                found.additive, found.complete = search.is_additive(evaluator), True
                found.message = f"no group could be split further after generation {generation}"
                if not found.additive:
                    found.message += ", but the functions could not be confirmed as sums over them"
                return
        found.message = f"some groups were still unsettled after generation {self.generations}"


class _GuidedRun:
    """The fitness, the operators, and what they have learnt in one run."""

    differences: RawDifferences

    def __init__(self, variables: list[int], rng: np.random.Generator) -> None:
        self.variables, self.rng = variables, rng
        self.settled: dict[Group, bool] = {}  # and whether each is sealed
        self.best: Partition = []
        self.n_partitions = 0
        self._best_sealed: Partition = []
        self._best_fitness = (0, np.inf)

    def score(self, partition: Partition) -> tuple[int, float]:
        """More sealed groups win, then smaller differences. The true groups are the optimum."""
        sizes = self.differences.sizes(partition)
        sealed = [group for group, size in zip(partition, sizes, strict=True) if not size]
        self.settled.update((group, True) for group in sealed if len(group) == 1)
        # A fully grown group that is unsealed only through failed probes is as good as any.
        beyond_help = sum(self.settled.get(group) is False for group in partition)
        fitness = (-len(sealed) - beyond_help, sum(sizes))
        self.n_partitions += 1
        if fitness <= self._best_fitness:
            self.best, self._best_sealed, self._best_fitness = partition, sealed, fitness
        return fitness

    def crossover(self, host: Partition, donor: Partition) -> Partition:
        """Keep the sealed groups of both parents, smallest first. The host groups what is left."""
        settled = [group for group in host if group in self.settled]
        sealed = sorted(self._sealed(host + donor), key=len)
        return _deal(settled + sealed + host)

    def mutate(self, partition: Partition, rate: float) -> Partition:
        """Split some unsettled groups into variables, and merge each with its partners."""
        unsettled = [group for group in partition if group not in self.settled]
        if not unsettled:
            return partition
        draws = self.rng.random(len(unsettled))
        chosen = [unsettled[k] for k in np.flatnonzero(draws <= max(rate, draws.min()))]
        # Partners can only lie in an unsealed group, or in one that is being split.
        sealed = set(self._sealed(unsettled)).difference(chosen)
        loose = set(union(filterfalse(sealed.__contains__, unsettled)))
        seeds = union(chosen)
        self.differences.sizes([(variable,) for variable in seeds])  # in one batch
        grown = [self._grow(variable, loose) for variable in seeds if variable in loose]
        return _deal(grown + partition)

    def sealed_so_far(self) -> Partition:
        """Every group known to be sealed, the finest first. They may overlap."""
        return [group for group, sealed in self.settled.items() if sealed] + self._best_sealed

    def is_additive(self, evaluator: Evaluator) -> bool:
        """Whether the best groups are sealed, and random unions of them too between new points."""
        probe = find_probe(evaluator, self.rng)
        if probe is None or not all(self.settled[group] for group in self.best):
            return False
        sides = self.rng.random((_UNION_CHECKS, len(self.best))) < 0.5
        unions = [union(self.best[k] for k in np.flatnonzero(side)) for side in sides]
        return not any(RawDifferences(probe).sizes([group for group in unions if group]))

    def _sealed(self, groups: Partition) -> Partition:
        return [
            g for g, size in zip(groups, self.differences.sizes(groups), strict=True) if not size
        ]

    def _grow(self, variable: int, loose: set[int]) -> Group:
        """The settled group of `variable`, whose members are taken out of `loose`."""
        group: Group = (variable,)
        loose.remove(variable)
        while (difference := self.differences.sizes([group])[0]) and loose:
            partners = self.differences.partners(group, union([loose]))
            loose.difference_update(partners)
            group = union([group, partners])
        self.settled[group] = not difference
        return group


def _deal(groups: Iterable[Group]) -> Partition:
    """A partition in which each of `groups`, in turn, takes its variables that are still free."""
    taken: set[int] = set()
    partition = []
    for group in groups:
        if free := tuple(filterfalse(taken.__contains__, group)):
            partition.append(free)
            taken.update(free)
    return partition
