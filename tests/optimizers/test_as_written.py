"""Models as people first write them: angles, flags, offsets, and the messages that they get."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import ccopt


def valley(x):
    return (60 * (x[1:] - np.sin(2 * x[:-1])) ** 2).sum() + (x[0] - 1) ** 2


def test_a_phase_goes_on_through_its_bound():
    best = np.linspace(0.2, 0.9, 6)

    def mismatch(x):
        return (1 - np.cos(x[:6] - best)).sum() + x[6]

    problem = ccopt.Problem(mismatch, [0] * 7, 2 * np.pi)
    result = ccopt.minimize(problem, x0=[5.5] * 7, optimizer="local", max_evals=300, seed=1)
    assert result.fun < 1e-6


@pytest.mark.parametrize("report", [lambda g: float(g > 0), lambda g: g + 5 * (g > 0)])
def test_a_jump_in_a_constraint_is_followed_like_an_edge(report):
    price = np.array([1.0, 2, 3, 4, 5, 6])
    problem = ccopt.Problem(
        lambda x: price @ x, [0.05] * 6, 4, ineq=lambda x: report(-np.log(x).sum())
    )
    target = 1.0001 * 6 * price.prod() ** (1 / 6)
    assert ccopt.minimize(problem, x0=[2] * 6, max_evals=6000, seed=1, target=target).success


@pytest.mark.parametrize("constant", [1e10, 1e12])
def test_a_large_constant_does_not_make_a_slope_converged(constant):
    problem = ccopt.Problem(lambda x: constant + valley(x), [-2] * 4, 2)
    result = ccopt.minimize(problem, optimizer="local", max_evals=200, seed=1)
    assert not result.converged or valley(result.x) < 1e-2
    problem = ccopt.Problem(lambda x: constant + 1e3 * x @ x, [-2] * 4, 3)
    assert ccopt.minimize(problem, optimizer="local", max_evals=1500, seed=1).converged


def test_bounds_far_too_wide_do_not_make_a_slope_converged():
    problem = ccopt.Problem(lambda x: 1 + ((1e10 * x) ** 4).sum(), [-1] * 3, 2)
    result = ccopt.minimize(problem, x0=[2e-10, 1e-10, -3e-10], max_evals=200, seed=1)
    assert not result.converged or result.fun < 1.001


@pytest.mark.parametrize("function", [lambda X: X[:, 0], lambda X: X.sum(axis=1)])
def test_a_function_of_many_points_is_told_of_vectorized(function):
    with pytest.raises(ccopt.EvaluationError, match="vectorized=True") as caught:
        ccopt.minimize(function, bounds=[(0, 1)] * 3)
    assert "on_error" not in str(caught.value)
    skipped = ccopt.minimize(function, bounds=[(0, 1)] * 3, on_error="skip", max_evals=5)
    assert "vectorized=True" in skipped.message


def test_a_noisy_model_is_told_to_check_with_fresh_seeds():
    rng = np.random.default_rng(1)
    with pytest.warns(UserWarning, match="fix the function's random seed.*fresh seeds"):
        ccopt.minimize(lambda x: rng.normal(), bounds=[(0, 1)] * 3, max_evals=40, seed=1)


@pytest.mark.parametrize("size", [0, 1e-4])
def test_jitter_is_reported(size):
    def model(x):
        return 1 + x @ x + size * np.sin(1e9 * x.sum())

    result = ccopt.minimize(model, bounds=[(-1, 2)] * 3, max_evals=150, seed=1)
    assert ("the objective jitters" in result.message) == bool(size)


def test_a_constraint_beside_its_limit_is_not_slack():
    problem = ccopt.Problem(sum, [0], 1, ineq=lambda x: [-8e-6, -0.5])
    summary = ccopt.minimize(problem, max_evals=1, seed=1).summary()
    assert "1 nearly binding, 1 slack" in summary and "nearly binds" in summary


def test_the_example_sizes_its_truss():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "truss.py"))
    assert ccopt.minimize(example["make_problem"](), max_evals=1500, seed=1, target=3000).success
