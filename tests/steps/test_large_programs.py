"""Programs whose factorization would cost too much: the prediction, and the first-order step."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import ccopt
from ccopt._numerics.steps import qp, qp_cost
from ccopt._numerics.steps.fill import factorization_work
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp_program import QuadraticProgram


def scattered(m, n, width=4, seed=0):
    """Rows whose variables are drawn at random, which no ordering keeps sparse."""
    rng = np.random.default_rng(seed)
    cells = np.repeat(np.arange(m), width), rng.integers(0, n, width * m)
    return sparse.csr_array((rng.uniform(0.5, 1.5, width * m), cells), (m, n))


def chain(n):
    return sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(n, n), format="csr")


def program_with(jacobian):
    m, n = jacobian.shape
    rows, box = (jacobian, np.full(m, -0.5), np.full(m, 100.0)), (-np.ones(n), np.ones(n))
    return QuadraticProgram(-np.linspace(0.1, 1, n), Curvature.diagonal(np.ones(n)), *rows, *box, 0)


@pytest.mark.parametrize(
    "links",
    [
        chain(900),
        sparse.kronsum(chain(30), chain(30)),
        sparse.block_diag([np.ones((30, 30))] * 30),
        scattered(900, 900, 1),
        scattered(900, 900, 3),
        sparse.vstack([np.ones((2, 900)), chain(900)[2:]]),
    ],
    ids=["chain", "grid", "blocks", "forest", "scattered", "hubs"],
)
def test_the_predicted_work_is_near_that_of_a_real_factorization(links):
    pattern = sparse.csr_array(links + links.T)
    matrix = sparse.csc_array(pattern + 1e4 * sparse.eye_array(900))
    factor = splu(matrix, "MMD_AT_PLUS_A", options={"SymmetricMode": True, "Relax": 1}).L
    real = float((np.diff(factor.indptr) ** 2.0).sum())
    assert real / 2 < factorization_work(pattern, enough=0) < 4 * real


def test_only_large_programs_with_much_fill_do_without_factorizations():
    assert qp_cost.is_too_costly(program_with(scattered(5000, 5000)))
    assert qp_cost.is_too_costly(program_with(scattered(30_000, 2000)))
    assert not qp_cost.is_too_costly(program_with(scattered(30_000, 1500)))
    assert not qp_cost.is_too_costly(program_with(chain(50_000)))
    assert not qp_cost.is_too_costly(program_with(sparse.csr_array(np.ones((3, 20_000)))))


def varied(kind, n=120):
    program, rng = program_with(scattered(n, n)), np.random.default_rng(1)
    band = sparse.csr_array(chain(n) + chain(n).T)
    if kind == "coupled":
        return program._replace(curvature=Curvature(band, rng.normal(size=(n, 2)), np.ones(2)))
    if kind == "linear":
        return program._replace(curvature=Curvature.diagonal(np.zeros(n)))
    if kind == "projection":
        return program._replace(gradient=np.zeros(n), c=rng.uniform(-1e-3, 1e-3, n))
    if kind == "elastic":
        return program._replace(c=rng.uniform(0, 6, n), weights=rng.uniform(0.1, 2, n))
    rows, centre = program.jacobian[: n // 2], rng.uniform(-0.3, 0.3, n // 2)
    jacobian, c = sparse.vstack([rows, -rows], format="csr"), np.r_[centre, -centre] - 1e-4
    return program._replace(jacobian=jacobian, c=c, n_eq=n // 2)


def solved(program):
    return qp.solve_qp(*program[:5], program[5:7], program.n_eq)


@pytest.mark.parametrize("kind", ["coupled", "linear", "projection", "elastic", "equalities"])
def test_the_first_order_step_agrees_with_the_factorized_one(kind, monkeypatch):
    program = varied(kind)
    exact = solved(program)
    monkeypatch.setattr(qp, "is_too_costly", lambda program: True)
    d, y, _ = solved(program)
    assert program.gain(d) == pytest.approx(program.gain(exact.d), rel=3e-3)
    assert kind == "linear" or d == pytest.approx(exact.d, abs=3e-3 * abs(exact.d).max())
    pull, exact_pull = y @ program.jacobian, exact.multipliers @ program.jacobian
    assert pull == pytest.approx(exact_pull, abs=2e-2 * abs(exact_pull).max())


def test_a_run_on_first_order_steps_reaches_the_optimum_of_a_curved_problem(monkeypatch):
    rows, centre = scattered(40, 40), np.linspace(0, 2, 40)
    problem = ccopt.Problem(
        lambda x: (np.cosh(x - centre)).sum() + 0.3 * x[1:] @ x[:-1],
        [-5] * 40,
        [5] * 40,
        ineq=lambda x: rows[:30] @ (x + 0.1 * x**2) - 2,
        eq=lambda x: rows[30:] @ x - 1,
    )
    exact = ccopt.minimize(problem, optimizer="local", max_evals=1200, seed=1)
    monkeypatch.setattr(qp, "is_too_costly", lambda program: True)
    monkeypatch.setattr(qp, "_local_minimum", None)
    found = ccopt.minimize(problem, optimizer="local", max_evals=1200, seed=1)
    assert found.feasible and found.fun == pytest.approx(exact.fun, rel=1e-4)
