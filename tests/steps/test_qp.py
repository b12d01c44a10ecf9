"""The quadratic program of a step."""

import numpy as np
import pytest
from scipy import sparse

from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import solve_qp


@pytest.mark.parametrize("n", [8, 120])  # the dense and the sparse factorization
@pytest.mark.parametrize("seed", range(5))
def test_the_program_meets_the_kkt_conditions(n, seed):
    rng = np.random.default_rng(seed)
    band = rng.uniform(-1, 1, n - 1)
    matrix = sparse.diags_array([band, np.full(n, 2.1), band], offsets=[-1, 0, 1]).tocsr()
    curvature = Curvature(matrix, rng.normal(size=(n, 2)), np.ones(2))
    short = rng.normal(size=(n // 2, n)) * (rng.random((n // 2, n)) < 3 / n)
    jacobian = np.vstack([short, rng.normal(size=(2, n))])
    g, c = 3 * rng.normal(size=n), rng.uniform(-1, 0.5, len(jacobian))
    box, weights = (-rng.random(n), rng.random(n)), np.full(len(c), 20.0)

    d, y, _ = solve_qp(g, curvature, sparse.csr_array(jacobian), c, weights, box)

    gradient, left = (
        g + curvature.times(d) + y @ jacobian,
        (c + jacobian @ d) * jacobian.any(axis=1),
    )
    assert np.clip(d - gradient, *box) == pytest.approx(d, abs=2e-3)
    assert np.clip(y + left, 0, weights) == pytest.approx(y, abs=2e-3)


def test_an_indefinite_program_gives_a_descent():
    curvature, g = Curvature.diagonal(np.array([-2.0, 4.0])), np.array([0.5, -2.0])
    none = sparse.csr_array((0, 2)), np.empty(0), np.empty(0)
    d = solve_qp(g, curvature, *none, (-np.ones(2), np.ones(2))).d
    assert d[0] == -1 and d[1] == pytest.approx(0.5, abs=1e-4)


def bands(normals, centre, half_width=1e-4):
    """The rows and values of `|centre + normals @ d| <= half_width`."""
    c = np.r_[centre - half_width, -centre - half_width]
    return sparse.csr_array(np.vstack([normals, -normals])), c


def plain(matrix):
    return Curvature(sparse.csr_array(matrix), np.empty((len(matrix), 0)), np.empty(0))


def unit_box(n):
    return -np.ones(n), np.ones(n)


@pytest.mark.parametrize("n", [6, 150])
@pytest.mark.parametrize("length", [1e-2, 1e-6])
@pytest.mark.parametrize("dense", [False, True])
def test_a_program_convex_only_along_its_equalities_gives_newtons_step(n, length, dense):
    rng, m = np.random.default_rng(n), n // 3
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0] if dense else np.eye(n)
    normals = np.kron(np.eye(m), [1.0, 0.2, -0.1]) @ turn
    matrix = turn.T @ np.diag(np.tile([-1.0, 2.0, 3.0], m)) @ turn
    d, y = length * rng.normal(size=n), rng.choice([-1, 1], m) * rng.uniform(0.5, 1, m)
    jacobian, c = bands(normals, 1e-4 * np.sign(y) - normals @ d)
    g, weights = -matrix @ d - y @ normals, np.full(2 * m, 10.0)

    step = solve_qp(g, plain(matrix), jacobian, c, weights, unit_box(n), n_eq=m)

    assert step.d == pytest.approx(d, abs=1e-4 * length)
    assert step.multipliers == pytest.approx(np.maximum(np.r_[y, -y], 0), abs=1e-6)


def test_a_saddle_is_left_and_the_convex_blocks_beside_it_are_solved():
    n, bowl = 80, np.array([[1.0, 2.0], [2.0, 5.0]])
    matrix = np.kron(np.eye(n // 2), bowl)
    matrix[:2, :2] = [[0.0, 1.0], [1.0, 0.0]]
    wanted = np.r_[0.0, 0.0, np.full(n - 2, 0.1)]
    g = -matrix @ wanted + 1e-2 * np.eye(n)[0]
    none = sparse.csr_array((0, n)), np.empty(0), np.empty(0)

    d = solve_qp(g, plain(matrix), *none, unit_box(n)).d

    assert d[0] < -0.01 and d[1] > 0.01  # the saddle is at (0, -0.01)
    assert d[2:] == pytest.approx(wanted[2:], abs=1e-6)


def test_rows_that_contradict_each_other_yield_by_their_weights():
    jacobian, c = sparse.csr_array([[1.0], [-1.0]]), np.array([0.5, 0.5])
    unit, weights = Curvature.diagonal(np.ones(1)), np.array([2.0, 7.0])
    d, y, _ = solve_qp(np.zeros(1), unit, jacobian, c, weights, unit_box(1))
    assert d == pytest.approx([0.5]) and y == pytest.approx([2.0, 2.5])


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("decades", [6, 150])
def test_any_scaling_gives_the_same_finite_step_twice(seed, decades, capfd):
    rng = np.random.default_rng(seed)
    n, m, k = rng.choice([1, 5, 45]), rng.integers(4), rng.integers(3)

    def wild(*shape):
        sizes = 10 ** rng.uniform(-decades, decades, shape)
        return rng.normal(size=shape) * sizes * (rng.random(shape) < 0.7)

    half = wild(n, n) * (rng.random((n, n)) < 2 / n)
    curvature = Curvature(sparse.csr_array(half + half.T), wild(n, k), np.ones(k))
    jacobian, c = bands(wild(m, n), wild(m))
    low, high = -np.abs(wild(n)), np.abs(wild(n))
    program = wild(n), curvature, jacobian, c, np.abs(wild(2 * m)), (low, high), m

    d, y, _ = solve_qp(*program)

    assert ((low <= d) & (d <= high)).all() and np.isfinite(y).all() and (y >= 0).all()
    assert (solve_qp(*program).d == d).all()
    assert capfd.readouterr() == ("", "")


def test_a_gradient_that_is_no_number_gives_no_step():
    jacobian, c = bands(np.ones((1, 2)), np.ones(1))
    g, unit = np.array([np.nan, 1.0]), Curvature.diagonal(np.ones(2))
    assert not solve_qp(g, unit, jacobian, c, np.ones(2), unit_box(2), n_eq=1).d.any()
