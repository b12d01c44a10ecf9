"""A function without noise is not called again at a point that the run holds."""

from contextlib import suppress

import numpy as np
import pytest
from doubles import Recorder, adds_up, box, outcome, same, solve

import ccopt
from ccopt._runtime.evaluation import memory

A, B, C = np.array([[0.5] * 4, [0.25] * 4, [0.0] * 4])


def grid(function, dim=3):
    return ccopt.Problem(function, [0] * dim, [4] * dim, integrality=True)


def in_a_search(use, problem, max_evals=100):
    return outcome(lambda task: use(task.evaluator), problem, [0.1] * 4, max_evals=max_evals)


class Stuck:
    """Asks for two points for ever, and takes no notice of `Stopped`."""

    def optimize(self, task):
        while task.evaluator.remaining:
            with suppress(ccopt.Stopped):
                task.evaluator.evaluate([A, B] * 50)


def test_each_point_is_evaluated_once_and_keeps_its_terms_constraints_and_place():
    seen = Recorder(lambda x: x**2)
    problem = box(seen, terms=True, ineq=lambda x: x[0] - 0.3, ineq_tol=0.1)

    def ask(evaluator):
        first, spent = evaluator.evaluate([A, C]), len(seen.points)
        again = evaluator.evaluate([B, A, B, -C])
        assert np.array_equal(seen.points[spent:], [B]) and evaluator.n_evals == spent + 1
        assert np.array_equal(again.terms, np.array([B, A, B, C]) ** 2)
        assert np.array_equal(again.raw[[1, 3]], first.raw)
        again.raw[:] = 9  # A plug-in may write into what it gets.
        return evaluator.evaluate([B]).f[0]

    assert in_a_search(ask, problem) == 0.25


def test_known_points_take_no_room_in_the_budget():
    def ask(evaluator):
        evaluator.evaluate([A])
        with evaluator.limit(2):
            return evaluator.evaluate([A, A, B, A, C]).f

    assert list(in_a_search(ask, box(sum))) == [2, 2, 1, 2, 0]


@pytest.mark.filterwarnings("ignore:the function is noisy")
def test_repeats_reach_a_noisy_function():
    rng = np.random.default_rng(0)
    values = in_a_search(lambda each: each.evaluate([A] * 3), box(lambda x: rng.random()))
    assert len(set(values.f)) == 3


def test_a_point_that_fails_gets_one_more_try():
    seen = Recorder(lambda x: np.nan if x[0] == A[0] else 1.0)
    failed = in_a_search(lambda each: [each.evaluate([A]).failed[0] for _ in range(4)], box(seen))
    assert all(failed) and (np.array(seen.points) == A).all(axis=1).sum() == 2


def test_the_latest_points_are_held_and_offered_as_arrays(monkeypatch):
    monkeypatch.setattr(memory, "_HELD_POINTS", 32)
    points = np.random.default_rng(0).random((80, 4))

    def fill(evaluator):
        for batch in np.split(points, 16):
            evaluator.evaluate(batch)
        return evaluator.knowledge.memory.arrays()

    held, values = in_a_search(fill, box(sum))
    assert 30 <= len(held) <= 32 and np.array_equal(held, points[-len(held) :])
    assert values.outputs[:, 0] == pytest.approx(held.sum(axis=1))


def test_a_large_budget_for_large_points_holds_none():
    def n_held(max_evals):
        problem = box(lambda x: x.sum(), dim=1000)
        memory = outcome(lambda task: task.evaluator, problem, [0] * 1000, max_evals=max_evals)
        return len(memory.knowledge.memory.arrays()[0])

    assert n_held(5000) > 0 and n_held(300_000) == 0


@pytest.mark.parametrize("max_evals", [10, 300])
def test_a_search_that_asks_only_for_known_points_ends(max_evals):
    result = solve(box(), optimizer=Stuck(), decomposer=[range(4)], max_evals=max_evals)
    assert "kept asking" in result.message or result.n_evals == max_evals == 10
    assert result.n_evals < 20 and adds_up(result)


def test_a_block_that_asks_only_for_known_points_ends_and_the_run_goes_on():
    def ask(evaluator):
        with evaluator.limit(5), pytest.raises(ccopt.Stopped):
            while True:
                evaluator.evaluate([A] * 100)
        return evaluator.evaluate([B]).f[0]

    assert in_a_search(ask, box(sum), max_evals=1000) == 1


@pytest.mark.parametrize("optimizer", ["auto", "shade", "de"])
def test_an_integer_model_is_solved_with_few_calls_at_known_points(optimizer):
    seen = Recorder(lambda x: ((x - [1, 2, 3]) ** 2).sum())
    groups = [[0], [1], [2]]
    result = solve(grid(seen), optimizer=optimizer, decomposer=groups, max_evals=300)
    assert result.fun == 0 and result.n_evals == len(seen.points)
    assert len(seen.points) <= len(np.unique(seen.points, axis=0)) + 5


def test_a_run_that_has_seen_every_point_ends_with_the_optimum():
    class Blind:
        def optimize(self, task):
            while True:
                task.evaluator.evaluate(task.rng.integers(0, 5, (7, 2)))

    result = solve(grid(lambda x: abs(x - 3).sum(), 2), optimizer=Blind(), decomposer=[[0, 1]])
    assert "every point" in result.message and result.converged and result.fun == 0
    assert 25 <= result.n_evals <= 30


def test_a_resumed_run_gets_the_same_answers(tmp_path):
    problem, options = grid(lambda x: np.sin(x @ x), 4), {"optimizer": "shade", "max_evals": 200}
    whole, path = solve(problem, **options), tmp_path / "run"
    solve(problem, checkpoint=path, callback=lambda p: p.n_evals > 60, **options)
    assert same(solve(problem, checkpoint=path, **options), whole)
