"""DVIIC, the integer-encoded genetic algorithm of Aguilar-Justo et al.

It follows the description in the GGA's paper; docs/methods.md lists what had to be assumed.
"""

import math

import numpy as np

from ._genetic import GeneticAlgorithm, Judge, keep_elite
from ._labels import Labels
from ._search import below


class DVIIC(GeneticAlgorithm):
    """Evolves partitions, one gene for each variable, toward many groups that do not interact.

    >>> import ccopt
    >>> problem = ccopt.Problem(lambda x: x[0] * x[2] + x[1] + x[3], [0] * 4, [1] * 4)
    >>> ccopt.decompose(problem, DVIIC(generations=5), seed=1).groups
    [[0, 2], [1], [3]]

    It takes the options of `GGA` but `new_groups`, and always runs all its generations.
    """

    def _evolve(self, judge: Judge, rng: np.random.Generator) -> str:
        population = [random_genes(len(judge.variables), rng) for _ in range(self.pop_size)]
        fitness = judge.score(population)
        elite = population[fitness.index(min(fitness))]
        for _ in range(self.generations - 1):
            population = self._mutate(self._mate(population, crossover, rng), reassign, rng)
            record = judge.best_fitness
            fitness = judge.score(population)
            champion = population[fitness.index(min(fitness))] if min(fitness) < record else elite
            keep_elite(population, fitness, elite)
            elite = champion
        outcome = "zero" if judge.best_grps_diff == 0 else "still above zero"
        return f"grps_diff is {outcome} after generation {self.generations}"

    @staticmethod
    def _fitness(grps_diff: float, n_groups: int) -> float:
        """Section 3.2: among partitions whose groups do not interact, more groups are better."""
        if n_groups == 1:
            return math.inf
        return -n_groups if grps_diff == 0 else grps_diff


def random_genes(length: int, rng: np.random.Generator) -> Labels:
    """Draw a number of groups from 1 to `length`, and then a group for each variable."""
    return rng.integers(1 + below(length, rng), size=length, dtype=np.int16)


def crossover(first: Labels, second: Labels, rng: np.random.Generator) -> list[Labels]:
    """Two-point crossover: the parents swap the genes from a to b, drawn as the GGA draws them."""
    a, b = sorted(1 + below(len(first) - 1, rng) for _ in range(2))
    children = [first.copy(), second.copy()]
    children[0][a : b + 1], children[1][a : b + 1] = second[a : b + 1], first[a : b + 1]
    return children


def reassign(genes: Labels, rng: np.random.Generator) -> Labels:
    """Uniform mutation: one variable takes another group number, up to the highest in use."""
    mutant, i = genes.copy(), below(len(genes), rng)
    count = max(2, int(genes.max()) + 1)
    mutant[i] = (int(genes[i]) + 1 + below(count - 1, rng)) % count
    return mutant
