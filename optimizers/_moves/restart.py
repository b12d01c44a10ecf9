"""Descents from random points, each crossed with the best point."""

from functools import partial

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import best_point

from .._portfolio.gains import agree
from .._portfolio.move import Move, Outcome, State
from .._searches.lockstep import n_lanes, side_by_side
from .._sqp.crossover import cross
from .._sqp.starts import random_start

_NEAR = -1.5, -0.5  # decimal exponents of a near start's distance: a few basins away
_RADIUS = 0.03  # of the ranges, for the descent from a crossed point
_SHARE = 0.25  # of a turn
_MOST = 8  # descents in a turn: most short ones fail, and the move must not fade for each
_AGREEING = 3  # descents from anywhere that end at one value, and so speak against a second optimum
_IDLE = 30  # descents in a row without a gain
# Descents go side by side as far as a round holds a gradient and so many more points for each, and
# the budget pays for so many such rounds.
_BESIDE_GRADIENT, _STEPS_LEFT = 6, 200


class Restart(Move):
    """Keeps each group, or each stretch of a chain, that came out better than in the best point."""

    name = "restart"
    confirms = True

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._n_descents = self._n_idle = 0
        self._all_agree = True

    def applies(self, state: State) -> bool:
        return state.space.size > 0 and state.best.finite

    def weight(self, state: State) -> float:
        return 0.5

    def delay(self, state: State) -> float:
        return 0.0 if state.converged else 0.6

    def run(self, state: State, n_evals: int) -> Outcome:
        space, n_evals = state.space, int(_SHARE * n_evals)
        end = space.spent + n_evals
        self._all_agree &= state.converged
        for _ in range(_MOST):
            n = n_lanes(space.evaluator, space.gradient_cost + _BESIDE_GRADIENT, _STEPS_LEFT)
            side_by_side(space.evaluator, [partial(self._restart, state, n * n_evals)] * n)
            if self._exhausted() or (space.spent > end and not self._all_agree):
                break
        return Outcome(exhausted=self._exhausted())

    def _restart(self, state: State, n_evals: int) -> None:
        space, sqp = state.space, state.sqp
        best = best_point(space.evaluator)
        anywhere = self._all_agree or self._rng.random() < 0.5
        distance = 1.0 if anywhere else 10 ** self._rng.uniform(*_NEAR)
        found = sqp.descend(random_start(space, best, distance, self._rng), n_evals)
        self._all_agree &= agree(best, found)
        if not agree(best, found) and (
            mixed := cross(space, state.structure, best, found, state.multipliers)
        ):
            sqp.polish(mixed, n_evals, state.multipliers, _RADIUS)
        self._n_descents += 1
        self._n_idle = 0 if best_point(space.evaluator).clearly_beats(best) else self._n_idle + 1

    def _exhausted(self) -> bool:
        return self._all_agree and self._n_descents >= _AGREEING


class RestartUntilIdle(Restart):
    """For `local`, which ends once restarts stop paying."""

    def applies(self, state: State) -> bool:
        return super().applies(state) and not len(state.space.integers)

    def _exhausted(self) -> bool:
        return self._n_idle >= _IDLE
