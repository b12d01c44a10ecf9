"""Constraint relaxation: leaves the constraints, and comes back to them by another way."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point
from ccopt.constraints import AugmentedLagrangian

from .._blocks.groupwise import Groupwise
from .._blocks.handlers import Unconstrained
from .._portfolio.gains import DISCOUNT, FAR, NEARLY, NEW_BASIN, PAID, fall, has_fallen, lead
from .._portfolio.move import IN_BASIN, Move, Outcome, State
from .._sqp.crossover import cross
from .._sqp.starts import random_start


class Relaxation(Move):
    """Minimizes the objective alone, and looks for a feasible point near its minimum.

    If it comes to rest outside, a penalty that begins soft leads back to the constraints, and meets
    their kinks from where they are smooth. When neither way gains any more, it starts again at
    random, and offers the best point whatever groups come out better.
    """

    name = "relaxation"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._out: Groupwise | None = None
        self._back: Groupwise | None = None
        self._pace = 0.0  # the objective's fall in the last unconstrained turn
        self._been_back = self._restarted = False

    def applies(self, state: State, n_evals: int) -> bool:
        return state.space.size > 0 and state.constrained and state.best.finite

    def run(self, state: State, n_evals: int) -> Outcome:
        if self._back:
            return self._come_back(self._back, state, n_evals)
        return self._go_out(state, n_evals)

    def _go_out(self, state: State, n_evals: int) -> Outcome:
        self._out = search = self._out or state.coevolution.aside(Unconstrained(), state.best)
        if not self._restarted:
            search.context.offer(state.best)
        before = search.context.point
        search.descend(n_evals)
        after = search.context.point
        fell = before.finite and has_fallen(before.f, after.f)
        self._pace = fall(before.f, after.f) if fell else 0.0
        outside = after.violation > NEARLY * before.violation
        resting = np.abs(self._space.step(before, after)).max() < FAR
        candidate = after if fell else None
        if self._restarted:
            free = 0 * state.multipliers
            candidate = cross(self._space, state.structure, state.best, after, free) or candidate
        if outside and resting and not (self._been_back and self._pace > PAID):
            self._back = state.coevolution.aside(AugmentedLagrangian(), after)
        elif self._pace < NEW_BASIN:
            self._start_again(state)
        radius = IN_BASIN * bool(candidate and candidate.violation > 0)
        return Outcome(candidate, radius, 0 * state.multipliers, DISCOUNT * min(self._pace, 1.0))

    def _come_back(self, search: Groupwise, state: State, n_evals: int) -> Outcome:
        before = search.context.point
        search.descend(n_evals)
        after: Point = search.context.point
        if after.violation < before.violation / 2 and lead(after, state.best) > NEW_BASIN:
            return Outcome(after)
        self._back, self._been_back = None, True
        if self._pace <= PAID:
            self._start_again(state)
        return Outcome(after, expected_gain=DISCOUNT * (self._pace > PAID))

    def _start_again(self, state: State) -> None:
        start = random_start(self._space, state.best, 1.0, self._rng)
        self._out = state.coevolution.aside(Unconstrained(), start)
        self._restarted, self._been_back = True, False
