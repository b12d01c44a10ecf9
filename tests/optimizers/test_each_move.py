"""Each move works as the only search, on a problem of its kind, and keeps to its budget."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from doubles import only

import ccopt
from ccopt._runtime.evaluation.points import evaluate
from ccopt.optimizers import Auto
from ccopt.optimizers._moves.polish import Polish
from ccopt.optimizers._moves.repair import Repair
from ccopt.optimizers._portfolio.move import Move, Outcome
from ccopt.optimizers._portfolio.policy import Rule

RULES = {rule.move.name: rule for rule in Auto._policy.rules}
CENTRE = np.linspace(-1.3, 2.1, 6)
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]


def bowl(X):
    return (((X - CENTRE) @ TURN * np.arange(1, 7)) ** 2).sum(axis=1)


def ripples(Z):
    return (Z**2 + 10 - 10 * np.cos(2 * np.pi * Z)).sum(axis=1)


def box(f, **options):
    return ccopt.Problem(f, [-5] * 6, 5, vectorized=True, **options)


def noisy():
    rng = np.random.default_rng(0)
    return box(lambda X: 10 + bowl(X) + rng.normal(size=len(X)))


def layout():
    def crowding(X):
        places = X.reshape(len(X), 4, 2)
        apart = ((places[:, :, None] - places[:, None]) ** 2).sum(axis=3)
        return np.exp(-4 * apart).sum(axis=(1, 2)) - 4

    return ccopt.Problem(crowding, [0] * 8, 1, vectorized=True)


def charges():
    fees = np.array([9.0, 7, 8, 1, 6, 5])
    return ccopt.Problem(
        lambda X: (X > 0) @ fees + X.sum(axis=1),
        [0] * 6,
        2,
        ineq=lambda X: 1 - X.sum(axis=1),
        vectorized=True,
    )


def materials():
    strength, price = np.array([1.0, 4, 2]), np.array([1.0, 2, 3])
    return ccopt.Problem(
        lambda x: price[x[:2].astype(int)] @ x[2:],
        [0, 0, 0.1, 0.1],
        [2, 2, 9, 9],
        ineq=lambda x: 4 / (strength[x[:2].astype(int)] * x[2:]) - 1,
        categorical=[1, 1, 0, 0],
    )


def ball():
    return box(lambda X: np.where((X**2).sum(axis=1) > 16, np.nan, X.sum(axis=1)))


def knapsack():
    worth, weight = np.array([9.0, 7, 6, 4, 3, 1]), np.array([6.0, 4, 3, 3, 2, 1])
    options = {"ineq": lambda X: X @ weight - 9, "integrality": 1, "vectorized": True}
    return ccopt.Problem(lambda X: -X @ worth, [0] * 6, 1, **options)


def whole_bowl():
    return box(lambda X: bowl(X - np.rint(CENTRE) + CENTRE), integrality=1)


FAR = np.full(6, 4.0)
# For each move: the problem, the start, and a value that the start is far from.
CASES = {
    "integer program": (knapsack, np.zeros(6), -16),
    "relabel": (materials, [0, 2, 5, 5], 4.001),
    "rounded Newton": (whole_bowl, FAR, 0.001),
    "exchange": (knapsack, [0, 0, 0, 1, 1, 1], -15),
    "annealing": (whole_bowl, FAR, 0.001),
    "descend": (lambda: box(bowl), FAR, 1e-8),
    "coordinate search": (lambda: box(lambda X: ripples(X - CENTRE)), FAR, 0.5),
    "block BFGS": (lambda: box(bowl), FAR, 1e-8),
    "relocation": (layout, np.linspace(0.4, 0.6, 8), 0.16),
    "noisy population": (noisy, FAR, 11),
    "edge": (ball, -3.999999 * np.r_[0.5, 0.5, 0.5, 0.5, 0, 0], -9.7),
    "switching": (charges, np.eye(6)[0], 2.001),
    "restart": (lambda: box(lambda X: ((X**2 - 9) ** 2 + 3 * X + 9.1).sum(axis=1)), FAR - 1, 1),
    "response surface": (lambda: box(lambda X: 9 * bowl(X) + ripples(9 * X) % 9), FAR, 30),
    "relaxation": (
        lambda: box(bowl, ineq=lambda X: np.cos(3 * (X - CENTRE)).min(1) * -1),
        FAR,
        0.01,
    ),
    "hop": (lambda: box(lambda X: abs((X - CENTRE) @ TURN).max(axis=1)), FAR, 0.01),
    "evolution": (lambda: box(lambda X: np.floor(bowl(X))), FAR, 0),
}


def solve(name, rule, **options):
    make, x0, _ = CASES[name]
    with warnings.catch_warnings(action="ignore"):
        return ccopt.minimize(make(), x0=x0, optimizer=only(rule), seed=1, **options)


def test_every_move_has_a_case():
    assert CASES.keys() == RULES.keys()


@pytest.mark.parametrize("name", CASES)
def test_a_move_solves_a_problem_of_its_kind_alone(name):
    goal = CASES[name][2]
    target = None if name == "noisy population" else goal
    result = solve(name, RULES[name], max_evals=6000, target=target)
    assert result.feasible and result.fun <= goal
    own = [turn for turn in result.trace if turn["move"] == name]
    assert own and (target is None or own[-1]["fun"] <= goal)


@pytest.mark.parametrize("name", CASES)
def test_a_move_keeps_to_its_budget(name):
    """It may finish the step that it has begun. The run has twenty times the evaluations."""
    budget, spent = 1500 if name in ("edge", "relocation", "noisy population") else 400, []

    class Watched(RULES[name].move):
        def run(self, state, n_evals):
            if len(spent) == 2:
                raise ccopt.Stopped("enough")
            before = state.task.evaluator.n_evals
            outcome = super().run(state, budget)
            spent.append(state.task.evaluator.n_evals - before)
            return outcome

    rule = replace(RULES[name], move=Watched)
    solve(name, rule, max_evals=20 * budget)
    assert spent and max(spent) <= 1.5 * budget


def test_no_move_has_a_method_of_policy():
    for move in [rule.move for rule in RULES.values()] + [Polish, Repair]:
        assert {name for name in dir(move) if name[0] != "_"} == {"name", "applies", "run"}


@pytest.mark.parametrize("repair", [True, False])
def test_a_proposal_is_repaired_only_if_that_is_allowed(repair):
    class Outside(Move):
        name = "outside"

        def run(self, state, n_evals):
            return Outcome(evaluate(state.task.evaluator, FAR + self._rng.random()))

    problem, optimizer = (
        box(bowl, eq=lambda X: X.sum(axis=1)),
        only(Rule(Outside), follow_ups=[Repair]),
    )
    result = ccopt.minimize(
        problem, x0=FAR, optimizer=optimizer, repair=repair, max_evals=300, seed=1
    )
    assert result.feasible == repair
