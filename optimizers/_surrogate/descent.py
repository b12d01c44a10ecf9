"""A descent that measures only the sparse outputs, and takes the dense ones from a surrogate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ccopt._numerics.steps.matrices import scale_rows
from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.trust_region import next_radius
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point, excess_columns

from .._derivatives.base_point import BasePoint
from .._derivatives.structure import Structure
from .._sqp.descent import Descent, Trial
from .._sqp.model import Model
from .surrogate import Surrogate

FAR, NEAR = 0.25, 0.03  # first trust radii, as shares of the ranges
_TRUSTED = 2.0  # the largest misfit of the surrogate, relative to the real gain
_REFUSALS = 3  # steps rejected by the real values, after which new gradients are measured
_LOST = 1e-4  # a step that gains less than this share of the misfit only follows model errors
_ROUGH_STEPS = 12  # steps at kinks, after which other searches do better
_LAST_EVALS = 100  # the last evaluations, in which each step is made feasible


class SurrogateModel(Model):
    """Takes the dense rows' gradients and curvature from the surrogate.

    Args:
        fixed: Multipliers for the dense rows, which then count as part of the objective.
    """

    def __init__(
        self,
        space: Space,
        structure: Structure,
        point: Point,
        multipliers: Floats,
        like: Model | None,
        surrogate: Surrogate,
        fixed: Floats | None,
    ) -> None:
        self.surrogate, self.fixed = surrogate, fixed
        columns, self._signs = excess_columns(point.values)
        self.sides = columns + len(surrogate.rows) - point.values.raw.shape[1]  # as outputs
        self.dense_sides = surrogate.rows[self.sides]
        super().__init__(space, structure, point, multipliers, like, surrogate.rows)

    @property
    def weights(self) -> Floats:
        """The dense outputs' weights in the Lagrangian; 0 for the others."""
        return (self._weights if self.fixed is None else self.fixed) * self.surrogate.rows

    def constraints(self, point: Point) -> Floats:
        """A constraint with a fixed multiplier does not bind."""
        c = super().constraints(point)
        return c if self.fixed is None else np.where(self.dense_sides, -1.0, c)

    def judged(self, trial: Point) -> Point:
        """`trial` with its dense outputs as the surrogate expects them, from their values here."""
        if not trial.finite:
            return trial
        k, values, rows = self._n_terms, trial.values, self.surrogate.rows
        change = self.surrogate.changes(self.point, trial)
        if self.fixed is not None:
            change = self.weights @ change * (np.arange(len(change)) == 0)
        shift = change - np.where(rows, values.outputs[0] - self.point.values.outputs[0], 0.0)
        raw = values.raw + np.r_[shift[:k].sum(), shift[k:]]
        return Point(trial.x, replace(values, raw=raw))

    def _assemble(self, base: BasePoint | None) -> None:
        super()._assemble(base)
        jacobian = self.surrogate.jacobian(self.point)
        dense = self.surrogate.curvature(self.weights)
        if self.fixed is None:
            self.gradient += jacobian[: self._n_terms].sum(axis=0)
            self.jacobian = self.jacobian + scale_rows(jacobian[self.sides], self._signs)
        else:
            self.gradient += self.weights @ jacobian
        self.curvature = self.curvature.plus(dense)
        self.diagonal = self.diagonal + dense.matrix.diagonal()
        self._weigh_errors()
        if self._space.noise is None:  # A sparse output is spared the round-off of the whole sum.
            self.probe_lengths = np.minimum(self.probe_lengths, self._first_lengths())


class SurrogateDescent(Descent):
    """Steps are chosen and sized as if the surrogate were true.

    The real values only judge the whole way from the start. Under fixed multipliers, nothing does.

    Attributes:
        misfit: What the surrogate has promised beyond the truth, in the Lagrangian.
    """

    model: SurrogateModel

    def __init__(
        self,
        space: Space,
        structure: Structure,
        start: Point,
        multipliers: Floats,
        radius: float,
        like: Model | None,
        surrogate: Surrogate,
        fixed: Floats | None = None,
    ) -> None:
        build = partial(SurrogateModel, surrogate=surrogate, fixed=fixed)
        super().__init__(space, structure, start, multipliers, radius, like, build)
        self._start, self.misfit = start, 0.0
        self._reserve, self._n_refused = _LAST_EVALS, 0

    @property
    def gain(self) -> float:
        """The real fall of the merit since the start."""
        return self.lead_on(self._start)

    @property
    def met_kinks(self) -> bool:
        """Whether many steps have met kinks. A few do no harm, since steps are cheap."""
        return self._n_rough >= _ROUGH_STEPS

    @property
    def penalties(self) -> Floats:
        """The merit's weights on the violations."""
        return self._merit.weights

    def lead_on(self, point: Point) -> float:
        """How far the merit here lies below that of `point`."""
        return -self._merit.gain(point)

    def fork(self, start: Point, radius: float, fix: bool = False) -> "SurrogateDescent":
        """A descent from another point, with these multipliers. `fix` fixes the dense ones."""
        model = self.model
        y = model.multipliers * ~(model.dense_sides & fix)
        fixed = model.weights if fix else None
        return SurrogateDescent(
            self._space, model.structure, start, y, radius, model, model.surrogate, fixed
        )

    def hand_over(self) -> Descent:
        """An ordinary descent from here, which starts from what this one has measured."""
        model = self.model
        like = None if model.surrogate.centre is None and model.surrogate.rows.any() else model
        model.surrogate.hand_over(model.expansion, model.point)
        return Descent(self._space, model.structure, model.point, model.multipliers, FAR, like)

    def settle(self, until: Callable[[], bool] | None = None) -> None:
        """Descend as far as the surrogate leads: by default, until it needs a first measurement."""
        model = self.model
        done = until or (lambda: model.surrogate.is_missed(model.point))
        self.run(self._space.evaluator.remaining, until=lambda: done() or self._exhausted())

    def _exhausted(self) -> bool:
        """Whether the surrogate has no more to offer until it is measured again."""
        polishing = bool(self._gains) and self._gains[-1] < _LOST * abs(self.misfit)
        return polishing or self._n_refused >= _REFUSALS or self.is_slow or self.met_kinks

    def _accept(self, trial: Trial) -> bool:
        """Book a step, and reject it if the real values contradict the surrogate."""
        if self._borne_out(trial.point):
            return super()._accept(trial)
        length = np.abs(self._space.step(self.model.point, trial.point) / self.model.scale).max()
        self._radius = next_radius(self._radius, min(length, self._radius.max()), 0.0)
        self._n_refused += 1
        return False

    def _made_feasible(self, point: Point) -> Point:
        """Project the point, but only if the model has all the constraints that it violates."""
        if self.model.fixed is None and not self.model.surrogate.is_missed(point):
            return super()._made_feasible(point)
        return point

    def _borne_out(self, real: Point) -> bool:
        model, surrogate = self.model, self.model.surrogate
        if model.fixed is not None or surrogate.centre is None:
            return True
        change = real.values.outputs[0] - self._start.values.outputs[0]
        misfit = float(model.weights @ (change - surrogate.changes(self._start, real)))
        if _TRUSTED * (self.gain + self._merit.gain(real)) < max(misfit, 0.0):
            return False
        self.misfit = misfit
        return True
