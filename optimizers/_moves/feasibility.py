"""The feasibility phase: minimizes the violation alone, while no feasible point is known."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, best_point, excess, n_asked

from .._blocks.groupwise import Groupwise
from .._blocks.handlers import WeightedViolation
from .._portfolio.gains import NEW_BASIN, gain
from .._portfolio.move import Move, Outcome, State
from .._sqp.slack import RADIUS, descend_with_slack, typical_changes

_NEAR = 0.01  # of a constraint's change over a short step: a larger violation has other causes
_STAGES = 1.0, 0.1, 1e-2, 1e-4, 1e-6  # slacks, as shares of it; the first ones choose the basin


class Feasibility(Move):
    """Block BFGS on a weighted sum of the violations, and populations where that is stuck."""

    name = "feasibility phase"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._search: Groupwise | None = None

    def applies(self, state: State, n_evals: int) -> bool:
        return state.space.size > 0 and 0 < state.best.violation < np.inf

    def run(self, state: State, n_evals: int) -> Outcome:
        evaluator = state.task.evaluator
        end = n_asked(evaluator) + n_evals
        first = self._search is None and state.best.finite
        if first and (outcome := self._shrink_slack(state, state.best, n_evals)):
            self._search = state.coevolution.aside(WeightedViolation(), state.best)
            return outcome
        best = best_point(evaluator)
        self._search = search = self._search or state.coevolution.aside(WeightedViolation(), best)
        search.context.offer(best)
        search.descend(n_evals // 2)
        if gain(best, best_point(evaluator)) < NEW_BASIN:
            search.evolve(min(n_evals // 2, end - n_asked(evaluator)))
        return Outcome(search.context.point)

    def _shrink_slack(self, state: State, point: Point, n_evals: int) -> Outcome | None:
        """From a nearly feasible point, descend under ever less slack (Scholtes, 2001).

        A constraint such as `h**2 <= 0` has no multiplier at the optimum, so a descent creeps or
        sticks there. A little slack makes it an ordinary one.
        """
        slack = typical_changes(state.space, point, RADIUS, self._rng)
        if (excess(point.values)[0] <= _NEAR * slack).all():
            slacks = [share * slack for share in _STAGES]
            point, multipliers = descend_with_slack(state.sqp, point, slacks, n_evals)
            return Outcome(point, RADIUS, multipliers)
        return None
