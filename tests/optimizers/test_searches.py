"""The lasting searches, each alone on one group, and what `auto` gains from them."""

import numpy as np
import pytest

import ccopt
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import evaluate
from ccopt.optimizers import Auto
from ccopt.optimizers._blocks.handlers import WeightedViolation
from ccopt.optimizers._blocks.margins import penalties_for_squares, thin_inequalities
from ccopt.optimizers._searches.cma import CMA, LARGEST_FULL, usual_size
from ccopt.optimizers._searches.folding import Folding
from ccopt.optimizers._searches.quasi_newton import QuasiNewton

N = 12
LOWER, UPPER = np.full(N, -5.0), np.full(N, 5.0)
BEST = np.linspace(-3, 3, N)
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(N, N)))[0]
FUNCTIONS = {
    "condition 1e10": lambda x: ((x - BEST) @ TURN) ** 2 @ np.logspace(-4, 6, N),
    "ridges": lambda x: abs((x - BEST) @ TURN) @ np.logspace(0, 2, N),
    "largest": lambda x: abs(x - BEST).max(axis=1),
    "on the bounds": lambda x: (x - LOWER).sum(axis=1),
}


def quasi_newton():
    return QuasiNewton(LOWER, UPPER, 2e-16, np.random.default_rng(0))


def least(search, function, n_evals, start):
    best = function(start[None])[0]
    search.resume(start, best)
    while n_evals > 0 and best > 1e-9 and len(points := search.ask()):
        assert (abs(points) <= 5).all()
        search.tell(scores := function(points))
        best, n_evals = min(best, scores.min()), n_evals - len(points)
    return best


@pytest.mark.parametrize("name", FUNCTIONS)
def test_quasi_newton_converges(name):
    assert least(quasi_newton(), FUNCTIONS[name], 4000, np.zeros(N)) < 1e-6


@pytest.mark.parametrize("name", FUNCTIONS)
def test_cma_converges(name):
    search = CMA(Folding(LOWER, UPPER), np.zeros(N), 0.2, usual_size(N), np.random.default_rng(1))
    assert least(search, FUNCTIONS[name], 30_000, np.zeros(N)) < 1e-6


def test_cma_learns_the_scales_of_a_large_group():
    n = LARGEST_FULL + 1
    box, weights = Folding(np.full(n, -5.0), np.full(n, 5.0)), np.logspace(0, 4, n)
    search = CMA(box, np.ones(n), 0.1, usual_size(n), np.random.default_rng(1))
    assert least(search, lambda x: x**2 @ weights, 60_000, np.ones(n)) < 10  # from 330,000


def test_folding_keeps_points_inside_and_can_be_undone():
    box, rng = Folding(LOWER, UPPER), np.random.default_rng(1)
    x = box.fold(rng.normal(0, 30, (200, N)))
    assert (abs(x) <= 5).all() and (abs(x) > 4.96).any()
    assert box.fold(box.unfold(x)) == pytest.approx(x, abs=1e-12)
    far = rng.normal(0, 1e18, (200, N))
    assert (abs(box.fold(far)) <= 5).all()
    outgrown = np.array([LOWER - 1, UPPER + 1])
    assert box.fold(box.unfold(outgrown)) == pytest.approx(np.array([LOWER, UPPER]))


def reaches(function, dim, target, max_evals, optimizer="auto", **constraints):
    problem = ccopt.Problem(function, [-5] * dim, [5] * dim, vectorized=True, **constraints)
    result = ccopt.minimize(
        problem, optimizer=optimizer, max_evals=max_evals, target=target, seed=1
    )
    return result.feasible and result.fun <= target


@pytest.mark.parametrize("optimizer", ["auto", "cbcc"])
def test_rotated_ridges_of_very_unequal_weights(optimizer):
    def objective(x):
        return sum(1e4**k * FUNCTIONS["ridges"](part) for k, part in enumerate(np.hsplit(x, 2)))

    assert reaches(objective, 2 * N, 1e-4, 60_000, optimizer)


def test_a_sum_of_squares_gives_the_whole_band_of_its_tolerance():
    # All variables can fall together by t, as long as sum((k t)**2) <= 1e-4.
    optimum = -np.sqrt(1e-4 / (np.arange(1, 7) ** 2).sum())
    assert reaches(
        lambda x: (x - 1).max(axis=1),
        6,
        0.999 * optimum,
        60_000,
        eq=lambda x: ((x - 1).cumsum(axis=1) ** 2).sum(axis=1),
    )


def test_only_a_sum_of_squares_gets_a_penalty_from_nearby():
    def equalities(x):
        return np.column_stack([(x**2).sum(axis=1), x.sum(axis=1), ((x - 1) ** 2).sum(axis=1) - N])

    problem = ccopt.Problem(FUNCTIONS["largest"], LOWER, UPPER, eq=equalities, vectorized=True)
    evaluator = ccopt.Evaluator(problem)
    point = evaluate(evaluator, np.zeros(N))
    square, plane, sphere = penalties_for_squares(evaluator, point, np.random.default_rng(1))
    assert square > 1e3 and plane == sphere == 0


def test_only_an_inequality_without_an_inside_is_thin():
    def inequalities(x):
        total = x.sum(axis=1)
        return np.column_stack([abs(total) - 1e-6, total, ((x - 1) ** 2).sum(axis=1) - N])

    problem = ccopt.Problem(FUNCTIONS["largest"], LOWER, UPPER, ineq=inequalities, vectorized=True)
    evaluator = ccopt.Evaluator(problem)
    thin = thin_inequalities(evaluator, evaluate(evaluator, np.zeros(N)), np.random.default_rng(1))
    assert thin.tolist() == [True, False, False]


def test_a_constraint_with_tiny_values_comes_to_outweigh_one_that_holds():
    handler, values = WeightedViolation(), Values(np.array([[0, 1e-80, -1], [0, 0, 1e-3]]), 2, 0)
    handler.start(values)
    assert handler.score(values).argmin() == 0
    handler.update(values[0], 0.5)
    assert handler.score(values).argmin() == 1


def test_equalities_written_with_abs():
    weights = np.linspace(1, 3, 8)

    def thin(x):
        return abs(np.c_[x[:, :4].sum(axis=1) - 3, (x[:, 4:] ** 2).sum(axis=1) - 2]) - 1e-6

    optimum = 9 / (1 / weights[:4]).sum() + 2 * weights[4]
    assert reaches(lambda x: x**2 @ weights, 8, 1.001 * optimum, 20_000, ineq=thin)


def test_relaxing_again_frees_the_groups_that_sit_in_a_local_minimum():
    def wells(x):
        pairs = x.reshape(len(x), -1, 2)
        total, difference = pairs.sum(axis=2), np.diff(pairs)[..., 0]
        return ((total**2 - 4) ** 2 + (total - 2) ** 2 / 10 + difference**2).sum(axis=1)

    optimizer = Auto()
    optimizer._without = ("descend", "refine", "explore", "scan", "trend", "restart")
    problem = ccopt.Problem(wells, [-5] * 8, [5] * 8, ineq=lambda x: x - 6, vectorized=True)
    result = ccopt.minimize(
        problem, x0=-np.ones(8), optimizer=optimizer, max_evals=30_000, target=1e-6, seed=1
    )
    assert result.fun <= 1e-6


def test_a_penalty_that_is_flat_gives_way_to_the_feasibility_rules():
    # Outside, the violation levels off at 1, while the objective falls without a useful limit.
    optimizer = Auto()
    optimizer._without = ("descend", "scan", "trend", "restart", "relax", "loosen")
    problem = ccopt.Problem(
        lambda x: -1 / (1e-30 + (x**2).sum(axis=1)),
        [-5] * 3,
        [5] * 3,
        ineq=lambda x: 1 - (x**2).sum(axis=1),
        vectorized=True,
    )
    result = ccopt.minimize(
        problem, optimizer=optimizer, repair=False, max_evals=20_000, target=-0.999, seed=1
    )
    assert result.feasible and result.fun <= -0.999


def test_quasi_newton_follows_kinks_to_the_last_bits_of_the_variables():
    def steep(x):
        return 1e6 * abs((x - BEST) @ TURN).sum(axis=1)

    search = quasi_newton()
    assert least(search, steep, 20_000, np.zeros(N)) < 2e-7


def test_a_visit_of_quasi_newton_can_end_after_any_line_even_without_a_gain():
    search = quasi_newton()
    search.resume(np.zeros(N), 0.0)  # below all that it will see
    for _ in range(12):
        search.tell(FUNCTIONS["largest"](search.ask()))
        if not search.busy:
            return
    pytest.fail("The visit went on.")


def test_quasi_newton_stays_finite_as_the_scores_underflow():
    search, weights = quasi_newton(), np.linspace(1, 5, N)
    search.resume(BEST, BEST**2 @ weights)
    while len(points := search.ask()):
        assert np.isfinite(points).all()
        search.tell(points**2 @ weights)


def test_without_a_budget_only_a_problem_with_one_optimum_ends_early():
    def spent(ripple):
        problem = ccopt.Problem(
            lambda x: ((x - 1) ** 2 - ripple * np.cos(5 * x)).sum(axis=1),
            [-5] * 5,
            [5] * 5,
            vectorized=True,
        )
        return ccopt.minimize(problem, seed=1).n_evals

    assert spent(0) < 3000 and spent(3) == 20_000
