"""Each column of the policy's table, on moves whose gains are scripted."""

from collections import Counter
from itertools import count

import numpy as np
import pytest
from doubles import only

import ccopt
from ccopt._runtime.evaluation.points import best_point
from ccopt.optimizers._portfolio.move import Move, Outcome
from ccopt.optimizers._portfolio.policy import Rule

BUDGET = 12_000  # A usual turn has a twelfth of it.


class Script:
    """The objective is the first variable, so a move can gain what it likes."""

    def __init__(self):
        self.turns, self.budgets, self._fresh = [], {}, count(1)

    def move(self, label, cost=50, gains=(), **outcome):
        """It divides the objective by each of `gains` in turn, and then gains nothing."""
        script, gains = self, iter(gains)

        class Scripted(Move):
            name = label

            def run(self, state, n_evals):
                script.turns.append(label)
                script.budgets.setdefault(label, n_evals)
                best = best_point(state.task.evaluator)
                others = [next(script._fresh) / 1e6 for _ in range(cost)]
                state.task.evaluator.evaluate(np.c_[[best.f / next(gains, 1)] * cost, others])
                return Outcome(**outcome)

        return Scripted

    def run(self, *rules, max_evals=BUDGET):
        """The turns after that of an opening move, which never has another."""
        opening = Rule(self.move("opening", cost=1), 1e-9)
        problem = ccopt.Problem(lambda X: X[:, 0], [0, 0], [1, 1], vectorized=True)
        optimizer = only(opening, *rules)
        ccopt.minimize(problem, x0=[1, 0], optimizer=optimizer, max_evals=max_evals, seed=1)
        return self.turns[1:]


@pytest.fixture
def script():
    return Script()


def test_the_heavier_move_gets_more_turns_and_fading_leaves_the_other_some(script):
    turns = Counter(script.run(Rule(script.move("light"), 1), Rule(script.move("heavy"), 16)))
    # Weights fade as one over the failures, so turns go by their square roots.
    assert turns["heavy"] / turns["light"] == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("waived", [False, True])
def test_a_delay_holds_a_move_back_unless_it_is_waived(script, waived):
    late = Rule(script.move("late"), delay=2, unless=lambda state: waived)
    first = script.run(late, Rule(script.move("other"))).index("late")
    assert first == 0 if waived else first > 3


@pytest.mark.parametrize(
    ("when", "promising", "leads"),
    [(True, None, True), (False, None, False), (False, True, True), (True, False, False)],
)
def test_a_move_is_favoured_by_its_condition_until_it_reports(script, when, promising, leads):
    rule = Rule(script.move("own", promising=promising), favoured=1000, when=lambda state: when)
    turns = script.run(rule, Rule(script.move("other")))
    assert (turns.count("own") > 0.9 * len(turns)) == leads


def test_a_move_that_gains_takes_the_lead(script):
    gaining = Rule(script.move("gaining", gains=[1.1] * 1000))
    turns = script.run(Rule(script.move("idle")), gaining)
    assert 0 < turns.count("idle") < 0.05 * len(turns)


@pytest.mark.parametrize("expects", [False, True])
def test_an_expected_gain_counts_as_one_that_was_made(script, expects):
    hoping = Rule(script.move("hoping", expected_gain=0.1), expects=expects)
    turns = script.run(hoping, Rule(script.move("other")))
    assert (turns.count("hoping") > 0.8 * len(turns)) == expects


@pytest.mark.parametrize("descends", [False, True])
def test_a_descent_goes_on_from_a_new_basin(script, descends):
    jump = Rule(script.move("jump", gains=[10], radius=0.1))
    turns = script.run(jump, Rule(script.move("descent"), 0.01, delay=0.01, descends=descends))
    assert (turns.index("descent") <= 2) == descends


def test_a_turn_has_the_budget_of_its_rule(script):
    script.run(
        Rule(script.move("share"), share=0.25),
        Rule(script.move("usual")),
        Rule(script.move("long"), turns=3),
    )
    assert script.budgets["usual"] == pytest.approx(BUDGET / 12, rel=0.01)
    assert script.budgets["long"] == pytest.approx(BUDGET / 4, rel=0.01)
    assert script.budgets["share"] == pytest.approx(BUDGET / 4, rel=0.01)


@pytest.mark.parametrize("confirms", [False, True])
def test_without_a_budget_the_run_waits_for_the_moves_that_confirm(script, confirms):
    quick = Rule(script.move("quick", exhausted=True), confirms=True)
    slow = Rule(script.move("slow", exhausted=True), delay=0.05, confirms=confirms)
    turns = script.run(quick, slow, max_evals=None)
    assert turns[-1] == ("slow" if confirms else "quick") and len(turns) < 50
