from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import ccopt


def solve(f, lower, upper, whole=True, optimizer="auto", max_evals=None, **constraints):
    def checked(x):
        assert (x == np.rint(x))[:, np.broadcast_to(whole, x.shape[1])].all()
        return f(x)

    problem = ccopt.Problem(
        checked, lower, upper, integrality=whole, vectorized=True, **constraints
    )
    return ccopt.minimize(problem, optimizer=optimizer, max_evals=max_evals, seed=1)


@pytest.mark.parametrize(("optimizer", "most"), [("auto", 20), ("local", 500)])
def test_an_allocation_under_an_equality_is_exact(optimizer, most):
    worth, stock = np.random.default_rng(1).uniform(1, 9, 60), 15 * most
    gains = np.diff(worth * np.sqrt(np.arange(most + 1))[:, None], axis=0)
    result = solve(
        lambda x: -np.sqrt(x) @ worth,
        [0] * 60,
        most,
        optimizer=optimizer,
        max_evals=3000 if optimizer == "auto" else None,
        eq=lambda x: x.sum(axis=1) - stock,
    )
    assert result.feasible and (result.converged or optimizer == "auto")
    assert result.fun == pytest.approx(-np.sort(gains, axis=None)[-stock:].sum(), rel=1e-6)


def test_machines_are_bought_and_loaded_in_one_program():
    rng, whole = np.random.default_rng(2), np.arange(16) < 8
    cost, size = np.r_[rng.uniform(5, 20, 8), rng.uniform(1, 3, 8)], rng.uniform(2, 6, 8)
    rows = np.vstack([np.c_[-np.diag(size), np.eye(8)], -1.0 * ~whole])
    limits, upper = np.r_[np.zeros(8), -41.0], np.where(whole, 3, 20)
    exact = milp(
        cost,
        integrality=whole,
        bounds=Bounds(0, upper),
        constraints=LinearConstraint(rows, ub=limits),
    )
    result = solve(
        lambda x: x @ cost, 0 * upper, upper, whole, "local", ineq=lambda x: x @ rows.T - limits
    )
    assert result.feasible and result.fun == pytest.approx(exact.fun, rel=1e-6)


@pytest.mark.parametrize("quadratic", [True, False])
def test_interacting_binaries_are_swapped_under_an_equality(quadratic):
    runs = np.random.default_rng(3).normal(size=(20, 5))

    def design(x):
        moments = np.einsum("ni,ij,ik->njk", x, runs, runs) + 0.1 * np.eye(5)
        if quadratic:
            return ((moments - 6 * np.eye(5)) ** 2).sum(axis=(1, 2))
        return -np.linalg.slogdet(moments)[1]

    every = np.eye(20)[np.array(list(combinations(range(20), 6)))].sum(axis=1)
    result = solve(design, [0] * 20, 1, max_evals=2000, eq=lambda x: x.sum(axis=1) - 6)
    assert result.fun == pytest.approx(design(every).min())


@pytest.mark.parametrize(("most", "n_whole"), [(10**6, 12), (5, 6)])
def test_a_slanted_valley_in_which_some_points_fail(most, n_whole):
    rng, whole = np.random.default_rng(4), np.arange(12) < n_whole
    mix, best = rng.normal(size=(12, 14)), rng.integers(-most, most, 12) + 0.3 * ~whole

    def f(x):
        return np.where(x[:, 0] == most, np.nan, (((x - best) @ mix) ** 2).sum(axis=1))

    result = solve(f, [-most] * 12, most, whole, max_evals=1200)
    assert result.x == pytest.approx(best, abs=1e-4, rel=0)


def test_a_switch_that_multiplies_a_continuous_variable():
    goal = np.array([0.3, 2.0, -1.5, 0.6, 1.2])
    result = solve(
        lambda x: ((x[:, :5] * x[:, 5:] - goal) ** 2 + x[:, :5]).sum(axis=1),
        [0] * 5 + [-3] * 5,
        [1] * 5 + [3] * 5,
        np.arange(10) < 5,
        max_evals=3000,
    )
    assert result.fun == pytest.approx(np.minimum(goal**2, 1).sum())


def test_whole_variables_without_bounds_and_with_failures():
    def f(x):
        return np.where(x[:, 0] == 1, np.nan, ((x - [70.2, -4000.7, 3]) ** 2).sum(axis=1))

    result = solve(f, [-np.inf, -np.inf, 3], [np.inf, np.inf, 3], optimizer="local", max_evals=2000)
    assert result.x.tolist() == [70, -4001, 3]


def test_a_problem_with_no_whole_solution_ends_infeasible():
    result = solve(lambda x: x.sum(1), [0] * 4, 9, optimizer="local", eq=lambda x: 2 * x.sum(1) - 7)
    assert not result.feasible and not result.converged and result.violation < 1


def test_switches_that_pin_their_variables_to_zero():
    rng = np.random.default_rng(5)
    data = rng.normal(size=(20, 6)) + rng.normal(size=(20, 1))
    goal = data @ [0, 1.3, 0, 0, -0.7, 0]
    result = solve(
        lambda x: 1 + ((x[:, 6:] @ data.T - goal) ** 2).sum(axis=1) + 0.1 * x[:, :6].sum(axis=1),
        [0] * 6 + [-4] * 6,
        [1] * 6 + [4] * 6,
        np.arange(12) < 6,
        "local",
        max_evals=1500,
        ineq=lambda x: np.hstack([x[:, 6:] - 4 * x[:, :6], -x[:, 6:] - 4 * x[:, :6]]),
    )
    assert result.feasible and result.fun == pytest.approx(1.2)
