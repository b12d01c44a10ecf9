"""The defaults on functions as users bring them: imprecise, badly scaled, open, and costly."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import ccopt
from ccopt.problems import suite

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(15, 15)))[0] * np.logspace(0, 1.5, 15)


def bowl(x):
    z = (x - 0.7) @ TURN
    return 3 + (z**2).sum() + np.log(np.cosh(x - 0.7)).sum()


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda x: float(f"{bowl(x):.5e}"),
        lambda x: round(bowl(x), 4),
        lambda x: float(np.float32(bowl(x.astype(np.float32)))),
        lambda x: bowl(x.round(5)),
        lambda x: bowl(x) * (1 + 1e-5 * np.sin(1e9 * x.sum())),
    ],
    ids=["digits", "decimals", "float32", "inputs", "jitter"],
)
def test_an_imprecise_function_is_descended(spoilt):
    def soon(progress):
        return progress.n_evals >= 2500

    problem = ccopt.Problem(spoilt, bounds=[(-3, 3)] * 15)
    result = ccopt.minimize(problem, optimizer="local", max_evals=5000, seed=1, callback=soon)
    assert bowl(result.x) == pytest.approx(3, rel=1e-3)


def test_rounded_constraints_end_feasible_at_their_edge():
    def printed(values):
        return [float(f"{value:.5e}") for value in values]

    problem = ccopt.Problem(
        lambda x: printed([-x.sum()])[0],
        bounds=[(-3, 3)] * 20,
        ineq=lambda x: np.subtract(printed(x[::2] ** 2 + x[1::2] ** 2), 2),
    )
    result = ccopt.minimize(problem, optimizer="local", max_evals=1500, seed=1)
    assert result.feasible and result.fun == pytest.approx(-20, rel=1e-3)


def test_a_fit_whose_parameters_span_nine_decades():
    doses, truth = np.logspace(-8, 3, 100), np.array([1e-7, 4e-3, 100, 1, 0.5, 1.5])

    def model(x):
        return (doses[:, None] / (doses[:, None] + x[:3])) @ x[3:]

    data = model(truth) + np.random.default_rng(1).normal(0, 0.01, 100)
    right = 2 * least_squares(lambda s: model(truth * s) - data, np.ones(6)).cost
    bounds = [(1e-9, 1e4)] * 3 + [(0, 5)] * 3
    problem = ccopt.Problem(lambda x: ((model(x) - data) ** 2).sum(), bounds=bounds)
    assert ccopt.minimize(problem, seed=1, target=1.001 * right).fun <= 1.001 * right


@pytest.mark.parametrize("x0", [None, np.zeros(10)])
def test_curved_valleys_in_a_box_far_too_wide(x0):
    def valleys(x):
        return (50 * (x[1::2] - x[::2] ** 2) ** 2 + (2 - x[::2]) ** 2).sum()

    problem = ccopt.Problem(valleys, bounds=[(-1e8, 3e8)] * 10)
    assert ccopt.minimize(problem, x0=x0, max_evals=3000, seed=1, target=1e-8).fun <= 1e-8


def test_an_optimum_far_from_the_start_is_reached_without_bounds():
    goal = np.logspace(2, 6, 12)
    result = ccopt.minimize(
        lambda x: ((x / goal - 1) ** 2).sum(), x0=np.ones(12), max_evals=600, seed=1
    )
    assert result.x == pytest.approx(goal, rel=1e-4)


def test_a_sparse_control_problem_costs_a_few_gradients():
    """A state that decays nonlinearly is steered to zero. The start breaks every equality."""
    n = 60

    def dynamics(x):
        state, push = np.r_[1.0, x[:n]], x[n:]
        return state[1:] - state[:-1] - (push - np.sin(state[:-1])) / n

    options = {"x0": np.full(2 * n, 0.3), "seed": 1, "optimizer": "local"}
    problem = ccopt.Problem(lambda x: (x**2).mean(), bounds=[(None, None)] * 2 * n, eq=dynamics)
    exact = ccopt.minimize(problem, max_evals=12 * 2 * n, **options)
    assert exact.converged
    options |= {"max_evals": 100_000, "target": (1 + 1e-5) * exact.fun}
    assert ccopt.minimize(problem, **options).n_evals <= 5 * 2 * n


def test_terms_take_a_tenth_of_the_evaluations():
    def costs(x):
        a, b, c = x.reshape(3, -1)
        return np.exp(a - b) + (b - c) ** 4 + (c - 1) ** 2 - a + b + (a * c - 1) ** 2 - 1

    def solve(f, terms):
        problem = ccopt.Problem(f, bounds=[(0, 3)] * 300, terms=terms)
        result = ccopt.minimize(problem, max_evals=100_000, seed=1, target=1e-6)
        assert result.fun <= 1e-6
        return result.n_evals

    assert 10 * solve(costs, True) <= solve(lambda x: costs(x).sum(), False)


@pytest.mark.parametrize("name", ["f3", "f11", "f18"])
def test_ten_evaluations_a_variable_end_feasible(name):
    assert ccopt.minimize(suite(name, 500), max_evals=5000, seed=2).feasible


def test_a_constraint_that_holds_by_a_vast_margin_does_not_stop_the_search():
    problem = ccopt.Problem(
        np.sum,
        bounds=[(-5, 5)] * 40,
        ineq=lambda x: -1e120 * (1 + x @ x),
        eq=lambda x: (((x - 0.7).cumsum()) ** 2).sum(),
    )
    assert ccopt.minimize(problem, max_evals=30_000, seed=1, target=1e9).feasible
