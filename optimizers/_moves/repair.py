"""Makes the point that another move proposes feasible."""

import numpy as np

from ccopt._numerics.steps.repair import repair
from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import best_point

from .._blocks.groupwise import Groupwise
from .._blocks.handlers import WeightedViolation
from .._portfolio.gains import AGREE, NEARLY, lead
from .._portfolio.move import Move, Outcome, State

_SHARE = 0.25  # the share of a turn that each of the two methods may take


class Repair(Move):
    """Gauss-Newton steps, then block BFGS on the violation if they fail, or kinks spoil the end.

    While no point is feasible, populations take over where that is stuck too.
    """

    name = "repair"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._search: Groupwise | None = None

    def applies(self, state: State, n_evals: int) -> bool:
        point = state.proposal.candidate
        return state.task.repair and state.space.size > 0 and bool(point and point.violation > 0)

    def run(self, state: State, n_evals: int) -> Outcome:
        evaluator, point = state.task.evaluator, state.proposal.candidate
        assert point is not None
        near = repair(evaluator, point, int(_SHARE * n_evals))
        on_its_way = 0 < near.violation < NEARLY * point.violation
        best = best_point(evaluator)
        if best.violation > 0 or (on_its_way and lead(near, best) > AGREE):
            self._search = self._search or state.coevolution.aside(WeightedViolation(), near)
            self._search.context.point = near
            self._search.descend(int(_SHARE * n_evals))
            if best_point(evaluator).violation > best.violation / 2 > 0:
                self._search.evolve(n_evals)
            near = min(near, self._search.context.point, key=lambda p: p.rank)
        return state.proposal._replace(candidate=near)
