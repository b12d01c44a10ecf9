"""The quadratic program of a step: a local minimum, from a solver for convex programs."""

from functools import partial

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.newton_system import Curvature, ReducedHessian, entry_rows, least_shift
from ccopt._numerics.steps.qp_cost import is_quick, is_too_costly
from ccopt._numerics.steps.qp_first_order import solve_first_order
from ccopt._numerics.steps.qp_piqp import Solution, solve_with_piqp
from ccopt._numerics.steps.qp_program import QuadraticProgram, Scaling, Step
from ccopt._problem.arrays import Floats
from ccopt._runtime.stopping.long_calls import in_process

__all__ = ["Step", "solve_qp"]

# Callers charge iterations as the work of a step, so the closed form reports a typical number.
_USUAL_ITERATIONS = 10


def solve_qp(
    gradient: Floats,
    curvature: Curvature,
    jacobian: sparse.csr_array,
    c: Floats,
    weights: Floats,
    box: tuple[Floats, Floats],
    n_eq: int = 0,
) -> Step:
    """Minimize `g'd + d'Bd/2 + weights' max(0, c + J d)` for `d` in a box around zero.

    The constraints are elastic, so there is always a solution. If B is indefinite, it is local;
    the low-rank part of B is trusted not to make it so. Numbers that are not finite give `d = 0`.
    The last `2 * n_eq` rows are the upper and then the lower sides of equality bands.
    """
    with np.errstate(all="ignore"):
        scaling = Scaling(QuadraticProgram(gradient, curvature, jacobian, c, weights, *box, n_eq))
        program = scaling.program
        if not program.is_finite():
            return Step(np.zeros(len(gradient)), np.zeros(len(c)), _USUAL_ITERATIONS)
        return scaling.undo(_solve_separable(program) or _solve_coupled(program))


def _solve_coupled(program: QuadraticProgram) -> Step:
    if is_too_costly(program):
        return solve_first_order(program)
    # PIQP holds the GIL, so only a process of its own can be stopped.
    return _local_minimum(program) if is_quick(program) else in_process(partial(_quietly, program))


def _quietly(program: QuadraticProgram) -> Step:
    with np.errstate(all="ignore"):
        return _local_minimum(program)


def _local_minimum(program: QuadraticProgram) -> Step:
    """The program is first tried as it stands, since any shift slows the descent's last steps."""
    matrix, jacobian = program.curvature.matrix, program.jacobian
    step, converged, free, binding = solve_with_piqp(program)
    if converged and not ReducedHessian(matrix, jacobian, free, binding).indefinite().any():
        return step
    (step, converged, free, binding), shift = _convexified(program)
    if shift.any():
        # The bounds and rows that hold this step take up some of the negative curvature, so a
        # proximal step from it needs less of a shift, and often none on the free variables.
        less = np.minimum(shift, least_shift(matrix, jacobian, free, binding))
        further = solve_with_piqp(program.shifted(np.where(free, less, shift), step.d)).step
        step = max(step, further, key=lambda s: program.gain(s.d))
    return step if converged or program.gain(step.d) > 0 else step._replace(d=0 * step.d)


def _convexified(program: QuadraticProgram) -> tuple[Solution, Floats]:
    """The solution and its shift: one that is enough along the equalities, or else everywhere."""
    m, n = program.jacobian.shape
    rows = np.arange(m)
    bands = rows >= m - program.n_eq
    for binding in [bands, rows < 0] if program.n_eq else [bands]:
        shift = least_shift(program.curvature.matrix, program.jacobian, np.ones(n, bool), binding)
        # With no shift this is the program that has just failed.
        solution = solve_with_piqp(program.shifted(shift, np.zeros(n)), rough=not shift.any())
        if solution.converged:
            break
    return solution, shift


def _solve_separable(program: QuadraticProgram) -> Step | None:
    """The closed-form step, if B is diagonal and that step violates no row."""
    g, (matrix, _, signs), jacobian, c, _, low, high, _ = program
    if signs.size or matrix.data[matrix.indices != entry_rows(matrix)].any():
        return None
    diagonal = matrix.diagonal()
    downhill = np.where((g > 0) | ((g == 0) & (-low > high)), low, high)
    d = np.where(
        diagonal > 0, np.clip(-g / diagonal, low, high), downhill * ((g != 0) | (diagonal < 0))
    )
    if (c + jacobian @ d > 0).any():
        return None
    return Step(d, np.zeros(len(c)), _USUAL_ITERATIONS)
