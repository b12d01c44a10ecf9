"""The exact penalty that a descent minimizes, and the steering of its weights."""

from collections.abc import Callable

import numpy as np

from ccopt._numerics.steps.matrices import row_maxima, scale_columns
from ccopt._numerics.steps.qp import Step
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point

from .model import Model

# Multipliers are in units at which a constraint's largest derivative equals the objective's.
_LEAST_PULL = 0.01  # floor on the gradient's size, relative to the first gradient or curvature
_LEAST_SIZE = 1e-3  # floor on a constraint's derivative, relative to its value

# The limits on the QP's multipliers.
_LEVELS = 100.0, 1e9  # from far above any usual multiplier, to where the QP loses the objective
_RAISE = 30.0  # large, since each raise costs a QP
_AT_LIMIT, _NEAR_LIMIT = 0.9, 0.1  # shares of its limit at which a multiplier is held, or soon
_SLIGHT = 10.0, 1e-9  # the QP's own error in a row: in margins, and relative to the step's effect
FOR_CONSTRAINTS = 0.8  # the normal step's share of the radius, if it cannot reach the constraints

# The weights of the penalty.
ABOVE = 1.5  # ratio of a weight to its multiplier: the penalty is exact only above 1
LEAST_WEIGHT = 0.1  # floor on a weight, or an unbounded objective overruns inactive constraints
_EXCESSIVE = 10.0  # a weight above this multiple of the largest multiplier falls quickly
_MENDING = 0.01  # a step that removes this share of the violation must lower the merit
_OWN_GAIN = 0.3  # the share of the penalty's fall that must remain after the objective's rise
_WORSE = 1.5  # a rise of the violation that only a fall of the objective can excuse


class Merit:
    """`f + weights' max(0, c)`.

    Attributes:
        weights: They follow the multipliers, by Powell's rule.
        limits: The most that a step's program pays for a violation. They are far above the
            multipliers, and are raised only when a step shows them to be in the way.
        relief: The violation that the last step was allowed to leave. Asking for more than the
            trust region holds would make the multipliers, and so the curvature, meaningless
            (Byrd and Omojokun).
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.weights = ABOVE * model.multipliers
        self.limits = self.relief = self._unit = np.zeros(len(model.multipliers))
        largest = max(np.abs(model.gradient).max(), np.abs(model.diagonal).max())
        self._least_pull = _LEAST_PULL * (largest or 1.0)
        self._level = np.inf

    def steer(self, c: Floats, solve: Callable[[Floats], Step]) -> Step:
        """A step that closes in on the constraints `c`. Sets the weights so that it gains."""
        model, scale = self._model, self._model.scale
        steepest = np.abs(model.gradient * scale).max()
        pull = max(steepest, self._least_pull)
        self._least_pull /= 2 if 0 < steepest < self._least_pull else 1
        sizes = np.maximum(
            row_maxima(scale_columns(model.jacobian, scale)), _LEAST_SIZE * np.abs(c)
        )
        sizes[sizes == 0] = 1.0
        needed = _RAISE * (model.multipliers * sizes).max(initial=0.0)
        held = needed if self._level == np.inf else min(self._level, max(needed, self._level / 2))
        self._level = np.clip(held, _LEVELS[0] * pull, _LEVELS[1] * pull)
        self.limits, self.relief = self._level / sizes, np.zeros(len(c))
        self._unit, step = pull / sizes, solve(c)
        slight = _SLIGHT[0] * model.margin + _SLIGHT[1] * sizes * np.abs(step.d / scale).max()
        at_limit = step.multipliers > _AT_LIMIT * self.limits
        if (at_limit & (c + model.jacobian @ step.d > slight)).any():
            step = self._bolder(c, step, solve)
            if self._left(c, step.d) > self._unit @ slight:
                self.relief = np.maximum(c + model.jacobian @ (FOR_CONSTRAINTS * step.d), 0)
                step = solve(c - self.relief)
            if (step.multipliers > _NEAR_LIMIT * self.limits).any():
                self._level *= _RAISE
        self._weigh(c, step)
        return step

    @property
    def reach(self) -> float:
        """The share of the trust region that the last step was meant to fill, at most."""
        return FOR_CONSTRAINTS if self.relief.any() else 1.0

    def penalty(self, c: Floats) -> float:
        return self._weighted(np.maximum(c, 0))

    def gain(self, trial: Point) -> float:
        """How far `trial` lies below the model's point."""
        if not trial.finite:
            return -np.inf
        here, constraints = self._model.point, self._model.constraints
        mended = np.maximum(constraints(here), 0) - np.maximum(constraints(trial), 0)
        gain = here.f - trial.f + self._weighted(mended)
        # Weights that change from step to step could accept, in a circle, points worse in all ways.
        if trial.f > here.f and trial.violation > _WORSE * here.violation:
            return min(gain, here.f - trial.f + float(self._unit @ np.minimum(mended, 0)))
        return gain

    def _weighted(self, violations: Floats) -> float:
        with np.errstate(over="ignore"):  # a product of many variables spans all the floats
            return float(self.weights @ violations)

    def _bolder(self, c: Floats, step: Step, solve: Callable[[Floats], Step]) -> Step:
        """Raise the multipliers' limits if they, not the radius, leave most of the violation."""
        now, left = self._left(c, 0 * step.d), self._left(c, step.d)
        if left > now / 2:
            self.limits = _RAISE * self.limits
            if now - self._left(c, (bolder := solve(c)).d) > 2 * max(now - left, 0.0):
                self._level *= _RAISE
                return bolder
            self.limits = self.limits / _RAISE
        return step

    def _left(self, c: Floats, d: Floats) -> float:
        return float(self._unit @ np.maximum(c + self._model.jacobian @ d, 0))

    def _weigh(self, c: Floats, step: Step) -> None:
        model, unit, d, y = self._model, self._unit, step.d, step.multipliers
        weights = np.maximum(ABOVE * y, (self.weights + ABOVE * y) / 2)
        excessive = _EXCESSIVE * max((y / unit).max(initial=0.0), 1.0) * unit
        weights = np.minimum(weights, np.maximum(excessive, self.weights / _RAISE))
        self.weights = np.clip(weights, LEAST_WEIGHT * unit, self.limits)
        mended = np.maximum(c, 0) - np.maximum(c + model.jacobian @ d, 0)
        if unit @ mended > (0.0 if self.relief.any() else _MENDING) * unit @ np.maximum(c, 0):
            cost = model.objective.change(model.gradient, d)
            cost += max(float(d @ model.curvature.times(d)) / 2, 0.0)
            lack = cost / (1 - _OWN_GAIN) - self.weights @ mended
            self.weights = self.weights + unit * max(lack, 0.0) / (unit @ mended)
