"""BFGS within SQP under a weak Wolfe search, which goes on through kinks.

BFGS learns a kink as very high curvature, and then follows it (Lewis and Overton, 2013; with
constraints, Curtis, Mitchell and Overton, 2017). A trust region would shrink to nothing there.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.matrices import row_maxima
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import solve_qp
from ccopt._numerics.steps.repair import given_derivatives, project
from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.working_set import WorkingSet
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point, evaluate, excess, n_asked

from .._derivatives.secants import bfgs

LARGEST = 300  # the most variables: the matrix is dense, and each step factors it
_ARMIJO, _WOLFE = 1e-4, 0.5  # the usual constants of the two conditions
_BISECTIONS = 25  # the most trial points in a line search
_BEHIND = 1e-4  # the backward difference for the directional derivative, as a share of the step
_MULTIPLIER_LIMIT = 1e3  # in units at which a constraint is as steep as the objective
_BOX = 30.0  # the QP's box, in lengths of the last step: it aids the scaling, and seldom binds
_BAND = 0.99  # the share of an equality's tolerance that the steps aim at
_WINDOW = 5  # steps, or a third of all if that is more, over which the pace is taken
_HOPELESS = 0.1  # give up if a window gains less than this share of the lag behind the best point
_SLIGHT = 1e-3  # give up if the remaining budget, at this pace, would gain less than this share

Until = Callable[[Point], bool]  # whether a descent that has come so far should end


class NonsmoothDescent:
    """Forward differences at each step, and a dense matrix for the curvature.

    Args:
        radius: The length of the first step, as a share of the ranges.
        rows: What earlier descents have learnt of the first derivatives.

    Attributes:
        finished: Whether no step gains, or so slowly that it is not worth going on.
    """

    def __init__(
        self, space: Space, start: Point, radius: float, rows: WorkingSet | None = None
    ) -> None:
        self._rows = rows or WorkingSet(space)
        self._space, self.point, self._scale = space, start, space.scale(start)
        self._gradient, self._jacobian = self._differences(start, None)
        pull = abs(self._gradient * self._scale).max()
        self._hessian = np.diag(pull / radius / self._scale**2)
        self.multipliers = self._weights = np.zeros(self._jacobian.shape[0])
        self._radius, self.finished = 1.0, not pull > 0
        self._gains: list[float] = []

    def run(self, n_evals: int, to_beat: float = np.inf, until: Until = lambda _: False) -> Point:
        """Descend for about `n_evals`, and give the point reached, made feasible."""
        evaluator = self._space.evaluator
        end = n_asked(evaluator) + n_evals
        while not self.finished and n_asked(evaluator) < end:
            with np.errstate(all="ignore"):
                self.finished = not self._step() or self._is_slow(to_beat) or until(self.point)
        return project(self._space, self.point, self._jacobian)

    def _is_slow(self, to_beat: float) -> bool:
        window = max(_WINDOW, len(self._gains) // 3)
        pace, lag = sum(self._gains[-window:]), self._merit(self.point) - to_beat
        windows_left = max(
            self._space.evaluator.remaining / (window * self._space.gradient_cost), 1.0
        )
        slight = pace * windows_left < _SLIGHT * abs(self.point.f)
        return len(self._gains) >= window and (slight or pace < _HOPELESS * lag)

    def _merit(self, point: Point) -> float:
        if not point.finite:
            return np.inf
        return point.f + float(self._weights @ np.maximum(excess(point.values, _BAND)[0], 0))

    def _step(self) -> bool:
        """Take one step, and say whether it found a better point."""
        space, point, gradient, jacobian = self._space, self.point, self._gradient, self._jacobian
        c = excess(point.values, _BAND)[0]
        limits = _MULTIPLIER_LIMIT * abs(gradient).max() / np.maximum(row_maxima(jacobian), 1e-100)
        hessian = Curvature(sparse.csr_array(self._hessian), np.empty((space.size, 0)), np.empty(0))
        box, n_eq = space.box(point, self._radius * self._scale), point.values.h.shape[1]
        d, y, iterations = solve_qp(gradient, hessian, jacobian, c, limits, box, n_eq)
        space.work += iterations
        self.multipliers, self._weights = y, np.maximum(1.2 * y, (self._weights + y) / 2)
        mended = np.maximum(c, 0) - np.maximum(c + jacobian @ d, 0)
        derivative = float(gradient @ d - self._weights @ mended)
        if not derivative < 0 or (found := self._search_line(d, derivative)) is None:
            return False
        step = space.step(point, found)
        self._gains.append(self._merit(point) - self._merit(found))
        self.point, self._radius = found, min(_BOX * abs(d / self._scale).max(), 1.0)
        self._gradient, self._jacobian = self._differences(found, abs(step))
        change = self._gradient - gradient + y @ (self._jacobian - jacobian)
        # A step that had to be lengthened shows too much curvature in the directions not yet tried.
        self._hessian /= np.sqrt(max(float(step @ d / (d @ d)), 1.0))
        self._hessian = bfgs(self._hessian, step, change)
        return True

    def _search_line(self, d: Floats, derivative: float) -> Point | None:
        """Double or bisect until the merit has fallen enough, and its derivative risen enough."""
        space, point = self._space, self.point
        low, high = space.box(point, self._scale)
        longest = np.where(d > 0, high / d, np.where(d < 0, low / d, np.inf)).min()
        short, long, length, found = 0.0, np.inf, 1.0, None
        for _ in range(_BISECTIONS):
            trial = evaluate(space.evaluator, space.moved(point, length * d))
            if (merit := self._merit(trial)) > self._merit(point) + _ARMIJO * length * derivative:
                long = length
            else:
                short, found = length, trial
                if length >= (1 - _BEHIND) * longest:
                    break
                behind = evaluate(space.evaluator, space.moved(point, (1 - _BEHIND) * length * d))
                if merit - self._merit(behind) >= _WOLFE * derivative * _BEHIND * length:
                    break
            length = (short + long) / 2 if long < np.inf else min(2 * short, longest)
        return found

    def _differences(self, point: Point, reach: Floats | None) -> tuple[Floats, sparse.csr_array]:
        space = self._space
        if (given := given_derivatives(space, point)) is not None and given[0] is not None:
            return given[0], given[1]
        length = np.sqrt(space.evaluator.eps) * self._scale
        offset = np.where(space.box(point, np.inf)[1] >= length, length, -length)
        return self._rows.measure(point, offset, reach)
