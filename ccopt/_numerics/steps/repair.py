"""Turns a nearly feasible point into a feasible one by the shortest steps of a linear model."""

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.changes import labelled_changes
from ccopt._numerics.differences.colouring import greedy_colours
from ccopt._numerics.differences.verification import derivatives_at
from ccopt._numerics.steps.matrices import row_maxima, scale_columns, scale_rows, without_round_off
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import solve_qp
from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.trust_region import next_radius
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import Point, evaluate, excess, excess_columns, n_asked

# Steps aim at this share of an equality's tolerance, so that round-off stays inside it.
INNER_BAND = 1 - 1e-6

# Rounds, each with a new Jacobian.
_MAX_ROUNDS = 20  # Gauss-Newton needs far fewer where it works at all
# A round that leaves this share of the violation is near a local minimum of it.
_STALLED = 0.98
# Difference step: in square roots of the precision, and at most this share of the range.
_DIFFERENCE = 10.0, 0.1
_WIDEST_COLOURED = 500  # variables in one constraint, past which colouring takes too long

# Steps aim a little inside: a curved constraint would be approached from outside for ever, and
# round-off within the function can be far larger than its value suggests. Distances are shares of
# the ranges.
# A distance counts as tiny below these multiples of the round-off and of the noise's error.
_TINY_ULPS, _TINY_ERRORS = 1e5, 10.0
# Longest distance that can count as tiny, or add to the margin.
_NEAR = 1e-3
# Inward margin, as a share of the distance. So little costs the objective next to nothing.
_MARGIN = 0.01
# Growth of the margin with each try at a tiny distance, until it clears the error.
_MARGIN_GROWTH = 3.0
# The margin stops at this share of an equality's tolerance, since more would cost objective.
_DEEPEST = 0.99

# Trust radius, in distances. Constraints that meet at a sharp angle need such long steps.
_RADIUS = 100.0
# Factor by which that radius may grow, for nearly dependent constraints.
_WIDENING = 10.0
# Penalty weight, relative to the radius, so that the QP puts feasibility before a short step.
_PENALTY = 1e3


def repair(evaluator: Evaluator, point: Point, n_evals: int) -> Point:
    """Gauss-Newton steps for about `n_evals` at most. Gives the least violating point reached."""
    space = Space(evaluator)
    if (
        point.violation == 0
        or not point.finite
        or not 0 < space.gradient_cost < evaluator.remaining
    ):
        return point
    end = n_asked(evaluator) + n_evals
    jacobian = pattern = jacobian_at(space, point)
    colours = None
    for _ in range(_MAX_ROUNDS):
        start, point = point, project(space, point, jacobian)
        if (
            point.violation == 0
            or point.violation > _STALLED * start.violation
            or n_asked(evaluator) > end
        ):
            break
        if colours is None:  # the pattern of two points, since a derivative may be zero at one
            jacobian = jacobian_at(space, point)
            pattern = abs(pattern) + abs(jacobian)
            colours = _colour(pattern)
        else:
            jacobian = jacobian_at(space, point, colours, pattern)
    return point


def project(space: Space, point: Point, jacobian: sparse.csr_array, attempts: int = 10) -> Point:
    """Step towards feasibility at one evaluation a step, each of which corrects the Jacobian."""
    row_size = np.maximum(row_maxima(jacobian), 1e-100)
    # How far inside each side of an equality's band to aim at most; infinite for an inequality.
    deepest = excess(point.values, _DEEPEST)[0] - excess(point.values)[0]
    deepest[: point.values.n_ineq] = np.inf
    round_off = 4 * space.round_off(point, jacobian)
    tiny = _TINY_ULPS * space.evaluator.eps
    if space.noise is not None:
        tiny = max(tiny, min(_TINY_ERRORS * (round_off / row_size).max(initial=0.0), _NEAR))
    margin, trust, best = 0.0, 1.0, point

    def distances(of: Point) -> Floats:
        return np.maximum(excess(of.values)[0], 0) / row_size

    for _ in range(attempts):
        if point.violation == 0:
            return point
        worst = distances(point).max()
        margin = (
            max(_MARGIN_GROWTH * margin, worst) if worst < tiny else _MARGIN * min(worst, _NEAR)
        )
        inward = margin * row_size
        if worst >= tiny:
            inward = np.minimum(inward, deepest)
        c = excess(point.values, INNER_BAND)[0] + round_off + inward
        radius = trust * min(_RADIUS * (c / row_size).max(), 1.0)
        unit = Curvature.diagonal(np.ones(space.size))
        box = space.box(point, radius)
        limits, n_eq = _PENALTY * radius / row_size, point.values.h.shape[1]
        step = solve_qp(np.zeros(space.size), unit, jacobian, c, limits, box, n_eq)
        space.work += step.iterations
        if not step.d.any():
            break
        trial = evaluate(space.evaluator, space.moved(point, step.d))
        if trial.finite and worst >= tiny:
            change = (excess(trial.values) - excess(point.values))[0]
            jacobian = _by_secant(jacobian, space.step(point, trial), change)
        if trial.finite and (distances(trial).sum() < distances(point).sum() or worst < tiny):
            point, best = trial, min(trial, best, key=lambda p: p.rank)
            if worst < tiny and (c + jacobian @ step.d > inward).any():
                trust *= _WIDENING
        else:
            trust *= next_radius(radius, np.abs(step.d).max(), 0.0) / radius
    return best


def _by_secant(jacobian: sparse.csr_array, d: Floats, change: Floats) -> sparse.csr_array:
    """The Jacobian after Schubert's sparse secant update (1970) for this step."""
    pattern = (jacobian != 0).astype(float)
    errors = (change - jacobian @ d) / (pattern @ d**2 + 1e-300)
    return sparse.csr_array(jacobian + scale_rows(scale_columns(pattern, d), errors))


def jacobian_at(
    space: Space,
    point: Point,
    colours: Indices | None = None,
    pattern: sparse.csr_array | None = None,
) -> sparse.csr_array:
    """The Jacobian by forward differences, moving all variables of a colour in one evaluation.

    The user's derivatives take its place if every constraint has them.
    """
    if (given := given_derivatives(space, point)) is not None:
        return given[1]
    h = min(_DIFFERENCE[0] * np.sqrt(space.evaluator.eps), _DIFFERENCE[1])
    x = point.x[space.variables]
    offset: Floats = np.where(space.box(point, 1.0)[1] >= h, h, -h)
    colours = np.arange(space.size) if colours is None else colours
    values = x + offset * space.width
    move, changes = labelled_changes(space.evaluator, point, space.variables, values, colours)
    by_variable = changes.c[move]
    if pattern is not None:
        by_variable = by_variable.multiply(pattern.T != 0).tocsr()
    return without_round_off(scale_rows(by_variable, 1 / offset).T.tocsr())


def given_derivatives(space: Space, point: Point) -> tuple[Floats | None, sparse.csr_array] | None:
    """The user's gradient of a sum, if there is one, and Jacobian in the form of `points.excess`.

    None if a nonlinear constraint lacks its derivatives there.
    """
    evaluator, width = space.evaluator, point.values.raw.shape[1]
    if (jacobians := evaluator.knowledge.jacobians) is None or not jacobians.checked:
        return None
    _, matrix, held = derivatives_at(evaluator, jacobians, point)
    linear, rows = evaluator.domain.linear()
    linear, k = linear + len(held) - width, len(held) - width + 1
    held[linear] = True
    if not held[k:].all():
        return None
    matrix = matrix + sparse.eye_array(len(held), format="csc")[:, linear] @ sparse.csr_array(rows)
    matrix = scale_columns(sparse.csr_array(matrix)[:, space.variables], space.width)
    columns, signs = excess_columns(point.values)
    gradient = matrix[:k].sum(axis=0) if held[:k].all() and point.values.elements is None else None
    return gradient, scale_rows(matrix[columns + k - 1], signs)


def _colour(jacobian: sparse.csr_array) -> Indices:
    """Colours such that no constraint depends on two variables of one colour."""
    n = jacobian.shape[1]
    if np.diff(jacobian.indptr).max(initial=0) > min(n / 2, _WIDEST_COLOURED):
        return np.arange(n)
    return greedy_colours(np.split(jacobian.indices, jacobian.indptr[1:-1]), n)
