"""A quadratic program with elastic constraints, in the scaled form that its solver takes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.newton_system import Curvature, entry_rows
from ccopt._problem.arrays import Floats, Indices


class Step(NamedTuple):
    d: Floats
    multipliers: Floats
    iterations: int


class QuadraticProgram(NamedTuple):
    """Minimize `g'd + d'Bd/2 + weights' max(0, c + J d)` for `low <= d <= high`.

    The last `2 * n_eq` rows are the upper and then the lower sides of equality bands.
    """

    gradient: Floats
    curvature: Curvature
    jacobian: sparse.csr_array
    c: Floats
    weights: Floats
    low: Floats
    high: Floats
    n_eq: int

    def gain(self, d: Floats) -> float:
        """How far the objective at `d` lies below that at zero."""
        relief = np.maximum(self.c, 0) - np.maximum(self.c + self.jacobian @ d, 0)
        return float(self.weights @ relief - d @ (self.gradient + self.curvature.times(d) / 2))

    def shifted(self, shift: Floats, centre: Floats) -> "QuadraticProgram":
        """With the proximal term `shift' (d - centre)**2 / 2` added to the objective."""
        matrix = self.curvature.matrix + Curvature.diagonal(shift).matrix
        curvature = self.curvature._replace(matrix=matrix)
        return self._replace(gradient=self.gradient - shift * centre, curvature=curvature)

    def is_finite(self) -> bool:
        g, (matrix, columns, _), jacobian, *vectors, _ = self
        return all(np.isfinite(v).all() for v in (g, matrix.data, columns, jacobian.data, *vectors))


class Scaling:
    """Brings the box, each row and the objective to size 1, and drops the rows out of reach."""

    def __init__(self, original: QuadraticProgram) -> None:
        gradient, curvature, jacobian, c, weights, low, high, n_eq = self._original = original
        self._size = size = np.maximum(np.maximum(-low, high), 1e-100)
        row = entry_rows(jacobian)
        coefficients = jacobian.data * size[jacobian.indices]
        reach = np.bincount(row, np.abs(coefficients), len(c)).astype(float)
        self._rows, n_eq = _rows_in_reach(c, reach, n_eq)
        rows = self._rows
        lengths = np.diff(jacobian.indptr)[rows]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        kept = np.arange(starts[-1]) + np.repeat(jacobian.indptr[rows] - starts[:-1], lengths)
        coefficients = coefficients[kept]
        row_size = np.maximum.reduceat(np.abs(coefficients), starts[:-1])
        matrix, columns, signs = curvature.scaled(size)
        largest = max(  # these set the scale only where they would dwarf the rest
            (weights[rows] * row_size).max(initial=0.0),
            np.abs(matrix.data).max(initial=0.0),
            np.abs(columns).max(initial=0.0) ** 2,
        )
        scale = max(
            np.abs(gradient * size).max(), np.abs(matrix.diagonal()).max(), 1e-8 * largest, 1e-100
        )
        matrix.data /= scale
        self._multiplier_unit = scale / row_size
        scaled_rows = coefficients / np.repeat(row_size, lengths), jacobian.indices[kept], starts
        low = np.minimum(low / size, 0.0)
        self.program = QuadraticProgram(
            gradient * size / scale,
            Curvature(matrix, columns / np.sqrt(scale), signs),
            sparse.csr_array(scaled_rows, (len(rows), len(size))),
            np.minimum(c[rows], 1.1 * reach[rows]) / row_size,
            np.maximum(weights[rows] / self._multiplier_unit, 1e-30),
            low,
            np.maximum(high / size, low + 1e-9),
            n_eq,
        )

    def undo(self, step: Step) -> Step:
        """A step of the scaled program as one of the original."""
        low, high = self._original.low, self._original.high
        d = np.clip(step.d * self._size, low, high)
        d = np.where(
            step.d <= self.program.low, low, np.where(step.d >= self.program.high, high, d)
        )
        multipliers = np.zeros(len(self._original.c))
        multipliers[self._rows] = np.where(
            step.multipliers > 0, step.multipliers * self._multiplier_unit, 0
        )
        return Step(d, np.minimum(multipliers, self._original.weights), step.iterations)


def _rows_in_reach(c: Floats, reach: Floats, n_eq: int) -> tuple[Indices, int]:
    """The rows that a step can violate, with whole bands last, and the number of those bands.

    A band whose sides touch or cross has no inside, and stays two rows.
    """
    single = (c + reach > 0) & (reach > 1e-90)
    upper = np.arange(len(c) - 2 * n_eq, len(c) - n_eq)
    upper = upper[single[upper] & single[upper + n_eq] & (c[upper] + c[upper + n_eq] < 0)]
    single[upper] = single[upper + n_eq] = False
    return np.concatenate([np.flatnonzero(single), upper, upper + n_eq]), len(upper)
