"""What the paper's two genetic algorithms share: options, scoring, selection and replacement."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ccopt._numerics.probing.group_differences import DifferenceProbe, total_difference
from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats
from ccopt._problem.checks import number_between, population_size, whole_number
from ccopt._problem.errors import InputError, Stopped
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._difference_sums import DifferenceSums
from ._labels import Labels, groups_of
from ._search import NO_FINITE_PROBE, check_size, find_probe, free_variables, with_fixed_variables


class Judge:
    """Scores partitions by Algorithm 2, counts them, and remembers the best."""

    def __init__(
        self, probe: DifferenceProbe, variables: list[int], fitness: Callable[[float, int], float]
    ) -> None:
        self.variables = np.array(variables)
        self.n_partitions = 0
        self.best: Labels = np.zeros_like(self.variables)
        self.best_fitness = math.inf
        self.best_grps_diff: float | None = None
        self._fitness = fitness
        self._sums = DifferenceSums(probe, self.variables)

    def score(self, population: list[Labels]) -> list[float]:
        """The fitness of each. If the evaluator stops, those that were paid for still count."""
        sums = [column.tolist() for column in self._sums.add_up(population)]
        scores = [
            self._record(partition, total_difference(difference, bound), n_groups)
            for partition, difference, bound, n_groups in zip(population, *sums, strict=True)
            if not (self._sums.stop and math.isnan(difference))
        ]
        if self._sums.stop:
            raise self._sums.stop
        return scores

    def _record(self, partition: Labels, grps_diff: float, n_groups: int) -> float:
        fitness = self._fitness(grps_diff, n_groups)
        self.n_partitions += 1
        if fitness < self.best_fitness:
            self.best, self.best_fitness, self.best_grps_diff = partition, fitness, grps_diff
        return fitness


class GeneticAlgorithm(ABC):
    """The frame around an encoding's own loop, `_evolve`. `GGA` describes the options."""

    ends_by_itself = True

    def __init__(
        self,
        *,
        pop_size: int = 100,
        generations: int = 100,
        crossover_rate: float = 0.9,
        mutation_rate: float = 0.1,
        c1: ArrayLike | None = None,
        c2: ArrayLike | None = None,
    ) -> None:
        self.pop_size = population_size("pop_size", pop_size, minimum=2)
        self.generations = whole_number("generations", generations)
        self.crossover_rate = number_between("crossover_rate", crossover_rate, 0, 1)
        self.mutation_rate = number_between("mutation_rate", mutation_rate, 0, 1)
        if (c1 is None) != (c2 is None):
            raise InputError("give both c1 and c2, or neither")
        self.c1, self.c2 = _numbers("c1", c1), _numbers("c2", c2)

    def check(self, dim: int) -> None:
        """Refuse a problem that is too large, or probe points of another length."""
        check_size(type(self).__name__, dim, self.pop_size)
        for name, point in (("c1", self.c1), ("c2", self.c2)):
            if isinstance(point, list) and len(point) != dim:
                raise InputError(f"{name} has {len(point)} values, but there are {dim} variables")

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Return the best partition scored. If there is none, the variables stay in one group."""
        variables = free_variables(evaluator)
        found = Decomposition(with_fixed_variables([variables], evaluator), n_partitions=0)
        if len(variables) < 2:
            found.message, found.grps_diff = "there is nothing to split", 0.0
            return found
        judge = None
        try:
            probe = find_probe(evaluator, rng, self._given_points(evaluator))
            if probe is not None:
                judge = Judge(probe, variables, self._fitness)
                found.message = self._evolve(judge, rng)
            if judge is None or judge.best_grps_diff is None:
                found.complete = False
                found.message = NO_FINITE_PROBE if judge is None else "no split had a finite score"
        except Stopped as stop:
            found.complete = False
            found.message = f"cut short ({stop}), so this is the best partition so far"
        if judge is not None:
            found.groups = with_fixed_variables(groups_of(judge.best, judge.variables), evaluator)
            found.grps_diff, found.n_partitions = judge.best_grps_diff, judge.n_partitions
        return found

    @staticmethod
    @abstractmethod
    def _fitness(grps_diff: float, n_groups: int) -> float:
        """What the search minimizes."""

    @abstractmethod
    def _evolve(self, judge: Judge, rng: np.random.Generator) -> str:
        """Run the generations, and say why they ended."""

    def _mate(
        self,
        population: list[Labels],
        crossover: Callable[[Labels, Labels, np.random.Generator], Sequence[Labels]],
        rng: np.random.Generator,
    ) -> list[Labels]:
        """Section 3.6: shuffle, cross neighbours by chance, and let children replace parents."""
        mated = [population[i] for i in rng.permutation(len(population))]
        for i in 2 * np.flatnonzero(rng.random(len(mated) // 2) < self.crossover_rate):
            mated[i : i + 2] = crossover(mated[i], mated[i + 1], rng)
        return mated

    def _mutate(
        self,
        population: list[Labels],
        mutation: Callable[[Labels, np.random.Generator], Labels],
        rng: np.random.Generator,
    ) -> list[Labels]:
        """Section 3.6: mutants, chosen by chance, replace their originals."""
        return [mutation(x, rng) if rng.random() < self.mutation_rate else x for x in population]

    def _given_points(self, evaluator: Evaluator) -> Floats | None:
        if self.c1 is None or self.c2 is None:
            return None
        lower, upper = evaluator.lower, evaluator.upper
        free = lower < upper
        points = np.array([np.where(free, self.c1, lower), np.where(free, self.c2, lower)])
        for fault, variables in (
            ("c1 lies outside the bounds of", (points[0] < lower) | (points[0] > upper)),
            ("c2 lies outside the bounds of", (points[1] < lower) | (points[1] > upper)),
            ("c1 and c2 must differ, but are equal in", free & (points[0] == points[1])),
        ):
            if variables.any():
                raise InputError(f"{fault} variable {variables.argmax()}")
        return points


def keep_elite(population: list[Labels], fitness: list[float], elite: Labels) -> None:
    """Section 3.6: the best individual of earlier generations replaces the worst of this one."""
    population[fitness.index(max(fitness))] = elite


def _numbers(name: str, value: ArrayLike | None) -> float | list[float] | None:
    if value is None:
        return None
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite number, or one for each variable; got {value!r}")
    return array.tolist()
