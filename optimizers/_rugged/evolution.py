"""Co-evolution that gives its budget to the pieces that gain most."""

import numpy as np

from ccopt._core.arrays import Floats, Indices
from ccopt._solve.coevolution import subcomponents
from ccopt._solve.context import Context
from ccopt._solve.subpopulation import Search, Subpopulation

from ..shade import SHADE
from .cma import CMASearch

_LARGEST_PIECE = 50
_CUT = 25


class Evolution:
    """Small groups evolve whole; large ones in pieces, cut anew each cycle; separable ones packed.

    A piece whose search has finished or stagnated starts again, either anywhere in its box or at
    a random distance from the context.
    """

    def __init__(self, context: Context, groups: list[Indices], chained: list[bool]) -> None:
        self._context, self._rng = context, context.task.rng
        free = np.ones(context.task.evaluator.dim, dtype=bool)
        lone = [group.tolist() for group in groups if len(group) == 1]
        self._large = [
            (g, c) for g, c in zip(groups, chained, strict=True) if len(g) > _LARGEST_PIECE
        ]
        additive = context.task.decomposition.additive
        self._kept = [
            Subpopulation(pack, self._shade, additive) for pack in subcomponents(lone, free, 10)
        ]
        self._kept += [
            Subpopulation(g, self._either, additive) for g in groups if 1 < len(g) <= _LARGEST_PIECE
        ]
        self._rates = np.zeros(len(self._kept))
        self._queue: list[tuple[int, Subpopulation]] = []
        self._size = sum(map(len, groups))
        self._per_variable = np.clip(context.task.evaluator.remaining / (8 * self._size), 30, 400)

    def run(self, n_evals: int) -> None:
        """Improve the context for about `n_evals` evaluations."""
        context, evaluator = self._context, self._context.task.evaluator
        end = evaluator.n_evals + n_evals
        while evaluator.n_evals < end:
            if not self._queue:
                self._plan_cycle()
            k, population = self._queue.pop()
            score, spent = context.score(context.point), evaluator.n_evals
            population.evolve(context, int(self._per_variable * len(population.variables)))
            if k >= 0:
                gain = (score - context.score(context.point)) / max(evaluator.n_evals - spent, 1)
                self._rates[k] = (self._rates[k] + gain) / 2
            if not self._queue:
                context.task.constraints.update(context.point.values, context.progress)

    def _plan_cycle(self) -> None:
        """Every piece once, and those that gain well above the rest once more."""
        self._queue = list(enumerate(self._kept))
        self._queue += [
            (k, self._kept[k])
            for k in np.flatnonzero(self._rates > 2 * self._rates.sum() / max(len(self._rates), 1))
        ]
        for group, chained in self._large:
            order = (
                np.roll(group, self._rng.integers(_CUT))
                if chained
                else self._rng.permutation(group)
            )
            for piece in np.array_split(order, len(order) // (_CUT // self._rng.integers(1, 4))):
                self._queue.append((-1, Subpopulation(piece, self._either, False)))
        self._queue = [self._queue[i] for i in self._rng.permutation(len(self._queue))]

    def _shade(
        self, lower: Floats, upper: Floats, seeds: Floats, rng: np.random.Generator
    ) -> Search:
        return SHADE(pop_size=30)._start(lower, upper, seeds, rng)

    def _either(
        self, lower: Floats, upper: Floats, seeds: Floats, rng: np.random.Generator
    ) -> Search:
        context, n = self._context, len(lower)
        if rng.random() < 0.1:
            return self._shade(lower, upper, seeds, rng)
        sigma = 0.25 * 10 ** -(rng.random() if rng.random() < 0.7 else 4 * rng.random())
        size = int((6 + 3 * np.log(n)) * (2 ** rng.uniform(1, 3) if sigma > 0.025 else 1.5))
        return CMASearch(
            (lower, upper), seeds[0], sigma, size, lambda: context.score(context.point), rng
        )
