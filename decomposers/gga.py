"""The grouping genetic algorithm of Carmona-Arroyo, Quiroz-Castellanos and Mezura-Montes (2022).

Math. Comput. Appl. 27(2):23. Section and equation numbers are the paper's; docs/methods.md lists
what had to be assumed.

A chromosome is a row of genes, and each gene is a group. It is stored as `Labels`: for each
variable, the place of the gene that holds it. So `chromosome == k` picks the variables of gene k.
"""

import math
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ccopt._problem.arrays import Indices
from ccopt._problem.checks import refuse_unknown

from ._genetic import GeneticAlgorithm, Judge, keep_elite
from ._labels import Labels, count_groups, group_by_group, shares_a_group, without_gaps
from ._search import below, random_labels


class GGA(GeneticAlgorithm):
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
        new_groups: The most groups that crossover makes of the missing variables: their own number
            ("missing"), as the paper says, or that of the groups "dissolved". The second departs
            from the paper's text. Its frequent zeros have nearly all variables in one group.
    """

    def __init__(
        self,
        *,
        pop_size: int = 100,
        generations: int = 100,
        crossover_rate: float = 0.9,
        mutation_rate: float = 0.1,
        c1: ArrayLike | None = None,
        c2: ArrayLike | None = None,
        new_groups: Literal["missing", "dissolved"] = "missing",
    ) -> None:
        super().__init__(
            pop_size=pop_size,
            generations=generations,
            crossover_rate=crossover_rate,
            mutation_rate=mutation_rate,
            c1=c1,
            c2=c2,
        )
        refuse_unknown("new_groups", new_groups, ("missing", "dissolved"))
        self.new_groups = new_groups

    def _evolve(self, judge: Judge, rng: np.random.Generator) -> str:
        """Algorithm 1. The judge keeps the best partition so far."""
        population = [random_labels(len(judge.variables), rng) for _ in range(self.pop_size)]
        judge.score(population)  # lines 1 and 2
        generation, cross = 1, partial(crossover, dissolved=self.new_groups == "dissolved")
        while generation < self.generations and judge.best_fitness > 0:  # line 3
            elite = judge.best
            population = self._mate(population, cross, rng)  # lines 4 and 5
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


def crossover(
    first: Labels, second: Labels, rng: np.random.Generator, dissolved: bool = False
) -> list[Labels]:
    """Section 3.4: the parents swap the genes from a to b, both drawn in 1..m-1 of the shorter."""
    m = min(count_groups(first), count_groups(second))
    if m == 1:
        return [first, second]
    a, b = sorted((1 + below(m - 1, rng), 1 + below(m - 1, rng)))
    return [inject(x, y, a, b, rng, dissolved) for x, y in ((first, second), (second, first))]


def inject(
    host: Labels, donor: Labels, a: int, b: int, rng: np.random.Generator, dissolved: bool = False
) -> Labels:
    """`host` with genes a to b of `donor` in place of its own.

    Its groups that repeat an injected variable are removed, and the variables that are then missing
    go into new random groups: if `dissolved`, no more of them than were removed.
    """
    injected = (a <= donor) & (donor <= b)
    replaced = (a <= host) & (host <= b)
    repeating = shares_a_group(host, injected) & ~replaced
    missing = [group_by_group(host, removed & ~injected) for removed in (replaced, repeating)]
    most = len(np.unique(host[replaced | repeating])) if dissolved else None
    return regroup(np.where(injected, donor, host), np.concatenate(missing), rng, most)


def eliminate(chromosome: Labels, rng: np.random.Generator) -> Labels:
    """Section 3.5: remove a random group, and put its variables into new random groups."""
    k = below(count_groups(chromosome), rng)
    return regroup(chromosome, np.flatnonzero(chromosome == k), rng)


def regroup(
    chromosome: Labels, variables: Indices, rng: np.random.Generator, most: int | None = None
) -> Labels:
    """`chromosome` with `variables` in new random groups at its end. Emptied genes vanish."""
    child = chromosome.copy()
    child[variables] = count_groups(chromosome) + random_labels(len(variables), rng, most)
    return without_gaps(child)
