"""Descents from random points, each crossed with the best point."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, best_point, n_asked

from .._portfolio.gains import agree
from .._portfolio.move import IN_BASIN, Move, Outcome, State
from .._sqp.crossover import cross
from .._sqp.starts import random_start

_NEAR = -1.5, -0.5  # decimal exponents of a near start's distance: a few basins away
_SHARE = 0.25  # the share of a usual turn after which no further descent begins
_MOST = 8  # descents in a turn, since most short ones fail; and in all, if they all agree
_AGREEING = 3  # descents from anywhere that end at one value, and so speak against a second optimum
_IDLE = 30  # descents in a row without a gain


class Restart(Move):
    """Keeps each group, or each stretch of a chain, that came out better than in the best point."""

    name = "restart"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._n_descents = self._n_idle = 0
        self._all_agree = True
        self._record: Point | None = None  # the best point when a descent last began

    def applies(self, state: State, n_evals: int) -> bool:
        is_needless = self._all_agree and self._n_descents >= _MOST
        return state.space.size > 0 and state.best.finite and not is_needless

    def run(self, state: State, n_evals: int) -> Outcome:
        space, n_rough = state.space, int(_SHARE * state.turn)
        evaluator, usual_end = space.evaluator, space.spent + n_rough
        end = n_asked(evaluator) + n_evals
        self._all_agree &= state.converged
        for _ in range(_MOST):
            if crossed := self._restart(state, end - n_asked(evaluator), n_rough):
                return Outcome(crossed, IN_BASIN)
            late = n_asked(evaluator) >= end or (space.spent > usual_end and not self._all_agree)
            if late or self._exhausted():
                break
        return Outcome(exhausted=self._exhausted())

    def _restart(self, state: State, n_evals: int, n_rough: int) -> Point | None:
        """One descent. Gives the best point with the groups that came out better, if any did."""
        space, best = state.space, best_point(state.space.evaluator)
        gained = self._record is not None and best.clearly_beats(self._record)
        self._record, self._n_idle = best, 1 if gained else self._n_idle + 1
        anywhere = self._all_agree or self._rng.random() < 0.5
        distance = 1.0 if anywhere else 10 ** self._rng.uniform(*_NEAR)
        found = state.sqp.descend(random_start(space, best, distance, self._rng), n_evals, n_rough)
        self._all_agree &= agree(best, found)
        self._n_descents += 1
        if agree(best, found):
            return None
        return cross(space, state.structure, best, found, state.multipliers)

    def _exhausted(self) -> bool:
        return self._all_agree and self._n_descents >= _AGREEING


class RestartUntilIdle(Restart):
    """For `local`, which ends once restarts stop paying."""

    def applies(self, state: State, n_evals: int) -> bool:
        return state.space.size > 0 and state.best.finite and not len(state.space.integers)

    def _exhausted(self) -> bool:
        return self._n_idle >= _IDLE
