"""How the objective is made of its outputs: their sum, the sum of their squares, or the largest."""

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import Step, solve_qp
from ccopt._numerics.steps.qp_program import QuadraticProgram
from ccopt._problem.arrays import Floats
from ccopt._problem.values import objective_parts
from ccopt._runtime.evaluation.points import Point

# While a step leaves less than this share of a sum of squares, the residuals seem to go to zero and
# their own curvature is left out (Fletcher and Xu's hybrid method).
_SMALL_RESIDUALS = 0.8
_LONG_ROW = 200  # the length from which a row's outer product is kept as a column, if such are few
_ELEMENT_LIMIT = 2.0  # the limit on an element's multiplier, whose true value is at most 1
_BEYOND = 1.1  # the bounds on t, relative to the elements' reach, so that they never bind


class SumObjective:
    """An objective that is one output, or a sum of terms. The other forms derive from it.

    Attributes:
        weights: The derivative of the objective by each output.
        curvature_weights: Those that the outputs' own Hessians get.
        gap: What may still be gained by making outputs equal.
    """

    is_sum = True

    def __init__(self, point: Point) -> None:
        parts = objective_parts(point.values)
        self.weights: Floats = np.ones(1 if parts is None else parts.shape[1])
        self.curvature_weights: Floats = self.weights
        self.gap = 0.0

    def move(self, point: Point) -> None:
        """Go to a point."""

    def linearize(self, jacobian: sparse.csr_array, curvature: Curvature) -> Curvature:
        """Take the outputs' gradients there, and add what they make of the curvature."""
        return curvature

    def change(self, gradient: Floats, d: Floats) -> float:
        """What a step adds to the objective, to first order."""
        return float(gradient @ d)

    def drift(self, trial: Point, d: Floats) -> float:
        """What a second-order correction could win back of the objective at the end of a step."""
        return 0.0

    def solve(self, program: QuadraticProgram, trial: tuple[Point, Floats] | None) -> Step:
        """The step; with a `trial` and the step that led to it, the second-order correction."""
        gradient, curvature, jacobian, c, limits, low, high, n_eq = program
        return solve_qp(gradient, curvature, jacobian, c, limits, (low, high), n_eq)


class Squares(SumObjective):
    """Gauss-Newton steps, which become Newton steps where the residuals stay large."""

    is_sum = False

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self._point, self._is_large = point, False

    def move(self, point: Point) -> None:
        if point is not self._point:
            self._point, self._is_large = point, point.f > _SMALL_RESIDUALS * self._point.f
        self.weights = 2 * _elements(point)
        self.curvature_weights = self._is_large * self.weights

    def linearize(self, jacobian: sparse.csr_array, curvature: Curvature) -> Curvature:
        matrix, columns, signs = curvature
        long = np.diff(jacobian.indptr) > _LONG_ROW
        long &= long.sum() < jacobian.shape[1] / 4
        short = jacobian[np.flatnonzero(~long)]
        if short.nnz > np.prod(short.shape) / 4:  # BLAS is then far quicker.
            short = short.toarray()
        return Curvature(
            sparse.csr_array(matrix + sparse.csr_array(2 * (short.T @ short))),
            np.hstack([columns, np.sqrt(2) * jacobian[np.flatnonzero(long)].toarray().T]),
            np.r_[signs, np.ones(long.sum())],
        )


class Maximum(SumObjective):
    """The smooth form: minimize t, with every element at most t.

    The variable t lives only in a step's program. The elements' multipliers there are the weights.
    """

    is_sum = False

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self._multipliers = np.eye(1, len(self.weights), int(_elements(point).argmax()))[0]

    def move(self, point: Point) -> None:
        self._f, self._below = point.f, _elements(point) - point.f
        self.weights = self.curvature_weights = self._multipliers
        self.gap = -float(self.weights @ self._below)

    def linearize(self, jacobian: sparse.csr_array, curvature: Curvature) -> Curvature:
        self._jacobian = jacobian
        return curvature

    def change(self, gradient: Floats, d: Floats) -> float:
        return float((self._below + self._jacobian @ d).max())

    def drift(self, trial: Point, d: Floats) -> float:
        curved = _elements(trial) - self._f - self._below - self._jacobian @ d
        return trial.f - self._f - self.change(d, d) - float(self._multipliers @ curved)

    def solve(self, program: QuadraticProgram, trial: tuple[Point, Floats] | None) -> Step:
        _, (matrix, columns, signs), jacobian, c, limits, low, high, n_eq = program
        own, below, n = self._jacobian, self._below, len(low)
        if trial is not None:
            below = _elements(trial[0]) - self._f - own @ trial[1]
            below -= below.max()
        reach = _BEYOND * (abs(own) @ np.maximum(-low, high)) + 1e-100
        least = (below - reach).max()
        rows = np.flatnonzero(below + reach > least)
        k, matrix = len(rows), matrix.copy()
        matrix.resize(n + 1, n + 1)
        step = solve_qp(
            np.r_[np.zeros(n), 1.0],
            Curvature(matrix, np.pad(columns, ((0, 1), (0, 0))), signs),
            sparse.block_array(
                [[own[rows], sparse.csr_array(-np.ones((k, 1)))], [jacobian, None]], format="csr"
            ),
            np.r_[below[rows], c],
            np.r_[np.full(k, _ELEMENT_LIMIT), limits],
            (np.r_[low, least], np.r_[high, (below + reach).max()]),
            n_eq,
        )
        if trial is None and (total := step.multipliers[:k].sum()) > 0:
            self._multipliers = np.bincount(rows, step.multipliers[:k] / total, len(below))
        return Step(step.d[:n], step.multipliers[k:], step.iterations)


def objective_at(point: Point, form: bool | str) -> SumObjective:
    """The form that suits a problem's `terms`. A derived evaluator's values have no elements."""
    forms = {} if point.values.elements is None else {"squares": Squares, "max": Maximum}
    objective = forms.get(str(form), SumObjective)(point)
    objective.move(point)
    return objective


def _elements(point: Point) -> Floats:
    assert point.values.elements is not None
    return point.values.elements[0]
