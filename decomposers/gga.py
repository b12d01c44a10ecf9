"""The grouping genetic algorithm of Carmona-Arroyo, Quiroz-Castellanos and Mezura-Montes (2022).

Math. Comput. Appl. 27(2):23. Section and equation numbers are the paper's; docs/methods.md lists
what had to be assumed.
"""

import math
from itertools import chain, filterfalse

import numpy as np

from ._genetic import GeneticAlgorithm, Judge, keep_elite
from ._leak_cache import Partition
from ._search import below, random_partition


class GGA(GeneticAlgorithm[Partition]):
    """Evolves partitions, one gene for each group, until `grps_diff` is zero.

    >>> import ccopt
    >>> problem = ccopt.Problem(lambda x: x[0] * x[2] + x[1] * x[3], [0] * 4, [1] * 4)
    >>> found = ccopt.decompose(problem, GGA(), seed=1)
    >>> found.groups, found.grps_diff
    ([[0, 2], [1, 3]], 0.0)

    Args:
        pop_size: Partitions in each generation.
        generations: The most generations, the random first one included.
        crossover_rate: The chance that a pair of parents is crossed.
        mutation_rate: The chance that an individual is mutated.
        c1, c2: The two probe points, each a number or one for each variable. By default they are
            drawn inside each variable's bounds.
    """

    def _evolve(self, judge: Judge, rng: np.random.Generator) -> str:
        """Algorithm 1. The judge keeps the best partition so far."""
        population = [random_partition(judge.variables, rng) for _ in range(self.pop_size)]
        judge.score(population)  # lines 1 and 2
        generation = 1
        while generation < self.generations and judge.best_fitness > 0:  # line 3
            elite = judge.best
            population = self._mate(population, crossover, rng)  # lines 4 and 5
            population = self._mutate(population, eliminate, rng)  # lines 6 and 7
            keep_elite(population, judge.score(population), elite)  # lines 8 and 9
            generation += 1
        if judge.best_fitness == 0:
            return f"grps_diff reached zero in generation {generation}"
        return f"grps_diff is still above zero after generation {generation}"

    @staticmethod
    def _fitness(grps_diff: float, n_groups: int) -> float:
        """Equation 7."""
        return math.inf if n_groups == 1 else grps_diff


def crossover(first: Partition, second: Partition, rng: np.random.Generator) -> list[Partition]:
    """Section 3.4: the parents swap the genes from a to b, both drawn in 1..m-1 of the shorter."""
    m = min(len(first), len(second))
    if m == 1:
        return [first, second]
    a, b = sorted((1 + below(m - 1, rng), 1 + below(m - 1, rng)))
    return [inject(first, second, a, b, rng), inject(second, first, a, b, rng)]


def inject(
    host: Partition, donor: Partition, a: int, b: int, rng: np.random.Generator
) -> Partition:
    """`host` with genes a to b of `donor` in place of its own.

    Its groups that repeat an injected variable are removed, and the variables that are then missing
    go into new random groups.
    """
    section = donor[a : b + 1]
    injected = set(chain.from_iterable(section))
    intact = injected.isdisjoint
    before, after = host[:a], host[b + 1 :]
    removed = chain(host[a : b + 1], filterfalse(intact, before + after))
    missing = filterfalse(injected.__contains__, chain.from_iterable(removed))
    kept = [*filter(intact, before), *section, *filter(intact, after)]
    return kept + random_partition(missing, rng)


def eliminate(partition: Partition, rng: np.random.Generator) -> Partition:
    """Section 3.5: remove a random group, and put its variables into new random groups."""
    k = below(len(partition), rng)
    return partition[:k] + partition[k + 1 :] + random_partition(partition[k], rng)
