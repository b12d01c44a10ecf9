"""The Hessian of a quadratic program, and the inertia of its Newton system."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ccopt._problem.arrays import Floats, Indices, Mask

# Weight of a binding row, relative to the largest curvature.
_STIFFNESS = 1e6
# Negative curvature below this share of a Hessian's row is taken for round-off.
_SLIGHT = 1e-7
# A row counts as long past this many variables.
_LONG_ROW = 40
# Safety factor on the least shift, which would itself leave the matrix singular.
_MARGIN = 1.5


class Curvature(NamedTuple):
    """The symmetric matrix `matrix + columns @ diag(signs) @ columns.T`."""

    matrix: sparse.csr_array
    columns: Floats
    signs: Floats

    @classmethod
    def diagonal(cls, values: Floats) -> "Curvature":
        n = len(values)
        matrix = sparse.csr_array((np.array(values, float), np.arange(n), np.arange(n + 1)), (n, n))
        return cls(matrix, np.empty((n, 0)), np.empty(0))

    def times(self, v: Floats) -> Floats:
        product = self.matrix @ v
        if self.signs.size:
            product += self.columns @ (self.signs * (v @ self.columns))
        return product

    def plus(self, other: "Curvature") -> "Curvature":
        columns, signs = np.hstack([self.columns, other.columns]), np.r_[self.signs, other.signs]
        return Curvature(sparse.csr_array(self.matrix + other.matrix), columns, signs)

    def own_diagonal(self) -> Floats:
        return self.matrix.diagonal() + self.columns**2 @ self.signs

    def scaled(self, factors: Floats) -> "Curvature":
        """`diag(factors) @ self @ diag(factors)`."""
        indices, starts = self.matrix.indices, self.matrix.indptr
        data = self.matrix.data * np.repeat(factors, np.diff(starts)) * factors[indices]
        matrix = sparse.csr_array((data, indices.copy(), starts.copy()), self.matrix.shape)
        return Curvature(matrix, self.columns * factors[:, None], self.signs)


class ReducedHessian:
    """A matrix as seen by the moves of the `free` variables that keep the `binding` rows constant.

    It is positive definite if the Newton system `[[B, J'], [J, 0]]` has a positive pivot for each
    variable. That is counted for each connected part of the system alone.
    """

    def __init__(
        self, matrix: sparse.csr_array, jacobian: sparse.csr_array, free: Mask, binding: Mask
    ) -> None:
        n, m = len(free), int(binding.sum())
        i, j = entry_rows(matrix), matrix.indices
        inside = free[i] & free[j]
        i, j, values = i[inside], j[inside], matrix.data[inside]
        sums = np.bincount(i, np.abs(values), n)
        # Gershgorin: adding this much to the diagonal is sure to be enough.
        self._deficit = np.maximum(sums - 2 * np.maximum(matrix.diagonal(), 0), 0)
        if not self._deficit.any():
            return
        stiffness = _STIFFNESS * sums.max()
        slight = _SLIGHT * sums + 1e-14 * stiffness
        row = entry_rows(jacobian)
        kept = binding[row] & free[jacobian.indices]
        row, column = (np.cumsum(binding) - 1)[row[kept]], jacobian.indices[kept]
        coefficients = jacobian.data[kept]
        self._is_dense = _is_dense(matrix, jacobian)
        if self._is_dense:
            normals = np.zeros((m, n))
            normals[row, column] = coefficients
            self._dense = stiffness * (normals.T @ normals) + np.diag(slight)
            self._dense[i, j] += values
            return
        every = np.arange(n + m)
        entries = np.concatenate(
            [values, coefficients, coefficients, slight, np.full(m, -1 / stiffness)]
        )
        cells = np.r_[i, n + row, column, every], np.r_[j, column, n + row, every]
        self._system = system = sparse.csc_array((entries, cells), (n + m, n + m))
        self._on_diagonal = np.flatnonzero(entry_rows(system) == system.indices)[:n]
        self._diagonal = system.data[self._on_diagonal]
        self._part = connected_components(system.T, connection="strong")[1]
        # Minimum degree takes quadratic time over a long row.
        self._order = "COLAMD" if np.diff(system.indptr).max() > _LONG_ROW else "MMD_AT_PLUS_A"

    def least_shift(self, among: Mask) -> Floats:
        """What to add to these variables' diagonal to make it convex, within a factor of three."""
        most = self._deficit * (among & self.indefinite())
        if not most.any():
            return most
        halvings = np.zeros(len(most))
        for more in (8, 4, 2, 1):
            halvings += more * ~self.indefinite(most / 2 ** (halvings + more))
        return _MARGIN * most / 2**halvings

    def indefinite(self, shift: Floats | float = 0.0) -> Mask:
        """The variables of the parts that curve down somewhere, with `shift` on the diagonal."""
        n = len(self._deficit)
        if not self._deficit.any():
            return np.zeros(n, dtype=bool)
        if self._is_dense:
            shifted = self._dense.copy()
            shifted.flat[:: n + 1] += shift
            return np.full(n, lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)[1] != 0)
        self._system.data[self._on_diagonal] = self._diagonal + shift
        options = {"SymmetricMode": True, "Relax": 1, "PanelSize": 1}
        try:  # with no pivoting off the diagonal, the signs of the pivots are the inertia
            lu = splu(self._system, self._order, diag_pivot_thresh=0, options=options)
        except RuntimeError:
            return np.ones(n, dtype=bool)
        surplus = (lu.U.diagonal()[lu.perm_c] > 0).astype(float)
        surplus[:n] -= 1
        return np.bincount(self._part, surplus)[self._part[:n]] < 0


def least_shift(
    matrix: sparse.csr_array, jacobian: sparse.csr_array, free: Mask, binding: Mask
) -> Floats:
    """A diagonal that makes the reduced Hessian convex.

    Blocks that are convex by themselves get none, even if a row ties them to one that is not.
    """
    among = free
    if binding.any():
        among = ReducedHessian(matrix, jacobian, free, np.zeros_like(binding)).indefinite()
    return ReducedHessian(matrix, jacobian, free, binding).least_shift(among)


def entry_rows(matrix: sparse.csr_array | sparse.csc_array) -> Indices:
    """The row of each stored entry; its column if the matrix is stored by columns."""
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))


def _is_dense(matrix: sparse.csr_array, jacobian: sparse.csr_array) -> bool:
    n = matrix.shape[0]
    n_long = np.count_nonzero(np.diff(jacobian.indptr) > _LONG_ROW)
    return n <= _LONG_ROW or n_long > n / 2 or matrix.nnz > 0.3 * n * n
