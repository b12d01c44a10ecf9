"""Makes the point that another move proposes feasible."""

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.matrices import row_maxima, scale_columns, scale_rows
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import solve_qp
from ccopt._numerics.steps.repair import jacobian_at, repair
from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, best_point, evaluate, excess

from .._blocks.groupwise import Groupwise
from .._blocks.handlers import WeightedViolation
from .._portfolio.gains import AGREE, NEARLY, lead
from .._portfolio.move import Move, Outcome, State

_SHARE = 0.25  # of a turn, for each of the two methods
_FEW = 3  # gradients left, with which secant steps go before new ones
_INSIDE = 0.5  # of the distance to the farthest constraint: how far inside a secant step aims
_STEP = 30.0  # times that distance, at most
_SHRINK, _TRIES = 0.5, 6  # after a failed step; after so many, the Jacobian is measured again
_PENALTY = 1e3  # on a distance, beside the step's own length


class Repair(Move):
    """Gauss-Newton steps, then block BFGS on the violation where kinks spoil their last bit."""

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
        space, jacobian = state.space, state.sqp.jacobian
        if evaluator.remaining < _FEW * space.gradient_cost and jacobian is not None:
            point = _by_secants(space, point, jacobian)
            for _ in range(_FEW):
                if point.violation > 0 and point.finite and evaluator.remaining > space.size:
                    point = _by_secants(space, point, jacobian_at(space, point))
        near = repair(evaluator, point, int(_SHARE * n_evals))
        on_its_way = 0 < near.violation < NEARLY * point.violation
        if on_its_way and lead(near, best_point(evaluator)) > AGREE:
            self._search = self._search or state.coevolution.aside(WeightedViolation(), near)
            self._search.context.point = near
            self._search.descend(int(_SHARE * n_evals))
            near = min(near, self._search.context.point, key=lambda p: p.rank)
        return state.proposal._replace(candidate=near)


def _by_secants(space: Space, point: Point, jacobian: sparse.csr_array) -> Point:
    """Shortest steps into the constraints, each of which corrects the Jacobian (Schubert, 1970)."""
    sizes, pattern = np.maximum(row_maxima(jacobian), 1e-100), (jacobian != 0).astype(float)
    unit, n_ineq = Curvature.diagonal(np.ones(space.size)), point.values.n_ineq
    n_failed = 0
    for _ in range(space.evaluator.remaining):
        stale = n_failed >= _TRIES and space.evaluator.remaining > space.size + _TRIES
        if stale or not (point.violation > 0 and point.finite):
            break
        c = excess(point.values)[0]
        distance, aim = (c / sizes).max(), excess(point.values, _INSIDE)[0].copy()
        aim[:n_ineq] += _INSIDE * distance * sizes[:n_ineq]
        radius = min(_STEP * distance, 1.0) * _SHRINK**n_failed
        box, limits = space.box(point, radius), _PENALTY * radius / sizes
        d = solve_qp(np.zeros(space.size), unit, jacobian, aim, limits, box).d
        if not (d.any() and (trial := evaluate(space.evaluator, space.moved(point, d))).finite):
            break
        errors = (excess(trial.values)[0] - c - jacobian @ d) / (pattern @ d**2 + 1e-300)
        jacobian = jacobian + scale_rows(scale_columns(pattern, d), errors)
        n_failed = 0 if trial.rank < point.rank else n_failed + 1
        point = min(point, trial, key=lambda p: p.rank)
    return point
