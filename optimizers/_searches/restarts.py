"""Begins one group's searches, and passes what one has learnt on to the next."""

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.rounds import in_whole_rounds
from ccopt.coevolution import Search

from .cma import CMA, LARGEST_FULL, usual_size
from .differential import Differential
from .folding import Folding
from .quasi_newton import QuasiNewton

_WIDE = 0.25  # the step size of a run that looks at the whole box, as a share of the ranges
_DECADES = 4  # the decades by which the step size of a run near the context may be smaller
_GENERATIONS = 100, 10  # a run takes about this many generations, and this many more a variable
_RUNS_LEFT = 6  # a population stops growing when the budget would pay for fewer such runs
_THINNEST = 1e-3  # the shortest axis of an inherited shape, as a share of the longest
_PACK_MEMBERS = 30, 100  # limits on SHADE's population, which is three for each variable
_AMPLE = 3000  # evaluations for each variable, from which SHADE can converge from random points


class SearchFactory:
    """One persistent quasi-Newton search, and CMA-ES runs in two regimes, as in BIPOP-CMA-ES.

    Wide runs double their population. Narrow ones have the usual size, a random step size, and
    mostly the shape of the curvature that the quasi-Newton search has learnt.

    Args:
        separable: Whether the variables are known not to interact. SHADE then takes the place of
            CMA-ES, since its crossover tries them apart.
    """

    def __init__(self, evaluator: Evaluator, separable: bool) -> None:
        self._evaluator, self._separable = evaluator, separable
        self._local: QuasiNewton | None = None
        self._last: CMA | None = None
        self._n_runs, self._doublings = 0, 0

    def local(
        self, lower: Floats, upper: Floats, seeds: Floats, rng: np.random.Generator
    ) -> Search:
        """The search that descends from the context."""
        self._local = self._local or QuasiNewton(lower, upper, self._evaluator.eps, rng)
        return self._local

    def evolve(
        self, lower: Floats, upper: Floats, seeds: Floats, rng: np.random.Generator
    ) -> Search:
        """A new search for a better basin."""
        if self._separable:
            size = int(np.clip(3 * len(lower), *_PACK_MEMBERS))
            return Differential(lower, upper, seeds, rng, self._widened(size, len(lower)))
        n, box, evaluator = len(lower), Folding(lower, upper), self._evaluator
        if evaluator.remaining > _AMPLE * evaluator.dim and rng.random() < 0.4:
            return Differential(
                lower, upper, seeds[:0], rng, self._widened(min(20 + 3 * n, 100), n)
            )
        self._n_runs += 1
        sigma, size, shape = _WIDE, usual_size(n), None
        if self._n_runs % 2:
            self._doublings += 1
            cost = size * 2**self._doublings * (_GENERATIONS[0] + _GENERATIONS[1] * n)
            if cost * _RUNS_LEFT > self._evaluator.remaining * min(1, 10 * n / self._evaluator.dim):
                self._doublings = 1
            size *= 2**self._doublings
            shape = self._last.shape if self._last and rng.random() < 0.5 else None
        else:
            sigma *= 10 ** (-_DECADES * rng.random() ** 2)
            shape = self._local.directions if self._local and rng.random() < 0.7 else None
        shape = None if shape is None or n > LARGEST_FULL else box.thickened(shape, _THINNEST)
        self._last = CMA(box, seeds[0], sigma, self._widened(size, n), rng, shape, rival=True)
        return self._last

    def _widened(self, size: int, n: int) -> int:
        """A population that fills its rounds, as far as the group's budget pays for a run of it."""
        evaluator = self._evaluator
        share = evaluator.remaining * n / evaluator.dim
        return in_whole_rounds(evaluator, size, share / (_GENERATIONS[0] + _GENERATIONS[1] * n))
