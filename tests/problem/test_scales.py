"""Logarithms, and the scale that an open variable takes from its start."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import ccopt
from ccopt._cli.problems import open_problem
from ccopt._runtime.evaluation.logarithms import Logarithms, LogEvaluator

GOAL = np.array([3e-7, 2e-3, 40.0])
LOWER, UPPER = np.full(3, 1e-9), np.full(3, 7e3)


def misfit(x):
    return 1 + (np.log(x / GOAL) ** 2).sum()


def recorded(function, seen):
    return lambda x: (seen.append(x.copy()), function(x))[1]


def solve(problem, max_evals=150, **options):
    return ccopt.minimize(problem, max_evals=max_evals, seed=1, **options)


@pytest.mark.parametrize(
    ("log_scale", "upper", "width"), [(None, UPPER, 1), (True, UPPER, 4), (True, np.inf, 1)]
)
def test_parameters_of_unknown_size_are_found_in_the_users_units(log_scale, upper, width):
    shown = []
    problem = ccopt.Problem(misfit, LOWER, upper, log_scale=log_scale)
    result = solve(problem, 200, batch_width=width, callback=lambda now: shown.append(now.x))
    assert result.converged and result.x == pytest.approx(GOAL, rel=1e-4)
    assert np.array_equal(shown[-1], result.x)


@pytest.mark.parametrize("optimizer", ["cbcc", "shade"])
def test_populations_sample_every_decade(optimizer):
    problem = ccopt.Problem(misfit, LOWER, UPPER)
    assert solve(problem, 600, optimizer=optimizer, decomposer=[[0, 1, 2]]).fun < 15


@pytest.mark.parametrize(
    "function", [lambda x: ((x - 0.3) ** 2).sum(), lambda x: x @ np.log(x), lambda x: 1 + sum(x)]
)
def test_bounds_that_only_mean_positive_stay_linear(function):
    seen = []
    solve(ccopt.Problem(recorded(function, seen), [1e-6] * 3, 1), 40)
    assert seen[7] == pytest.approx(0.5, abs=0.1)  # The descent starts at the centre.


def test_the_start_and_the_bounds_are_exact():
    problem = ccopt.Problem(lambda x: np.log(x[0] / x[1]), [3e-5] * 2, 7e3, log_scale=True)
    assert solve(problem, 60).x.tolist() == [3e-5, 7e3]
    problem = ccopt.Problem(misfit, LOWER, UPPER, log_scale=True)
    assert np.array_equal(solve(problem, 60, x0=GOAL).x, GOAL)


def test_derivatives_and_multipliers_keep_the_users_units():
    problem = ccopt.Problem(
        misfit,
        LOWER,
        UPPER,
        jac=lambda x: 2 * np.log(x / GOAL) / x,
        ineq=lambda x: x[2] - 4,
        ineq_jac=lambda x: [0, 0, 1],
        log_scale=True,
    )
    result = solve(problem, 60)
    assert result.converged and result.multipliers == pytest.approx([np.log(10) / 2], rel=1e-3)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[0, 1, 1]], ub=4),
        LinearConstraint([[0, 1, 1]], ub=4, keep_feasible=True),
        LinearConstraint([[0, 1, 1]], 4, 4, keep_feasible=True),
        NonlinearConstraint(lambda x: x[1] + x[2], -np.inf, 4, keep_feasible=True),
    ],
)
def test_linear_and_kept_constraints_hold(constraint):
    function = recorded(misfit, seen := [])
    problem = ccopt.Problem(function, LOWER, UPPER, constraints=constraint, log_scale=True)
    result = solve(problem, 900, x0=[1e-6, 0.01, 3.99], target=6.305)
    assert result.success
    if np.any(constraint.keep_feasible):
        assert np.array(seen)[:, 1:].sum(axis=1).max() <= 4 + 1e-9


def test_a_slope_that_logarithms_flatten_is_no_optimum():
    problem = ccopt.Problem(lambda x: 1 + ((x - 0.4) ** 2).sum(), [1e-14] * 2, 9, log_scale=True)
    result = solve(problem, 130, x0=[1e-13, 1], optimizer="local")
    assert result.fun < 1.1599 and (result.fun < 1.001 or not result.converged)


def test_integers_stay_whole_and_an_own_optimizer_sees_the_users_units():
    class Own:
        def optimize(self, task):
            assert np.array_equal(task.evaluator.upper, UPPER) and task.x0[0] == 1e-3
            task.evaluator.evaluate(GOAL[None])

    problem = ccopt.Problem(misfit, LOWER, UPPER, integrality=[0, 0, 1], log_scale=True)
    assert problem.log_scale.tolist() == [True, True, False]
    assert solve(problem, x0=[1e-3, 1, 30], optimizer=Own()).fun == 1


def test_the_solvers_memory_and_reports_are_converted():
    parent = ccopt.Evaluator(ccopt.Problem(misfit, LOWER, UPPER), max_evals=60)
    scale = Logarithms(parent.domain, np.array([True, True, False]), None)
    view = LogEvaluator(parent, scale)
    points = np.random.default_rng(1).uniform(view.lower, view.upper, (50, 3))
    view.evaluate(points)
    assert np.array_equal(view.knowledge.memory.arrays()[0], points)
    view.nominee, view.knowledge.noise.suspect = points[0], (points[0], np.zeros(1))
    first = parent.knowledge.memory.arrays()[0][0]
    assert np.array_equal(parent.nominee, first)
    assert np.array_equal(parent.knowledge.noise.suspect[0], first)


def test_a_checkpoint_resumes_and_holds_the_users_units(tmp_path):
    problem, path, seen = ccopt.Problem(misfit, LOWER, UPPER), tmp_path / "run", []
    first = solve(problem, 80, checkpoint=path)
    again = solve(ccopt.Problem(recorded(misfit, seen), LOWER, UPPER), 80, checkpoint=path)
    assert np.array_equal(again.x, first.x) and len(seen) < 5
    assert np.array_equal(solve(problem, 1, evaluated=path).x, first.x)


def test_scipys_call_takes_it_as_an_option():
    options = {"log_scale": True, "max_evals": 80, "seed": 1}
    bounds = list(zip(LOWER, UPPER, strict=True))
    found = minimize(misfit, [5e3] * 3, method=ccopt.scipy_method, bounds=bounds, options=options)
    assert found.x == pytest.approx(GOAL, rel=1e-3)


@pytest.mark.parametrize(
    ("lower", "log_scale", "cause"),
    [
        ([1, 0], True, "positive lower bound.*variable 1"),
        ([1, 1], [1, 0, 1], "3 values for 2 variables"),
        ([1, 1], [2, 0], "0 or 1 for each variable"),
        ([1e-305, 1], True, "300 decades"),
    ],
)
def test_a_scale_that_cannot_be_is_refused(lower, log_scale, cause):
    with pytest.raises(ccopt.InputError, match=cause):
        ccopt.Problem(sum, lower, 5, log_scale=log_scale)


def test_an_open_variable_takes_its_scale_from_a_tiny_start():
    def resonance(x):
        return 2 - 1 / (1 + (x[0] / 4e-19 - 1) ** 2 + (x[1] - 3) ** 2)

    result = solve(resonance, x0=[3e-19, 2.5])
    assert result.converged and result.x / [4e-19, 3] == pytest.approx(1, rel=1e-4)


def test_a_tiny_start_that_stands_for_zero_sets_no_scale():
    assert solve(lambda x: ((x - 2) ** 2).sum(), 40, x0=[1e-17, 1e-12]).fun < 1e-8


def test_the_command_line_sets_it_for_any_problem(tmp_path):
    (tmp_path / "rates.py").write_text("import ccopt\nproblem = ccopt.Problem(sum, [1, 2], 9)\n")
    options = {"name": "custom", "source": f"{tmp_path}/rates.py:problem", "log_scale": [0, 1]}
    with open_problem({"problem": options, "dim": None, "x0": None}) as problem:
        assert problem.log_scale.tolist() == [False, True]
