"""Turns a nearly feasible point into a feasible one by the shortest steps that the slopes allow."""

import numpy as np
from scipy import sparse

from ccopt._core.arrays import Floats, Indices, Mask
from ccopt._core.evaluator import Evaluator
from ccopt._solve.changes import labelled_changes, row_maxima, scale_rows
from ccopt._solve.newton_system import Curvature
from ccopt._solve.points import Point, evaluate, excess
from ccopt._solve.qp import solve_qp
from ccopt._solve.space import Space


def repair(evaluator: Evaluator, point: Point, rounds: int = 12) -> Point:
    """Gauss-Newton steps on the violated constraints. Gives the least violating point reached."""
    space = Space(evaluator)
    if point.violation == 0 or not point.finite or not 0 < space.size < evaluator.remaining:
        return point
    jacobian = _slopes(space, point, np.arange(space.size))
    pattern = jacobian
    colours = None
    for _ in range(rounds):
        start, point = point, project(space, point, jacobian)
        if point.violation == 0 or point.violation > 0.98 * start.violation:
            break
        colours = _colour(pattern) if colours is None else colours
        jacobian = _slopes(space, point, colours, pattern)
    return point


def project(space: Space, point: Point, jacobian: sparse.csr_array, attempts: int = 8) -> Point:
    """Step towards feasibility with fixed slopes, at one evaluation a step."""
    row_size = np.maximum(row_maxima(jacobian), 1e-100)
    margin = 4 * space.round_off(point, jacobian)
    n_ineq, shrink = point.values.n_ineq, 1.0

    def distance(of: Point) -> float:
        return float((np.maximum(excess(of.values)[0], 0) / row_size).sum())

    for _ in range(attempts):
        if point.violation == 0:
            break
        c = excess(point.values, 0.99)[0]
        # Aim a little inside, or a curved constraint is approached from outside for ever.
        margin[:n_ineq] = np.maximum(margin, 0.02 * np.minimum(c, 1e-3 * row_size))[:n_ineq]
        c = c + margin
        radius = shrink * min(100 * (c / row_size).max(), 1.0)
        step = solve_qp(
            np.zeros(space.size),
            Curvature.diagonal(np.ones(space.size)),
            jacobian,
            c,
            1e3 * radius / row_size,
            space.box(point, radius),
        )
        space.work += step.iterations
        trial = evaluate(space.evaluator, space.moved(point, step.d))
        if trial.finite and distance(trial) < distance(point):
            point = trial
        elif step.d.any():
            shrink *= 0.3 * np.abs(step.d).max() / radius if trial.violation > 1e-9 else 1.0
            margin[:n_ineq] *= 4
        else:
            break
    return point


def _slopes(
    space: Space, point: Point, colours: Indices, pattern: sparse.csr_array | None = None
) -> sparse.csr_array:
    """The Jacobian by forward differences, moving all variables of a colour in one evaluation."""
    h = np.sqrt(space.evaluator.eps) * 10
    x = point.x[space.variables]
    offset: Floats = np.where(space.box(point, 1.0)[1] >= h, h, -h)
    values = x + offset * space.width
    move, changes = labelled_changes(space.evaluator, point, space.variables, values, colours)
    by_variable = changes.c[move]
    if pattern is not None:
        by_variable = by_variable.multiply(pattern.T != 0).tocsr()
    return scale_rows(by_variable, 1 / offset).T.tocsr()


def _colour(jacobian: sparse.csr_array) -> Indices:
    """Greedy colours such that no constraint depends on two variables of one colour."""
    m, n = jacobian.shape
    if np.diff(jacobian.indptr).max(initial=0) > min(n / 2, 500):
        return np.arange(n)
    by_variable = jacobian.T.tocsr()
    taken: Mask = np.zeros((m, 1), dtype=bool)
    colours = np.zeros(n, dtype=int)
    for i in range(n):
        rows = by_variable.indices[by_variable.indptr[i] : by_variable.indptr[i + 1]]
        colours[i] = taken[rows].any(axis=0).argmin()
        taken[rows, colours[i]] = True
        if colours[i] == taken.shape[1] - 1:
            taken = np.hstack([taken, np.zeros_like(taken)])
    return colours
