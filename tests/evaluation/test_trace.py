"""Turns book each evaluation once, in a trace of bounded size."""

from collections import Counter
from itertools import pairwise

import pytest

import ccopt
from ccopt._runtime.evaluation.trace import MAX_TURNS, Trace, Turn, turn


@pytest.fixture
def traced():
    """A plain evaluator of x[0] with a budget of six, and its trace."""
    evaluator = ccopt.Evaluator(ccopt.Problem(lambda x: x[0], [0], [9]), max_evals=6)
    return evaluator, evaluator.trace


def test_an_inner_turn_splits_the_outer_one_unless_it_spends_nothing(traced):
    evaluator, trace = traced
    with turn(evaluator, "outer"):
        evaluator.evaluate([[8]])
        with turn(evaluator, "idle"):
            pass
        evaluator.evaluate([[7]])
        with turn(evaluator, "inner"):
            evaluator.evaluate([[5]])
        evaluator.evaluate([[6]])
    with pytest.raises(ccopt.Stopped), turn(evaluator, "outer"):
        evaluator.evaluate([[4], [3], [2]])
    expected = [("outer", 2, 7, 0), ("inner", 3, 5, 0), ("outer", 4, 5, 0), ("outer", 6, 3, 0)]
    assert trace.turns() == expected


def test_folding_keeps_each_moves_evaluations_and_credits_no_idle_move():
    state, spent = [0, 0.0, 0.0], Counter()
    trace = Trace(lambda: tuple(state))
    for k in range(5 * MAX_TURNS):
        move, cost = ("idle", "one", "other")[k % 3], 1 + k % 7
        with trace.turn(move):
            state[:2] = state[0] + cost, state[1] - (move != "idle")
        spent[move] += cost
    turns = trace.turns()
    assert len(turns) <= MAX_TURNS and list(turns[-1][1:]) == state
    for before, after in pairwise([Turn("", 0, 0.0, 0.0), *turns]):
        spent[after.move] -= after.end - before.end
        assert after.fun == before.fun if after.move == "idle" else after.fun < before.fun
    assert set(spent.values()) == {0}
