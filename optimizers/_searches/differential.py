"""SHADE on one group (Tanabe and Fukunaga, 2013)."""

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt.coevolution import Search

from .cma import FLAT


class Differential(Search):
    """One subpopulation: current-to-pbest/1 mutation with an archive, binomial crossover."""

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        seeds: Floats,
        rng: np.random.Generator,
        size: int,
        memory_size: int = 6,
    ) -> None:
        self._lower, self._upper, self._rng = lower, upper, rng
        self._population = population = rng.uniform(lower, upper, (size, len(lower)))
        population[: len(seeds)] = seeds[:size]
        self._scores: Floats = np.empty(0)
        self._archive = population[:0]
        self._memory = np.full((memory_size, 2), 0.5)  # means of F and CR
        self._slot = 0

    def ask(self) -> Floats:
        x, rng = self._population, self._rng
        n, k = x.shape
        if not self._scores.size:
            return x
        ranked = self._scores.argsort(kind="stable")
        if _converged(self._scores[ranked[0]], self._scores[ranked[-1]]):
            return x[:0]
        u = rng.random((6, n))
        mean_f, mean_cr = self._memory[(u[0] * len(self._memory)).astype(int)].T
        # F is Cauchy, redrawn until positive: the inverse of its distribution does that at once.
        first = np.arctan(-mean_f / 0.1)
        self._f = np.minimum(mean_f + 0.1 * np.tan(first + u[1] * (np.pi / 2 - first)), 1.0)
        self._cr = np.minimum(np.maximum(mean_cr + 0.1 * rng.standard_normal(n), 0.0), 1.0)

        own = np.arange(n)
        pbest = ranked[(u[2] * max(2, 0.15 * n)).astype(int)]
        r1 = (own + 1 + (u[3] * (n - 1)).astype(int)) % n
        pool = np.concatenate([x, self._archive])
        r2 = (u[4] * (len(pool) - 2)).astype(int)
        r2 += r2 >= np.minimum(own, r1)
        r2 += r2 >= np.maximum(own, r1)
        mutant = x + self._f[:, None] * (x[pbest] - x + x[r1] - pool[r2])
        inside = np.minimum(np.maximum(mutant, self._lower), self._upper)
        mutant = np.where(inside == mutant, mutant, (inside + x) / 2)

        crossed = rng.random((n, k)) < self._cr[:, None]
        crossed[own, (u[5] * k).astype(int)] = True
        self._trials = np.where(crossed, mutant, x)
        return self._trials

    def tell(self, scores: Floats) -> None:
        if not self._scores.size:
            self._scores = scores
            return
        better = scores < self._scores
        if better.any():
            self._remember(self._scores[better] - scores[better], self._f[better], self._cr[better])
            self._archive = np.concatenate([self._archive, self._population[better]])
            if len(self._archive) > len(scores):
                kept = self._rng.permutation(len(self._archive))[: len(scores)]
                self._archive = self._archive[kept]
        self._population = np.where(
            (scores <= self._scores)[:, None], self._trials, self._population
        )
        self._scores = np.minimum(scores, self._scores)

    @property
    def stake(self) -> float:
        """The expected gain; unknown after convergence, since a new population follows."""
        best = self._scores.min()
        return np.inf if _converged(best, self._scores.max()) else float(self._scores.mean() - best)

    def members(self) -> Floats:
        return self._population

    def rescore(self, scores: Floats) -> None:
        self._scores = scores

    def _remember(self, gains: Floats, f: Floats, cr: Floats) -> None:
        """Store the gain-weighted Lehmer mean of F and arithmetic mean of CR."""
        weights = gains / gains.sum()
        self._memory[self._slot] = weights @ f**2 / (weights @ f), weights @ cr
        self._slot = (self._slot + 1) % len(self._memory)


def _converged(best: float, worst: float) -> bool:
    return worst - best <= FLAT * abs(best)
