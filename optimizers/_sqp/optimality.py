"""The first-order (Karush-Kuhn-Tucker) test of where a descent has ended. It evaluates nothing."""

import numpy as np

from ccopt._numerics.steps.matrices import row_maxima
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import Step, solve_qp
from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.points import Point, best_point

from .model import Model

# Gradients balance if what is left of them is this share of their sizes, or would change the
# objective by this share over the variables' own sizes (the relative gradient of Dennis and
# Schnabel).
_STATIONARY = 1e-4
# A variable near zero is taken to be of this size, as a share of its range.
_LEAST_SIZE = 1e-2
# Where the objective ends at zero: the longest Newton step that counts as converged, in probe
# lengths. At a kink the curvature measures the jump in derivative, so this is also the largest
# derivative as a share of that jump.
_OF_PROBE = 1e-3
# The share of the objective that may be left to gain from reaching the constraints that bind.
_ACCURACY = 1e-6
# An objective that has fallen this far, both from its start and from 1, counts as being this large.
_VANISHED = 1e-12
# An objective is mostly a constant beyond this multiple of its changes over the variables' sizes.
_OFFSET = 1e3
# Under coarse noise: a radius, as a share of the ranges, and the most gain within it, in errors.
_NEARBY, _HIDDEN = 0.03, 3.0
_ERRORS = 1e3  # a negligible gain, in errors of the Lagrangian
_AT_BOUND = 1e-3  # distance to a bound, relative to the step, at which the QP's solution is on it
_LIMIT = 1e4, 10.0  # limits on the QP's multipliers: in natural units, and times the descent's


def report_if_optimal(task: Task, space: Space, model: Model, end: Point, first_f: float) -> bool:
    """Tell the run if `end`, the feasible point beside the model's, is a local optimum, and say so.

    `first_f` is the objective where the search began.
    """
    if task.report_optimum is None:
        return False
    gradient, here = model.gradient_sizes, model.point
    sizes = np.maximum(space.magnitude(here), _LEAST_SIZE)
    curvature = np.abs(model.diagonal)
    probe_change = curvature * model.probe_lengths
    variation = max(1.0, (gradient + curvature * sizes) @ sizes)
    scale = np.clip(abs(here.f), _VANISHED * min(1.0, abs(first_f)), _OFFSET * variation)
    over_probes = float(probe_change @ model.probe_lengths)
    if max(over_probes, model.noise) > max(1.0, abs(here.f), abs(first_f)):
        return False  # The probes are longer than the basin is wide, as under a poor scale.
    accuracy = _ACCURACY * scale + _ERRORS * model.noise + _OF_PROBE * over_probes
    accuracy += _ACCURACY * _STATIONARY * gradient @ sizes
    if (
        end.violation > 0
        or max(abs(end.f - here.f), end.f - best_point(task.evaluator).f) > accuracy
    ):
        return False
    if here.f != 0 and not (gradient.any() or probe_change.any()):
        return False  # A plateau, or a step of rounded values: the gradient tells nothing.
    y, held = _multipliers(space, model, sizes)
    q, r = here.values.g.shape[1], here.values.h.shape[1]
    net = np.r_[y[:q], y[q : q + r] - y[q + r :]]
    jacobian = model.jacobian[: q + r]
    residual = model.gradient + net @ jacobian
    explained = _STATIONARY * (gradient + np.abs(net) @ abs(jacobian)) + _OF_PROBE * probe_change
    # What round-off puts into a derivative, and the derivative whose whole gain it would hide.
    explained += model.noise / model.probe_lengths + np.sqrt(2 * model.noise * curvature)
    left = np.maximum(np.abs(residual) - explained, 0.0) * ~held
    low, high = space.box(here, np.inf)
    gap = y @ np.abs(model.constraints(here)) + (np.abs(residual) * np.minimum(-low, high)) @ held
    if not (left @ sizes <= _STATIONARY * scale and gap + model.objective.gap <= accuracy):
        return False
    # Noise or a constant can hide each variable's own gain, but not that along a valley's floor.
    is_coarse = model.scatter > _STATIONARY * scale or abs(here.f) > scale
    hidden = _HIDDEN * model.noise + _STATIONARY**2 * min(scale, variation)
    if is_coarse and _promise(space, model) > hidden:
        return False
    task.report_optimum(end.x, end.f, net, float(accuracy))
    return True


def _promise(space: Space, model: Model) -> float:
    """The gain that the full quadratic model predicts for the best step nearby."""
    d = _step(model, model.curvature, space.box(model.point, _NEARBY * model.scale)).d
    return -float(d @ (model.gradient + model.curvature.times(d) / 2))


def _multipliers(space: Space, model: Model, sizes: Floats) -> tuple[Floats, Mask]:
    """The multipliers that balance the gradient best, and the variables that a bound holds.

    They come from projecting a short step down the gradient onto the linearized constraints. The
    descent's own come from a trust region, whose edge takes up any gradient that is left.
    """
    if not (pull := np.abs(model.gradient * sizes).max()):
        return np.zeros(model.jacobian.shape[0]), np.zeros(space.size, dtype=bool)
    length = _STATIONARY * sizes
    stiffness = Curvature.diagonal(pull / (sizes * length))
    step = _step(model, stiffness, space.box(model.point, 10 * length))
    low, high = space.box(model.point, np.inf)
    residual = model.gradient + step.multipliers @ model.jacobian
    held = np.where(residual > 0, step.d - low, high - step.d) <= _AT_BOUND * length
    return step.multipliers, held


def _step(model: Model, curvature: Curvature, box: tuple[Floats, Floats]) -> Step:
    """The best step within the linearized constraints."""
    limits = (
        _LIMIT[0] * np.abs(model.gradient).max() / np.maximum(row_maxima(model.jacobian), 1e-100)
    )
    limits = np.maximum(limits, _LIMIT[1] * model.multipliers)
    c, n_eq = np.minimum(model.constraints(model.point), 0.0), model.point.values.h.shape[1]
    return solve_qp(model.gradient, curvature, model.jacobian, c, limits, box, n_eq)
