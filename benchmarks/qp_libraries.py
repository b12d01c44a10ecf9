"""PIQP beside Clarabel, OSQP and HiGHS, on quadratic programs recorded from runs.

pip install clarabel osqp highspy
python -m benchmarks.qp_libraries

The programs are scaled and made convex first. A cell gives the median milliseconds a program, and
in brackets the number of programs on which the library gained 1% less than the best.
"""

import copy
import time
from collections.abc import Callable
from unittest import mock

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import ccopt
from benchmarks.problems import spread
from ccopt._numerics.steps import qp
from ccopt._numerics.steps.newton_system import Curvature, least_shift
from ccopt._numerics.steps.qp_piqp import solve_with_piqp, standard_form
from ccopt._numerics.steps.qp_program import QuadraticProgram, Scaling
from ccopt._problem.arrays import Floats
from ccopt.problems import budget

SECONDS = 0.5  # of wall time for a program, at most, so run this on an idle machine
PER_RUN = 6
EPS = 1e-10


def piqp(program: QuadraticProgram) -> Floats:
    return solve_with_piqp(program).step.d


def _ranges(program: QuadraticProgram) -> tuple:
    """P, c, and all constraints as `low <= A x <= high`, with the bounds last."""
    form = standard_form(program)
    rows = [form["A"], form["G"], sparse.eye(len(form["c"]))]
    b = np.zeros(len(program.curvature.signs))
    stacked = sparse.csc_matrix(sparse.vstack([part for part in rows if part is not None]))
    low, high = np.r_[b, form["h_l"], form["x_l"]], np.r_[b, form["h_u"], form["x_u"]]
    return form["P"], form["c"], stacked, low, high


def clarabel(program: QuadraticProgram) -> Floats:
    import clarabel

    p, c, a, low, high = _ranges(program)
    equal = low == high
    above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, SECONDS, 1
    settings.tol_feas, settings.tol_gap_abs, settings.tol_gap_rel = EPS, 1e-14, 1e-13
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    rows = sparse.vstack([a[equal], a[above], -a[below]], format="csc")
    limits = np.r_[high[equal], high[above], -low[below]]
    return np.array(clarabel.DefaultSolver(p, c, rows, limits, cones, settings).solve().x)


def osqp(program: QuadraticProgram) -> Floats:
    import osqp

    solver = osqp.OSQP()
    solver.setup(*_ranges(program), verbose=False, eps_abs=EPS, eps_rel=EPS, time_limit=SECONDS)
    return solver.solve(raise_error=False).x


def highs(program: QuadraticProgram) -> Floats:
    import highspy

    p, c, a, low, high = _ranges(program)
    n = len(c)
    solver, lower, rows = highspy.Highs(), p.T.tocsc(), a[:-n].tocsr()
    for option in [("output_flag", False), ("time_limit", SECONDS), ("threads", 1)]:
        solver.setOptionValue(*option)
    solver.addVars(n, low[-n:], high[-n:])
    solver.changeColsCost(n, np.arange(n), c)
    solver.addRows(
        len(low) - n, low[:-n], high[:-n], rows.nnz, rows.indptr, rows.indices, rows.data
    )
    triangular = highspy.HessianFormat.kTriangular
    solver.passHessian(n, lower.nnz, triangular, lower.indptr, lower.indices, lower.data)
    solver.run()
    return np.array(solver.getSolution().col_value or np.zeros(n))


LIBRARIES = {"PIQP": piqp, "Clarabel": clarabel, "OSQP": osqp, "HiGHS": highs}


def recorded(problem: ccopt.Problem, max_evals: int) -> list[QuadraticProgram]:
    """Programs from evenly spaced steps of one run."""
    programs = []

    def keep(program: QuadraticProgram) -> Scaling:
        programs.append(copy.deepcopy(program))
        return Scaling(program)

    with mock.patch.object(qp, "Scaling", keep):
        ccopt.minimize(problem, max_evals=max_evals, seed=1, callback=lambda _: len(programs) > 30)
    return programs[:: -(-len(programs) // PER_RUN)]


def drawn(n: int, dense: bool) -> list[QuadraticProgram]:
    """Five rows over all variables, and a dense Hessian or a chain's; too dear to record."""
    rng = np.random.default_rng(n)
    matrix = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    if dense:
        root = rng.normal(size=(n, n))
        matrix = sparse.csr_array(root @ root.T / n)
    curvature = Curvature(matrix, np.empty((n, 0)), np.empty(0))
    rows = sparse.csr_array(rng.normal(size=(5, n))), rng.normal(size=5), np.full(5, 10.0)
    return [QuadraticProgram(rng.normal(size=n), curvature, *rows, -np.ones(n), np.ones(n), 0)]


def convex(original: QuadraticProgram) -> QuadraticProgram:
    """Scaled and shifted. The low-rank part loses its negative columns, which only PIQP takes."""
    program = Scaling(original).program
    matrix, columns, signs = program.curvature
    m, n = program.jacobian.shape
    shift = least_shift(matrix, program.jacobian, np.ones(n, bool), np.zeros(m, bool))
    positive = Curvature(matrix, columns[:, signs > 0], signs[signs > 0])
    return program._replace(curvature=positive).shifted(shift, np.zeros(n))


def _measure(
    library: Callable[[QuadraticProgram], Floats], program: QuadraticProgram
) -> tuple[float, float]:
    start = time.process_time()
    d = library(program)[: len(program.low)]
    seconds = time.process_time() - start
    return seconds, program.gain(np.clip(np.nan_to_num(d), program.low, program.high))


def compare(name: str, programs: list[QuadraticProgram]) -> None:
    """Print one row of the table."""
    table = [[_measure(f, p) for f in LIBRARIES.values()] for p in map(convex, programs)]
    seconds, gains = np.moveaxis(table, 2, 0)
    best = gains.max(axis=1, keepdims=True)
    misses = (gains < best - 0.01 * np.abs(best) - 1e-12).sum(axis=0)
    cells = [f"{1e3 * t:.1f} ({k})" for t, k in zip(np.median(seconds, 0), misses, strict=True)]
    print(f"| {name} | {len(programs)} |", " | ".join(cells), "|", flush=True)


def main() -> None:
    print("| Programs | Number |", " | ".join(LIBRARIES), "|")
    print("|---" * (len(LIBRARIES) + 2) + "|")
    for library in LIBRARIES.values():  # so that no import is timed
        library(drawn(5, dense=True)[0])
    compare("budget, 1000", recorded(budget(1000), 30_000))
    for name, (make, dim) in spread.SMOOTH.items():
        compare(f"{name}, {dim}", recorded(make(dim).problem, 100_000))
    for n, dense in [(10_000, False), (100, True), (1000, True)]:
        compare(f"{'dense' if dense else 'chain'}, {n}", drawn(n, dense))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
