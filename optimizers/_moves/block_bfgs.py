"""Cooperative co-evolution with a lasting quasi-Newton search on each block."""

import math

from .._portfolio.gains import DISCOUNT, lead
from .._portfolio.move import Move, Outcome, State


class BlockBFGS(Move):
    """For dense, ill-conditioned groups and for kinks, where the descent is slow or gives up."""

    name = "block BFGS"

    _needed = False  # whether it has had a turn: at kinks, a test of convergence can be wrong

    def applies(self, state: State, n_evals: int) -> bool:
        has_score = state.best.violation < math.inf  # It needs no derivatives of the outputs.
        return state.space.size > 0 and has_score and (self._needed or not state.converged)

    def run(self, state: State, n_evals: int) -> Outcome:
        self._needed = True
        searches = state.coevolution.resume(state.best, state.multipliers)
        searches.descend(n_evals)
        context = state.coevolution.pause()
        # Approaching the constraints does not improve the best point yet.
        expected = min(DISCOUNT * state.coevolution.approach(), lead(context, state.best))
        return Outcome(context, expected_gain=expected)
