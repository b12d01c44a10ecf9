"""A scaled program without factorizations: the method of multipliers around SciPy's L-BFGS-B.

L-BFGS-B keeps the box. A row's weight only caps its multiplier, so the augmented Lagrangian of an
elastic row is a Huber function. B need not be convex.
"""

import numpy as np

from ccopt._numerics.steps.qp_program import QuadraticProgram, Step
from ccopt._problem.arrays import Floats
from ccopt._runtime.stopping.long_calls import stop_if_told

# These bound the cost. A step that is left inexact is made up for by the descent's next one.
_ROUNDS, _ITERATIONS = 15, 150
# Correction pairs of L-BFGS-B. More cost more time than they save.
_MEMORY = 5
# Final residual, relative to that of the zero step.
_TOLERANCE = 1e-5
# A round's minimization ends once its residual has fallen by this factor.
_FORCING = 0.03
# A row's penalty, relative to the curvature along it. Each round then removes most of its
# violation.
_PENALTY = 3.0
# If a round leaves this share of the violation, the penalties rise by this factor.
_SLOW, _RAISE = 0.25, 4.0
# Curvature assumed where B is flat: relative to the gradient, and absolute.
_LEAST_CURVATURE = 1e-2, 1e-8


def solve_first_order(program: QuadraticProgram) -> Step:
    """A local minimum, to a few digits. Each gradient counts as an iteration of its work."""
    lagrangian = _Lagrangian(program)
    d: Floats = np.zeros(len(program.gradient))
    enough, miss = 0.0, np.inf
    for _ in range(_ROUNDS):
        last = lagrangian.n_gradients + _ITERATIONS
        d, residual = lagrangian.minimize(d, _FORCING * enough)
        enough = enough or _TOLERANCE * residual
        before, miss = miss, lagrangian.update_multipliers(d)
        if max(miss, _FORCING * residual) <= enough:
            break
        # If L-BFGS-B has run out of iterations, higher penalties would only slow it further.
        if miss > max(_SLOW * before, enough) and lagrangian.n_gradients < last:
            lagrangian.penalties *= _RAISE
    y, iterations = lagrangian.multipliers, lagrangian.n_gradients
    if not np.isfinite(d.sum() + y.sum()):
        return Step(np.zeros_like(d), np.zeros_like(y), iterations)
    return Step(d, y, iterations)


class _Lagrangian:
    """Residuals and misses are scaled by curvature, so that they compare with each other."""

    def __init__(self, program: QuadraticProgram) -> None:
        self._program = program
        self._transposed, self._squares = program.jacobian.T.tocsr(), program.jacobian.power(2)
        least = _LEAST_CURVATURE[0] * np.abs(program.gradient).max() + _LEAST_CURVATURE[1]
        self._diagonal = np.maximum(np.abs(program.curvature.own_diagonal()), least)
        self.penalties: Floats = _PENALTY / (self._squares @ (1 / self._diagonal))
        self.multipliers: Floats = np.zeros(len(program.c))
        self.n_gradients = 0

    def minimize(self, d: Floats, enough: float) -> tuple[Floats, float]:
        """A lower point than `d`, and the size of the projected gradient at `d`."""
        from scipy.optimize import Bounds, minimize  # slow to import, and seldom needed

        program = self._program
        pulling = self._pulls(program.c + program.jacobian @ d) > 0
        unit = 1 / np.sqrt(self._diagonal + (self.penalties * pulling) @ self._squares)
        z, low, high = d / unit, program.low / unit, program.high / unit
        residual = float(np.abs(np.clip(z - self._at(z, unit)[1], low, high) - z).max())
        options = {"maxiter": _ITERATIONS, "maxcor": _MEMORY, "ftol": 0.0}
        options["gtol"] = max(_FORCING * residual, enough)
        found = minimize(
            self._at, z, (unit,), "L-BFGS-B", jac=True, bounds=Bounds(low, high), options=options
        )
        inside = np.where(found.x >= high, program.high, found.x * unit)
        return np.where(found.x <= low, program.low, inside), residual

    def update_multipliers(self, d: Floats) -> float:
        """Update the multipliers to first order at `d`, and give the largest row residual."""
        before = self.multipliers
        self.multipliers = self._pulls(self._program.c + self._program.jacobian @ d)
        return float((np.abs(self.multipliers - before) / np.sqrt(self.penalties)).max(initial=0))

    def _pulls(self, rows: Floats) -> Floats:
        return np.clip(self.multipliers + self.penalties * rows, 0.0, self._program.weights)

    def _at(self, z: Floats, unit: Floats) -> tuple[float, Floats]:
        stop_if_told()
        self.n_gradients += 1
        g, curvature, jacobian, c, *_ = self._program
        d = z * unit
        curved, rows = curvature.times(d), c + jacobian @ d
        pulls = self._pulls(rows)
        change = pulls - self.multipliers
        value = d @ (g + curved / 2) + pulls @ rows - change @ (change / self.penalties) / 2
        return float(value), (g + curved + self._transposed @ pulls) * unit
