"""One run of PIQP's interior-point method on a scaled program.

PIQP is meant for convex programs. Given another, it mostly finds a local minimum all the same,
but it may end on a saddle point or not converge.
"""

from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ccopt._numerics.steps.newton_system import Curvature, entry_rows
from ccopt._numerics.steps.qp_program import QuadraticProgram, Step
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.stopping.long_calls import stop_if_told

# A program that converges at all takes 10 to 25 iterations.
_SETTINGS = {"max_iter": 40, "tau": 0.998, "delta_init": 1e-8}
# The last steps of a descent gain 1e-12 of the objective's scale, so the gap must close further.
_TIGHT = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-11,
    "eps_duality_gap_abs": 1e-20,
    "eps_duality_gap_rel": 1e-13,
}
# The residual and the duality gap at which PIQP stalls on a degenerate program.
_RESIDUAL, _GAP = 1e-7, 1e-5
_ROUGH = {"eps_abs": _RESIDUAL, "eps_duality_gap_abs": _GAP}
_DENSE_SPEED = 10  # how many times as fast the dense factorization does a multiplication


class Solution(NamedTuple):
    step: Step
    converged: bool  # to a stationary point that is no worse than the zero step
    free: Mask  # the variables that no bound holds
    binding: Mask  # the rows that hold, being neither slack nor given up


def solve_with_piqp(program: QuadraticProgram, rough: bool = False) -> Solution:
    """PIQP's last iterate. A `rough` run stops early, before round-off can make it diverge."""
    stop_if_told()
    n, m = len(program.gradient), len(program.c) - program.n_eq
    solver = _set_up(program, _SETTINGS | (_ROUGH if rough else _TIGHT))
    solver.solve()
    result, info = solver.result, solver.result.info
    d = np.clip(result.x[:n], program.low, program.high)
    net, push = result.z_u - result.z_l, result.z_bu[:n] - result.z_bl[:n]
    if not np.isfinite(d.sum() + net.sum() + push.sum()):
        d, net, push = np.zeros(n), np.zeros(m), np.zeros(n)
    slack = -(program.c + program.jacobian @ d)
    y = np.concatenate([net, -net[m - program.n_eq :]])
    y = np.where(y > 1e-4 * np.maximum(slack, 0), np.minimum(y, program.weights), 0.0)

    gain, error = program.gain(d), info.duality_gap + info.primal_res * y.sum() + 1e-15
    converged = error + info.dual_res < 1e-3 * gain or (
        info.primal_res < _RESIDUAL > info.dual_res and -gain / 3 < error < 10 * _GAP
    )
    bound = np.where(push < 0, program.low, program.high)
    room = np.abs(bound - d)
    free = room >= np.abs(push)
    step = Step(np.where(free | (room > 1e-9), d, bound), y, info.iter)
    return Solution(step, converged, free, np.abs(slack) < np.minimum(y, program.weights - y))


def _set_up(program: QuadraticProgram, settings: dict[str, float]) -> Any:
    """Set up PIQP's dense or sparse solver, whichever has less work."""
    dense = dense_is_faster(program)
    solver: Any = piqp.DenseSolver() if dense else piqp.SparseSolver()
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    if not dense:
        solver.setup(**standard_form(program))
        return solver
    matrix, columns, signs = program.curvature
    n = len(columns)
    form = standard_form(program._replace(curvature=Curvature.diagonal(np.zeros(n))))
    form["P"], form["G"] = form["P"].toarray("F"), form["G"].toarray("F")
    form["P"][:n, :n] = matrix.toarray() + (columns * signs) @ columns.T
    solver.setup(**form)
    return solver


def dense_is_faster(program: QuadraticProgram) -> bool:
    """Compares the multiplications in a factorization, counting only the obvious sparse fill."""
    (n, k), jacobian = program.curvature.columns.shape, program.jacobian
    m = len(program.c) - program.n_eq
    in_matrix = np.diff(program.curvature.matrix.indptr).astype(float)
    in_rows = np.diff(jacobian.indptr[: m + 1]).astype(float)
    in_columns = np.bincount(jacobian.indices[: jacobian.indptr[m]]).astype(float)
    work = in_matrix @ in_matrix / 3 + n * k * k + min(in_rows @ in_rows, in_columns @ in_columns)
    return bool(_dense_multiplications(program) < _DENSE_SPEED * work)


def dense_work(program: QuadraticProgram) -> float:
    """The sparse multiplications that take as long as the dense factorization."""
    return _dense_multiplications(program) / _DENSE_SPEED


def _dense_multiplications(program: QuadraticProgram) -> float:
    m, width = len(program.c) - program.n_eq, len(program.gradient) + len(program.c)
    return width**2 * (width / 3 + m)


def standard_form(program: QuadraticProgram) -> dict[str, Any]:
    """Minimize `x'Px/2 + c'x` with `Ax = b`, `h_l <= Gx <= h_u` and `x_l <= x <= x_u`.

    `x` is the step, then its products with the low-rank columns, then each row's violation. A band
    is one row of G. P is given by its upper triangle.
    """
    g, (matrix, columns, signs), jacobian, c, weights, low, high, n_eq = program
    (n, k), m = columns.shape, len(c) - n_eq
    lifted, sides = np.arange(k), np.arange(len(c))
    width = n + k + len(c)
    row = entry_rows(matrix)
    upper = row <= matrix.indices
    hessian = _by_columns(
        (width, width),
        (row[upper], matrix.indices[upper], matrix.data[upper]),
        (n + lifted, n + lifted, signs),
    )
    end = jacobian.indptr[m]
    rows = _by_columns(
        (m, width),
        (entry_rows(jacobian)[:end], jacobian.indices[:end], jacobian.data[:end]),
        (sides - n_eq * (sides >= m), n + k + sides, np.where(sides < m, -1.0, 1.0)),
    )
    products = None
    if k:
        column, variable = np.nonzero(columns.T)
        products = _by_columns(
            (k, width),
            (column, variable, columns[variable, column]),
            (lifted, n + lifted, -np.ones(k)),
        )
    return {
        "P": hessian,
        "c": np.concatenate([g, np.zeros(k), weights]),
        "A": products,
        "b": np.zeros(k) if k else None,
        "G": rows,
        "h_l": np.concatenate([np.full(m - n_eq, -np.inf), c[m:]]),
        "h_u": -c[:m],
        "x_l": np.concatenate([low, np.full(k, -np.inf), np.zeros(len(c))]),
        "x_u": np.concatenate([high, np.full(k + len(c), np.inf)]),
    }


def _by_columns(
    shape: tuple[int, int], *blocks: tuple[Indices, Indices, Floats]
) -> sparse.csc_matrix:
    """The matrix of these (rows, columns, values), whose rows rise within each column."""
    rows, columns, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
    order = np.argsort(columns, kind="stable")
    starts = np.zeros(shape[1] + 1, dtype=np.int32)
    np.cumsum(np.bincount(columns, minlength=shape[1]), out=starts[1:])
    return sparse.csc_matrix((values[order], rows[order].astype(np.int32), starts), shape)
