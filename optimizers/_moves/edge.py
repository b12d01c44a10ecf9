"""Descends along the edge of a region where the model fails, since optima often lie on it."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.derived import DerivedEvaluator
from ccopt._runtime.evaluation.points import HUGE, Point, best_point, evaluate, excess

from .._portfolio.gains import AGREE, NEW_BASIN, gain
from .._portfolio.move import Move, Outcome, State
from .._sqp.nonsmooth import LARGEST, NonsmoothDescent

_REACH, _PAIRS = 1e-3, 4  # length (share of the ranges) and pairs of steps that seek failures
_NORMAL_PAIRS = 4  # pairs of steps for each variable that estimate the edge's normal
_PENALTY_VALUE = 1e4  # a value of this many times the objective's usual size marks a failure
_JUMP = 10.0  # least ratio of a constraint's jump to its spread on either side of its limit
_PRECISION = 1e-6  # the accuracy of the edge's position, as a share of the ranges
_WIDER = 4.0  # growth of each step that tries to bracket the edge
_FIRST_STEP = 0.1  # the length of the descent's first step, as a share of the ranges


class Edge(Move):
    """A failure is a NaN, an exception, a value such as 1e10, or a jump in a constraint.

    Bisection puts each point on the edge, and the descent sees the values there.
    """

    name = "edge"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._done_at: Point | None = None
        self._descent: NonsmoothDescent | None = None

    def applies(self, state: State, n_evals: int) -> bool:
        if not (0 < state.space.size <= LARGEST and state.best.finite and state.feasible):
            return False
        return self._done_at is None or gain(self._done_at, state.best) > NEW_BASIN

    def run(self, state: State, n_evals: int) -> Outcome:
        space, best = state.space, state.best
        if self._descent is None:
            _, values = self._around(best, _PAIRS)
            sizes = abs(best.f) + np.sort(abs(values.f - best.f))[_PAIRS // 2]
            jumps = _jumps(np.vstack([excess(best.values), excess(values)]))
            ceiling = np.r_[
                np.fmin(best.f + _PENALTY_VALUE * sizes, HUGE), np.where(jumps, 0, np.inf)
            ]
            if _fails(values, ceiling).any():
                self._descent = self._begin(best, ceiling)
        if descent := self._descent:
            descent.run(n_evals)
            self._descent = None if descent.finished else descent
        new = best_point(space.evaluator)
        if descent is None or (descent.finished and gain(best, new) <= AGREE):
            self._done_at = new
        return Outcome(exhausted=self._descent is None)

    def _around(self, point: Point, n_pairs: int) -> tuple[Floats, Values]:
        """Opposite steps in the variables that are clear of their bounds, and the values there."""
        space = self._space
        reach = _REACH * space.scale(point)
        low, high = space.box(point, reach)
        steps = self._rng.uniform(-1, 1, (n_pairs, space.size)) * reach * (high - low >= 2 * reach)
        steps = np.vstack([steps, -steps])
        return steps, space.evaluator.evaluate(np.array([space.moved(point, d) for d in steps]))

    def _begin(self, point: Point, ceiling: Floats) -> NonsmoothDescent | None:
        steps, values = self._around(point, _NORMAL_PAIRS * self._space.size)
        if not (normal := _fails(values, ceiling) @ steps).any():
            return None
        on_edge = _OnEdge(self._space, normal / np.linalg.norm(normal), ceiling)
        start = evaluate(on_edge, point.x)
        return NonsmoothDescent(Space(on_edge), start, _FIRST_STEP) if start.finite else None


def _fails(values: Values, ceiling: Floats) -> Mask:
    """The points that count as failed. `ceiling` limits the objective and each `excess` column."""
    return np.asarray(~(np.column_stack([values.f, excess(values)]) <= ceiling).all(axis=1))


def _jumps(c: Floats) -> Mask:
    """The columns that jump between their feasible and infeasible values, as a flag does."""
    held, broken = np.ma.masked_where(~(c <= 0), c), np.ma.masked_where(~(c > 0), c)
    spread = np.maximum(held.ptp(axis=0), broken.ptp(axis=0))
    return np.ma.filled(broken.min(axis=0) - held.max(axis=0) > _JUMP * spread, False)


class _OnEdge(DerivedEvaluator):
    """An evaluator that slides each point along `outward` to the last place that does not fail."""

    def __init__(self, space: Space, outward: Floats, ceiling: Floats) -> None:
        super().__init__(space.evaluator)
        self._ceiling = ceiling
        self._outward = np.zeros(space.evaluator.dim)
        self._outward[space.variables] = outward * space.width
        self._last = 0.0  # how far the last single point slid

    @property
    def eps(self) -> float:
        return _PRECISION

    def evaluate(self, points: Floats) -> Values:
        evaluator, n = self.parent, len(points)
        inside, outside, at = np.full(n, -np.inf), np.full(n, np.inf), np.full(n, self._last)
        like = best_point(evaluator).values
        raw, rows, step = np.full((n, like.raw.shape[1]), np.nan), np.arange(n), _REACH / _WIDER
        while len(rows):
            slid = evaluator.domain.admit(points[rows] + at[rows, None] * self._outward)
            failed = _fails(values := evaluator.evaluate(slid), self._ceiling)
            raw[rows[~failed]] = values.raw[~failed]
            inside[rows[~failed]], outside[rows[failed]] = at[rows[~failed]], at[rows[failed]]
            step *= _WIDER
            at = np.where(np.isinf(outside), inside + step, np.maximum(outside - step, inside))
            bracketed = np.isfinite(outside - inside)
            at[bracketed] = (inside[bracketed] + outside[bracketed]) / 2
            rows = np.flatnonzero((outside - inside > _PRECISION) & (bracketed | (step < _WIDER)))
        if n == 1 and bracketed[0]:
            self._last = inside[0]
        return Values(raw, like.n_ineq, like.eq_tol)
