"""The steps that a model suggests, and the merit that judges them. Nothing here evaluates."""

import numpy as np

from ccopt._numerics.interpolation.model import InterpolationModel
from ccopt._numerics.steps.qp_dense import solve_dense_qp
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, excess, excess_columns

from .._sqp.merit import ABOVE, FOR_CONSTRAINTS, LEAST_WEIGHT
from .sample import Box

_BAND = 0.5  # the share of an equality's tolerance that the steps aim at
_PASSES, _SETTLED = 3, 0.02  # SQP iterations on the model; relative change that ends them
_LEAST_CURVATURE = 1e-3  # least eigenvalue, relative to one that ends a gradient step at the radius
_LARGEST = 30.0  # cap on the Hessian's multipliers, in natural ones, against a runaway of both
_REACH = 30.0  # the longest restoration step, relative to the distance to the constraints
_OUTSIDE = 3.0  # in rounding, the weight of the distance to the constraints against that of a shift
_DIVES = 4  # rounds of a dive: each fixes half of the integers left, and the last all


class Planner:
    """SQP on the model, under the exact penalty `f + weights' max(0, c)`.

    Args:
        units: As in `PointSet`.

    Attributes:
        multipliers: Those of the last plan, one for each column of `points.excess`.
        gradient: That of the Lagrangian at its end.
    """

    def __init__(self, start: Point, units: Floats) -> None:
        self._columns, self._signs = excess_columns(start.values)
        own = self._signs * start.values.raw[0, self._columns]
        self._bands = own - excess(start.values, _BAND)[0]
        self._n_eq, self._units = start.values.h.shape[1], units
        self.multipliers: Floats = np.zeros(len(own))
        self.weights: Floats = np.zeros(len(own))
        self.gradient: Floats = np.zeros(len(units))

    def of_outputs(self, y: Floats) -> Floats:
        """The weights on `Values.raw` in a Lagrangian with these multipliers."""
        return np.r_[1.0, np.bincount(self._columns - 1, y)]

    def merit(self, point: Point) -> float:
        """Infinite at a failed point."""
        return float(self._merit(point.values.raw)[0]) if point.finite else np.inf

    def descend(self, model: InterpolationModel, here: Floats, box: Box) -> tuple[Floats, Floats]:
        """Steps from where the outputs are `here`, and their predicted gains, the best first."""
        (low, high), y, steps = box, self.multipliers, []
        d: Floats = np.zeros_like(low)
        relief: Floats = np.zeros_like(y)
        radius = max(-low.min(), high.max())
        gradient, jacobian, c = self._linearized(model, here, d)
        pull, sizes = np.linalg.norm(gradient), np.linalg.norm(jacobian, axis=1) + 1e-3 * abs(c)
        natural = pull / (sizes + 1e-100)  # the multiplier with which a row balances the objective
        for k in range(_PASSES):
            if k < 2:  # Later passes hardly change the multipliers.
                bounded = np.minimum(y, _LARGEST * natural) * self._signs
                hessian = model.hessian(d, self.of_outputs(bounded))
                hessian = _convex(hessian, _LEAST_CURVATURE * pull / (radius * len(d) ** 0.5))
            program, rest = (gradient, hessian, jacobian), (low - d, high - d)
            e, y, _ = solve_dense_qp(*program, c - relief, rest, self._n_eq)
            # Asking for more than the trust region holds would make the multipliers meaningless.
            if (c - relief + jacobian @ e > 1e-4 * radius * sizes).any():
                relief = np.maximum(c + jacobian @ (FOR_CONSTRAINTS * e), relief)
                e, y, _ = solve_dense_qp(*program, c - relief, rest, self._n_eq)
            steps.append(d := d + e)
            gradient, jacobian, c = self._linearized(model, here, d)
            if abs(e).max() < _SETTLED * abs(d).max():
                break
        self.multipliers, self.gradient = y, gradient + y @ jacobian
        self._weigh(np.maximum(ABOVE * y, LEAST_WEIGHT * natural))
        tries = np.array([*steps, steps[0] / 2, steps[0] / 5])
        if self._units.any():
            tries = np.array([self._dive(model, here, step, hessian, box) for step in (d, d / 3)])
        gains = self._merit(here) - self._merit(here + model.changes(tries))
        order = np.argsort(-gains, kind="stable")
        return tries[order], gains[order]

    def restore(self, model: InterpolationModel, here: Floats, box: Box, depth: float) -> Floats:
        """The shortest step to inside the constraints, by `depth` times the distance to them."""
        zero = np.zeros(len(self._units))
        _, jacobian, c = self._linearized(model, here, zero)
        sizes = np.linalg.norm(jacobian, axis=1) + 1e-100
        distance = (c / sizes).max(initial=0.0)
        inside = (depth * distance + 1e-12) * sizes
        inside[len(c) - 2 * self._n_eq :] = 0
        reach = np.maximum(_REACH * distance, self._units)
        near = np.maximum(box[0], -reach), np.minimum(box[1], reach)
        d = solve_dense_qp(zero, np.eye(len(zero)), jacobian, c + inside, near, self._n_eq).d
        return self._rounded(d, np.flatnonzero(self._units), jacobian, c + jacobian @ d)

    def _dive(
        self, model: InterpolationModel, here: Floats, d: Floats, hessian: Floats, box: Box
    ) -> Floats:
        """Round the integers in batches, and let the other variables make up for each."""
        free, (gradient, jacobian, c) = np.ones(len(d), bool), self._linearized(model, here, d)
        for left in range(_DIVES, 0, -1):
            integers = np.flatnonzero(free & (self._units > 0))
            counts = d[integers] / self._units[integers]
            order = np.argsort(abs(counts - np.rint(counts)), kind="stable")
            fixed = integers[order[: -(-len(order) // min(left, 2))]]
            d, free[fixed] = self._rounded(d, fixed, jacobian, c), False
            if free.any():
                gradient, jacobian, c = self._linearized(model, here, d)
                rest = np.minimum(box[0] - d, 0)[free], np.maximum(box[1] - d, 0)[free]
                program = gradient[free], hessian[free][:, free], jacobian[:, free], c
                d[free] += (e := solve_dense_qp(*program, rest, self._n_eq).d)
                c = c + jacobian[:, free] @ e
        return d

    def _rounded(self, d: Floats, integers: Indices, jacobian: Floats, c: Floats) -> Floats:
        """Each integer in turn goes to the nearer side, unless the other suits the constraints."""
        d, sizes = d.copy(), np.linalg.norm(jacobian, axis=1) + 1e-100
        for k in integers:
            count = np.round(d[k] / self._units[k], 6)
            shifts = np.array([np.floor(count), np.ceil(count)]) * self._units[k] - d[k]
            after = c + np.outer(shifts, jacobian[:, k])
            side = np.argmin(_OUTSIDE * np.maximum(after, 0) @ (1 / sizes) + abs(shifts))
            d[k], c = d[k] + shifts[side], after[side]
        return d

    def _linearized(
        self, model: InterpolationModel, here: Floats, d: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The objective's gradient, and the constraints' Jacobian and values, after a step."""
        derivatives, c = model.jacobian(d), self._excess(here + model.changes(d[None])[0])
        return derivatives[0], self._signs[:, None] * derivatives[self._columns], c

    def _weigh(self, least: Floats) -> None:
        """Weights rise at once and fall slowly. Both sides of an equality have the same."""
        self.weights = np.maximum(least, np.sqrt(self.weights * least))
        both = self.weights[len(least) - 2 * self._n_eq :].reshape(2, -1)
        both[:] = both.max(axis=0)

    def _excess(self, raw: Floats) -> Floats:
        return self._signs * raw[..., self._columns] - self._bands

    def _merit(self, raw: Floats) -> Floats:
        return raw[..., 0] + np.maximum(self._excess(raw), 0) @ self.weights


def _convex(hessian: Floats, least: float) -> Floats:
    """The symmetric matrix with its eigenvalues raised to at least `least`."""
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    return (vectors * np.maximum(values, least)) @ vectors.T
