"""Operations on the rows and columns of a sparse Jacobian."""

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats


def scale_rows(matrix: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    """`diag(factors) @ matrix`."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def scale_columns(matrix: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    """`matrix @ diag(factors)`."""
    data = matrix.data * factors[matrix.indices]
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def row_maxima(matrix: sparse.csr_array) -> Floats:
    """The largest absolute value in each row; 0 for an empty one."""
    largest = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    if filled.any():
        largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


def without_round_off(jacobian: sparse.csr_array) -> sparse.csr_array:
    """Drop derivatives so small that they are round-off, which would pass for a dependence."""
    floor = np.repeat(1e-10 * row_maxima(jacobian), np.diff(jacobian.indptr))
    jacobian.data[np.abs(jacobian.data) < floor] = 0.0
    jacobian.eliminate_zeros()
    return jacobian
