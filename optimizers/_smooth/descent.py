"""Trust-region SQP in which each piece of the problem has a radius of its own."""

import numpy as np

from ccopt._core.arrays import Floats
from ccopt._solve.changes import labelled_changes, row_maxima
from ccopt._solve.points import Point, evaluate, excess
from ccopt._solve.qp import Step, solve_qp
from ccopt._solve.repair import project
from ccopt._solve.space import Space

from .layout import Layout
from .model import Model

_ATTEMPTS = 10
_WINDOW = 8


class Descent:
    """Follows the slopes from one point to a local optimum.

    Steps are judged by the merit `f + weights' max(0, c)`. When one falls short of the model, each
    piece's share of it is evaluated alone, and only the pieces at fault lose radius. One hard
    block, or a variable at a kink, then does not hold back a thousand others.
    """

    def __init__(
        self,
        space: Space,
        layout: Layout,
        start: Point,
        multipliers: Floats | None = None,
        radius: float = 0.25,
    ) -> None:
        self._space, self._layout = space, layout
        if multipliers is None:
            multipliers = np.zeros(excess(start.values).shape[1])
        self.model = model = Model(space, layout, start, multipliers)
        self._radius = np.full(layout.piece.max() + 1, radius)
        pull = max(np.abs(model.gradient).max(), 0.01 * np.abs(model.hessian.diagonal).max()) or 1.0
        row_size = np.maximum(row_maxima(model.jacobian), 1e-3 * np.abs(model.constraints(start)))
        self._weights = pull / np.where(row_size > 0, row_size, 1.0)
        self._limits = np.maximum(10 * self._weights, 3 * multipliers)  # on the multipliers
        self._highest_limits = 1e10 * self._limits
        self._weights = np.maximum(0.01 * self._weights, 1.5 * multipliers)
        self._gains: list[float] = []
        self.finished = False

    def run(self, n_evals: int) -> Point:
        """Descend until converged, or for about `n_evals`. Gives the point, made feasible."""
        evaluator, model = self._space.evaluator, self.model
        end = evaluator.n_evals + n_evals
        sharpened_at = -1
        while not self.finished and evaluator.n_evals < end:
            moved = self._step()
            if moved and not self._crawling():
                if len(self._gains) % 16 == 0 or evaluator.remaining < 8 * self._space.size:
                    project(self._space, moved[0], model.jacobian)  # have an answer in hand
                model.move(*moved)
                continue
            if moved:
                model.move(*moved)
            gained = sum(self._gains[sharpened_at:]) if sharpened_at >= 0 else np.inf
            self.finished = gained <= self._negligible or bool(moved)
            if not self.finished:
                sharpened_at = len(self._gains)
                self._radius = np.maximum(self._radius, 1e-4)
                if model.point.violation > 1e-6:
                    self._limits = np.minimum(100 * self._limits, self._highest_limits)
                model.sharpen()
        return project(self._space, model.point, model.jacobian)

    @property
    def _negligible(self) -> float:
        return max(
            1e3 * self.model.noise, 1e-11 * abs(self.model.point.f), 1e-22 * sum(self._gains)
        )

    def _crawling(self) -> bool:
        return len(self._gains) >= _WINDOW and sum(self._gains[-_WINDOW:]) < 100 * self._negligible

    def _step(self) -> tuple[Point, Floats] | None:
        """A better point and its multipliers; None if the model has no more to offer."""
        model, space = self.model, self._space
        c = model.constraints(model.point)
        for attempt in range(_ATTEMPTS):
            step = self._solve(c) if attempt else self._steer(c)
            d, y = step.d, step.multipliers
            self._weights = np.minimum(
                self._limits, np.maximum(1.5 * y, 0.5 * self._weights + 0.75 * y)
            )
            linear = c + model.jacobian @ d
            bent = d @ (model.gradient + model.hessian.curvature.times(d) / 2)
            expected = self._penalty(c) - self._penalty(linear) - bent
            if abs(expected) <= 3 * model.noise or not d.any():
                model.multipliers = y
                return None
            trial = evaluate(space.evaluator, space.moved(model.point, d))
            gain = self._gain(trial)
            for _ in range(2):  # second-order corrections, for curved constraints
                if gain >= 0.6 * expected or not trial.finite:
                    break
                now = model.constraints(trial)
                if (
                    self._weights @ np.abs(np.where(y > 0, now - linear, np.maximum(now, 0)))
                    < 0.2 * expected
                ):
                    break
                moved = (trial.x - model.point.x)[space.variables] / space.width
                corrected = self._solve(now - model.jacobian @ moved).d
                second = evaluate(space.evaluator, space.moved(model.point, corrected))
                if self._gain(second) <= gain:
                    break
                trial, gain = second, self._gain(second)
            self._resize(step, expected, gain)
            if gain > 0.02 * abs(expected):
                self._gains.append(gain)
                return trial, y
        return None

    def _solve(self, c: Floats) -> Step:
        model = self.model
        low, high = self._space.box(model.point, self._radius[self._layout.piece])
        box = np.where(model.blocked < 0, 0.0, low), np.where(model.blocked > 0, 0.0, high)
        step = solve_qp(
            model.gradient, model.hessian.curvature, model.jacobian, c, self._limits, box
        )
        self._space.work += step.iterations
        return step

    def _steer(self, c: Floats) -> Step:
        """The step, after raising the price of constraints that it leaves violated by choice."""
        step = self._solve(c)
        for _ in range(4):
            capped = step.multipliers > 0.99 * self._limits
            if not capped.any():
                break
            left = self._limits @ np.maximum(c + self.model.jacobian @ step.d, 0)
            before = self._limits
            self._limits = np.minimum(np.where(capped, 10, 1) * before, self._highest_limits)
            bolder = self._solve(c)
            removed = left - before @ np.maximum(c + self.model.jacobian @ bolder.d, 0)
            if removed <= 0.05 * abs(before @ np.maximum(c, 0) - left):
                self._limits = before
                break
            step = bolder
        return step

    def _penalty(self, c: Floats) -> float:
        return float(self._weights @ np.maximum(c, 0))

    def _gain(self, trial: Point) -> float:
        if not trial.finite:
            return -np.inf
        here, constraints = self.model.point, self.model.constraints
        return (
            here.f - trial.f + self._penalty(constraints(here)) - self._penalty(constraints(trial))
        )

    def _resize(self, step: Step, expected: float, gain: float) -> None:
        """Shrink the radii of the pieces that the model got wrong; widen those that held it back."""
        lengths = np.zeros_like(self._radius)
        np.maximum.at(lengths, self._layout.piece, np.abs(step.d))
        radius = np.where(lengths > 0.9 * self._radius, 2.5 * self._radius, self._radius)
        if gain < 0.5 * abs(expected):
            radius = self._radius.copy()
            errors = (
                self._errors(step, expected) if len(radius) > 1 and expected > 0 else 0 * radius
            )
            radius[errors > 0] = 0.35 * lengths[errors > 0]
            if gain < 0.2 * abs(expected) and not errors.sum() > 0.3 * abs(expected - gain):
                radius = np.minimum(radius, 0.35 * lengths.max())
        self._radius = np.clip(radius, 1e-15, min(1.0, max(1e3 * lengths.max(), 1e-6)))

    def _errors(self, step: Step, expected: float) -> Floats:
        """How far each piece's Lagrangian ends above the model; 0 where that is slight."""
        model, space, piece = self.model, self._space, self._layout.piece
        d, y = step.d, step.multipliers
        matrix, columns, signs = model.hessian.curvature
        entries = matrix.tocoo()
        inside = entries.data * (piece[entries.row] == piece[entries.col])
        bend = np.bincount(entries.row, inside * d[entries.col], len(d))
        modelled = np.bincount(piece, d * (model.gradient + y @ model.jacobian + bend / 2))
        for column, sign in zip(columns.T, signs, strict=True):
            modelled += sign / 2 * np.bincount(piece, column * d) ** 2
        moving = np.flatnonzero(d)
        variables = space.variables[moving]
        values = space.moved(model.point, d)[variables]
        move, changes = labelled_changes(
            space.evaluator, model.point, variables, values, piece[moving]
        )
        actual = modelled.copy()
        actual[piece[moving]] = np.nan_to_num(changes.f + changes.c @ y, nan=1e200)[move]
        errors = actual - modelled
        slight = np.maximum(0.5 * np.abs(modelled), 0.1 * expected / len(errors))
        return np.where(errors > slight, errors, 0.0)
