"""Functions with random noise: no lucky draw becomes the result, or meets the target."""

import numpy as np
import pytest
from doubles import Recorder, Sampler, box, outcome, same, solve

import ccopt
import ccopt.optimizers
from ccopt._numerics.steps.space import Space

pytestmark = pytest.mark.filterwarnings("ignore:the function is noisy")
SIGMA = 0.01


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=-1)


def noisy(function, seed=0):
    rng = np.random.default_rng(seed)
    return lambda X: function(X) + SIGMA * rng.normal(size=len(X))


@pytest.mark.parametrize("seed", range(3))
def test_the_result_is_the_mean_of_fresh_repeats_of_a_good_point(seed):
    seen = Recorder(noisy(bowl, seed))
    result = solve(box(seen, vectorized=True), max_evals=2000)
    assert result.n_evals == len(seen.points) == 2000
    assert (np.array(seen.points[-40:]) == result.x).all()
    assert bowl(result.x) < 2 * SIGMA and abs(result.fun - bowl(result.x)) < SIGMA / 2
    assert "mean of" in result.message and "standard error" in result.message
    values = [entry["fun"] for entry in result.history]
    assert values == sorted(values, reverse=True) and values[-1] == result.fun
    assert values[-2] == result.fun  # The repeats are no late gain.


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_constraint_holds_on_average(seed):
    problem = box(bowl, ineq=noisy(lambda X: X[:, 0] + 0.1, seed), ineq_tol=0.1, vectorized=True)
    result = solve(problem, max_evals=3000)
    assert result.feasible and -5 * SIGMA < result.x[0] <= 0
    assert result.fun == bowl(result.x) and abs(result.g[0] - result.x[0] - 0.1) < SIGMA / 2


def test_the_point_with_the_best_draws_need_not_win():
    class Unfair:
        def optimize(self, task):
            task.evaluator.evaluate(np.full((3, 4), 0.3))
            task.report_optimum(np.full(4, 0.3), 0.0, accuracy=SIGMA)
            while True:
                task.evaluator.evaluate(np.full((50, 4), 0.3 + SIGMA**0.5 / 2))

    result = solve(box(noisy(bowl), vectorized=True), optimizer=Unfair(), max_evals=3000)
    assert bowl(result.x) < SIGMA / 2


def test_only_a_mean_reaches_the_target():
    beyond = solve(box(noisy(bowl), vectorized=True), max_evals=2000, target=-SIGMA, x0=[0.3] * 4)
    assert not beyond.success and beyond.n_evals == 2000
    within = solve(box(noisy(bowl), vectorized=True), max_evals=2000, target=2 * SIGMA)
    assert within.success and within.n_evals < 2000 and bowl(within.x) < 2 * SIGMA
    assert "target" in within.message and "mean of" in within.message


def test_a_lucky_start_does_not_reach_the_target():
    draws = iter([-1.0])
    result = solve(box(lambda x: bowl(x) + next(draws, 0.0)), x0=[0] * 4, target=-0.5)
    assert not result.success and result.fun == bowl(result.x)


def test_a_run_that_is_stopped_says_that_it_has_one_draw():
    result = solve(box(noisy(bowl), vectorized=True), callback=lambda p: p.n_evals > 100)
    assert "may be lucky" in result.message and not result.success


@pytest.mark.parametrize("max_evals", [1, 13, 40, 41, 260, 271])
def test_any_budget_is_kept(max_evals):
    seen = Recorder(noisy(bowl))
    assert solve(box(seen, vectorized=True), max_evals=max_evals).n_evals == max_evals
    assert len(seen.points) == max_evals


def test_repeats_that_fail_are_left_out():
    rng = np.random.default_rng(1)
    problem = box(lambda x: np.nan if rng.random() < 0.3 else bowl(x) + SIGMA * rng.normal())
    result = solve(problem, max_evals=1500)
    assert result.feasible and abs(result.fun - bowl(result.x)) < SIGMA


def test_the_repeats_are_replayed_from_a_checkpoint(tmp_path):
    first = solve(box(noisy(bowl), vectorized=True), checkpoint=tmp_path / "run")
    assert same(first, solve(box(noisy(bowl, 1), vectorized=True), checkpoint=tmp_path / "run"))


def test_a_clean_function_is_repeated_once_and_at_the_target():
    solve(box(seen := Recorder()), decomposer=[[0, 1, 2, 3]], target=1e-3)
    assert len(seen.points) - len(np.unique(seen.points, axis=0)) == 2
    assert ccopt.minimize(box(), x0=[0.3] * 4, target=0.1).n_evals == 2


def intermittent(function, seed):
    """Three calls in ten are noisy, but none of the first 30, so the first check passes."""
    rng, calls = np.random.default_rng(seed), []

    def spoilt(X):
        calls.extend(X)
        strikes = (rng.random(len(X)) < 0.3) & (len(calls) > 30)
        return function(X) * (1 + 0.3 * rng.normal(size=len(X)) * strikes)

    return spoilt


@pytest.mark.parametrize("optimizer", ["auto", "shade"])
@pytest.mark.parametrize("seed", range(2))
def test_noise_that_passes_the_first_check_is_found_later(optimizer, seed):
    problem = box(intermittent(lambda X: 1 + bowl(X), seed), vectorized=True)
    with pytest.warns(UserWarning, match="the function is noisy"):
        result = solve(problem, optimizer=optimizer, max_evals=1000)
    assert "mean of" in result.message and result.fun > 0.8 * (1 + bowl(result.x))


def test_a_lucky_draw_that_is_reported_as_an_optimum_is_not_converged():
    draws = iter([0.0] * 3 + [-5.0])

    class Credulous:
        def optimize(self, task):
            while (values := task.evaluator.evaluate(task.rng.random((1, 4)))).f[0] > 0:
                pass
            task.report_optimum(task.evaluator.best.x, values.f[0])
            task.evaluator.evaluate(task.rng.random((1000, 4)))

    problem = box(lambda x: bowl(x) + next(draws, 0.0))
    result = solve(problem, optimizer=Credulous(), decomposer=[range(4)], max_evals=30)
    assert not result.converged and "noisy" in result.message and result.n_evals == 30


def test_repeats_give_the_solver_an_estimate_before_any_descent():
    def estimate(task):
        return Space(task.evaluator).noise

    found = outcome(estimate, box(noisy(bowl), vectorized=True), [0.0] * 4, max_evals=2000)
    assert SIGMA / 3 < found[0] < 3 * SIGMA
    assert outcome(estimate, box(bowl), [0.0] * 4, max_evals=2000) is None


@pytest.mark.filterwarnings("error")
def test_few_digits_scatter_but_are_not_random():
    seen = []

    class Looking(ccopt.optimizers.Auto):
        def optimize(self, task):
            seen.append(task.evaluator.knowledge.noise)
            super().optimize(task)

    solve(box(lambda x: np.round(1 + bowl(x), 6)), optimizer=Looking(), max_evals=150)
    assert seen[0].deviation is not None and not seen[0].is_random and seen[0].n_agreed > 1


def test_later_checks_add_nothing_to_the_cost_of_a_decomposer():
    alone = ccopt.decompose(box(), decomposer=Sampler(250), seed=1)
    assert solve(box(), decomposer=Sampler(250), max_evals=600).decomposition.n_evals == 251
    assert alone.n_evals == 251
