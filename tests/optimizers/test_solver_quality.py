"""The defaults reach known optima: small versions of the benchmark's problems, and awkward ones."""

import numpy as np
import pytest
from doubles import only
from pymoo.problems import get_problem

import ccopt
from benchmarks.families import families
from benchmarks.problems import spread
from ccopt.optimizers._moves.coordinate_search import CoordinateSearch
from ccopt.optimizers._moves.descend import Descend
from ccopt.optimizers._moves.polish import Polish
from ccopt.optimizers._moves.repair import Repair
from ccopt.problems import budget, suite

OPTIMIZERS = ["auto", "local", "shade", "de", "ga", "pso", "cmaes"]


def reaches(problem, optimum, gap, max_evals, **options):
    target = optimum + gap * max(1, abs(optimum))
    result = ccopt.minimize(problem, max_evals=max_evals, seed=1, target=target, **options)
    return result.feasible and result.fun <= target


@pytest.mark.parametrize("problem", [budget(1000), suite("f6", 100), suite("f18", 100, shuffle=1)])
def test_the_built_in_problems(problem):
    assert reaches(problem, problem.optimum, 1e-8, 100_000)


@pytest.mark.parametrize("optimizer", ["auto", "local"])
@pytest.mark.parametrize("name", spread.SMOOTH)
def test_smooth_problems(name, optimizer):
    assert reaches(*spread.SMOOTH[name][0](50)[:2], 1e-6, 75_000, optimizer=optimizer)


@pytest.mark.parametrize("name", spread.RUGGED)
def test_rugged_problems(name):
    assert reaches(*spread.RUGGED[name][0](40)[:2], 0.01, 100_000)


@pytest.mark.parametrize("name", ["g1", "g4", "g5", "g7", "g10", "g21"])
def test_pymoo_problems(name):
    problem = get_problem(name)
    assert reaches(problem, problem.pareto_front()[0, 0], 1e-6, 20_000)


def test_ramps_do_not_hide_a_joint_move():
    # All the variables must climb together from the shallow basin at 4 to the deep one at 9.
    problem = ccopt.Problem(
        lambda x: np.minimum(1 + np.abs(x - 4), 3 * np.abs(x - 9)).sum(axis=1),
        [0] * 30,
        [10] * 30,
        ineq=lambda x: np.hstack([np.diff(x), -np.diff(x)]) - 0.1,
        vectorized=True,
    )
    optimizer = only(Descend, CoordinateSearch, follow_ups=[Polish, Repair])
    assert reaches(problem, 0, 0.01, 20_000, optimizer=optimizer)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
class TestAwkwardProblems:
    def test_nan_on_half_the_box(self, optimizer):
        def objective(x):
            return np.where(x[:, 0] > -0.05, np.nan, ((x + 0.5) ** 2).sum(axis=1))

        problem = ccopt.Problem(objective, [-1] * 3, [1] * 3, vectorized=True)
        assert reaches(problem, 0, 1e-4, 10_000, optimizer=optimizer)

    def test_an_optimum_on_the_bounds(self, optimizer):
        problem = ccopt.Problem(lambda x: x[:, 0] - x[:, 1], [0.1] * 2, [0.7] * 2, vectorized=True)
        gap = 1e-15 if optimizer in ("auto", "local") else 1e-4
        assert reaches(problem, -0.6, gap, 10_000, optimizer=optimizer)

    def test_ranges_twelve_orders_apart(self, optimizer):
        unit = np.array([1e-6, 1, 1e6])
        problem = ccopt.Problem(
            lambda x: ((x / unit - 0.3) ** 2).sum(axis=1), 0 * unit, unit, vectorized=True
        )
        assert reaches(problem, 0, 1e-5, 10_000, optimizer=optimizer)

    def test_no_feasible_point_gives_the_least_violating(self, optimizer):
        problem = ccopt.Problem(
            lambda x: x[:, 0],
            [-1] * 2,
            [1] * 2,
            eq=lambda x: 1 + ((x - 0.5) ** 2).sum(axis=1),
            vectorized=True,
        )
        result = ccopt.minimize(problem, optimizer=optimizer, max_evals=1500, seed=1)
        assert not result.feasible and result.violation == pytest.approx(1, abs=0.01)


def median_evaluations(problem, target, max_evals, seeds=(1, 2, 3)):
    results = [ccopt.minimize(problem, max_evals=max_evals, seed=s, target=target) for s in seeds]
    return np.median([result.n_evals for result in results])


@pytest.mark.parametrize(("name", "most"), [("g3", 480), ("g21", 400)])
def test_a_step_is_not_lengthened_into_a_larger_violation(name, most):
    problem = get_problem(name)
    optimum = problem.pareto_front()[0, 0]
    assert median_evaluations(problem, optimum + 1e-6 * abs(optimum), 4000) < most


def test_a_few_blocks_leave_their_local_minima_under_shared_constraints():
    assert median_evaluations(suite("f18", 500), 1e-6, 200_000, seeds=[2]) < 150_000


def test_a_function_that_has_values_only_near_the_centre():
    def terms(x):
        return np.where((abs(x) > 4).any(axis=1, keepdims=True), np.nan, (x - 1) ** 2)

    problem = ccopt.Problem(terms, [-5] * 200, 5, terms=True, vectorized=True)
    assert reaches(problem, 0, 1e-6, 2000)


@pytest.mark.parametrize("family", families(None, None))
def test_the_scoreboards_problems_can_be_run(family):
    for make, _ in families(None, None)[family].entries.values():
        assert ccopt.minimize(make().problem, max_evals=3, seed=1).n_evals == 3
