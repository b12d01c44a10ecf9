"""What PIQP would spend on a program, which decides how and where the program is solved.

Work is counted for one iteration, in the operations of a sparse factorization.
"""

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.fill import factorization_work
from ccopt._numerics.steps.qp_piqp import dense_is_faster, dense_work
from ccopt._numerics.steps.qp_program import QuadraticProgram
from ccopt._runtime.stopping.long_calls import seems_quick

# Work of a factorization up to which PIQP's 40 iterations take under a second.
_QUICK = 1e8
# Work of the solves and residuals, for each entry of the Newton system.
_ENTRY_WORK = 200
# The first-order method is the less accurate, so it is kept for programs with more variables than
# this, whose factorization takes seconds and costs more than so many products with the matrices.
_MANY_VARIABLES, _COSTLY, _PRODUCTS = 1_800, 1e9, 500
# Size classes for each doubling. Programs of one class share a prediction of their cost.
_SHAPES_A_DOUBLING = 4


def is_quick(program: QuadraticProgram) -> bool:
    """Whether PIQP is done so soon that a stop can wait for it."""
    n, k = program.curvature.columns.shape
    m, entries = len(program.c) - program.n_eq, _entries(program)
    room = _QUICK - _ENTRY_WORK * entries
    # Eliminating the rows first leaves at worst a full matrix of the variables.
    if (n + k) * (program.jacobian.nnz + (n + k) ** 2 / 3) + _ENTRY_WORK * m <= room:
        return True
    sizes = np.log2([1 + m, 1 + k, 1 + program.jacobian.nnz, 1 + program.curvature.matrix.nnz])
    shape = n, *(_SHAPES_A_DOUBLING * sizes).astype(int).tolist()
    return seems_quick(shape, lambda: room > 0 and _work(program, room) <= room)


def is_too_costly(program: QuadraticProgram) -> bool:
    """Whether to do without factorizations."""
    if len(program.gradient) <= _MANY_VARIABLES:
        return False
    affordable = max(_COSTLY, _PRODUCTS * _entries(program))
    return _work(program, affordable) > affordable


def _entries(program: QuadraticProgram) -> int:
    matrix, columns, _ = program.curvature
    return int(matrix.nnz + columns.size + program.jacobian.nnz + len(program.c) + len(columns))


def _work(program: QuadraticProgram, enough: float) -> float:
    if dense_is_faster(program):
        return dense_work(program)
    matrix, columns, _ = program.curvature
    rows = program.jacobian[: len(program.c) - program.n_eq]
    system = sparse.block_array([[matrix, rows.T], [rows, None]], format="csr")
    return factorization_work(system, enough, columns.shape[1])
