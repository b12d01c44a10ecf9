"""Counting, the budget, the bounds and the best point."""

import numpy as np
import pytest
from doubles import Recorder, box

from ccopt import Evaluator, InputError, Stopped
from ccopt._runtime.evaluation.engine import cut

INF, NAN = np.inf, np.nan


def test_a_batch_past_the_budget_spends_the_rest_and_stops_for_good():
    recorder = Recorder()
    evaluator = Evaluator(box(recorder), max_evals=5)
    for _ in range(2):
        with pytest.raises(Stopped, match="budget"):
            evaluator.evaluate(np.zeros((8, 4)))
    assert evaluator.n_evals == len(recorder.points) == 5


def test_a_stage_limit_ends_with_its_block():
    evaluator = Evaluator(box(), max_evals=10)
    with evaluator.limit(3), pytest.raises(Stopped):
        evaluator.evaluate(np.zeros((4, 4)))
    assert len(evaluator.evaluate(np.zeros((7, 4)))) == 7


def test_an_empty_batch_costs_nothing_and_has_the_full_width():
    evaluator = Evaluator(box(ineq=lambda x: x))
    assert len(evaluator.evaluate([])) == 0
    evaluator.evaluate(np.zeros((1, 4)))
    assert evaluator.evaluate(np.empty((0, 4))).g.shape == (0, 4)
    assert evaluator.n_evals == 1


def test_round_off_past_a_bound_is_clipped():
    recorder = Recorder()
    Evaluator(box(recorder)).evaluate([[1 + 1e-15, -1 - 1e-15, 0, 0]])
    assert recorder.points[0].tolist() == [1, -1, 0, 0]


@pytest.mark.parametrize("n_points", [1, 3])
@pytest.mark.parametrize("value", [NAN, INF, 1.001, -2])
def test_a_point_outside_is_refused_and_not_evaluated(value, n_points):
    recorder, points = Recorder(), np.zeros((n_points, 4))
    points[-1, 2] = value
    with pytest.raises(InputError, match="outside the bounds: variable 2"):
        Evaluator(box(recorder)).evaluate(points)
    assert not recorder.points


@pytest.mark.parametrize("batch", [1, 3, 9])
def test_the_best_point_follows_the_feasibility_rules(batch):
    worst_first = [
        (NAN, 0), (-INF, NAN), (0, INF), (-INF, 2), (5, 1), (4, 1), (INF, 0), (3, -INF), (-INF, 0),
    ]  # fmt: skip
    problem = box(lambda x: worst_first[round(x[0] * 10)], dim=1, combined=True)
    rng = np.random.default_rng(0)
    for best in range(2, len(worst_first)):
        evaluator, order = Evaluator(problem), rng.permutation(best + 1)
        for start in range(0, len(order), batch):
            evaluator.evaluate(order[start : start + batch, None] / 10)
        assert (evaluator.best.x[0], evaluator.n_failed) == (best / 10, 2)


def test_equalities_count_beyond_their_tolerance():
    problem = box(ineq=lambda x: x[:2], eq=lambda x: x[2:], eq_tol=0.125)
    assert Evaluator(problem).evaluate([[0.5, -1, -0.375, 0.125]]).violation.tolist() == [0.75]


def test_cuts_cover_the_batch_and_a_resumed_batch_keeps_them():
    for n_rows in (1, 15, 16, 127, 500, 1001):
        pieces = cut(n_rows, one_by_one=False)
        assert [i for start, end in pieces for i in range(start, end)] == list(range(n_rows))
        assert cut(n_rows, False, done=pieces[0][1]) == pieces[1:]
