import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import ccopt
from ccopt._numerics.differences.changes import single_changes
from ccopt._plugins.task import Task
from ccopt._runtime.evaluation.points import evaluate
from ccopt.coevolution._context import Context
from ccopt.constraints import ViolationSum
from ccopt.optimizers._blocks.groupwise import Groupwise
from ccopt.optimizers._blocks.parts import Subcomponents
from ccopt.optimizers._separable.sampler import Sampler

DIM = 120


def problem_of(terms, **constraints):
    return ccopt.Problem(terms, [0] * DIM, 1, terms=True, vectorized=True, **constraints)


def chain(x):
    return np.sin(9 * x[:, 1:]) * x[:, :-1]


def hidden_link(x):
    """A term reads a far variable, but only in a sliver of its own variable's range."""
    return x**2 + (abs(x - 0.3333) < 1e-4) * np.roll(x, 7, axis=1)


def hidden_step(x):
    return x.sum(axis=1) + (abs(x - 0.3333) < 1e-4).sum(axis=1)


@pytest.mark.parametrize(
    ("terms", "constraints", "most"),
    [
        (chain, {"constraints": LinearConstraint(np.ones(DIM), ub=40)}, 50),
        (chain, {"eq": lambda x: (x**2).sum(axis=1) - 9, "ineq": np.diff}, 50 + 2 * DIM),
        (lambda x: np.where(x == 0.3333, np.nan, x), {}, 50 + DIM),
        (hidden_link, {}, np.inf),
        (chain, {"ineq": hidden_step}, np.inf),
    ],
)
def test_shared_samples_are_those_taken_alone_or_the_structure_is_dropped(terms, constraints, most):
    evaluator, rng = ccopt.Evaluator(problem_of(terms, **constraints)), np.random.default_rng(1)
    base, sampler = evaluate(evaluator, rng.random(DIM)), Sampler(evaluator, rng)
    assert sampler.cost(base, np.arange(DIM)) <= 3
    variable, value = np.tile(np.arange(DIM), 8), rng.random(8 * DIM)
    value[:DIM], before = 0.3333, evaluator.n_evals
    shared = sampler.changes(base, variable, value)
    assert evaluator.n_evals - before < most and sampler.separation.possible == (most < np.inf)
    alone = single_changes(evaluator, base, variable, value)
    assert np.allclose(shared.f, alone.f, equal_nan=True)
    assert np.allclose(shared.c.toarray(), alone.c.toarray())


def test_stepped_costs_under_a_shared_demand_take_few_evaluations():
    price = np.random.default_rng(2).uniform(1, 2, DIM)
    problem = problem_of(lambda x: price * np.ceil(4 * x) ** 2, ineq=lambda x: 50 - x.sum(axis=1))
    result = ccopt.minimize(problem, max_evals=1500, seed=1)
    least = np.sort(np.outer(price, [1, 3, 5, 7]), axis=None)[:200].sum()
    assert result.feasible and result.fun == pytest.approx(least)


@pytest.mark.parametrize("changes_form", [False, True])
def test_blocks_evolve_in_the_same_evaluations(changes_form):
    def terms(x):
        blocks = abs(x - 0.6).reshape(len(x), -1, 3).cumsum(axis=2).max(axis=2)
        return blocks * (1 + changes_form * (blocks < 0.01) * np.roll(blocks, 1, axis=1))

    evaluator, groups = ccopt.Evaluator(problem_of(terms), 5000), np.arange(DIM).reshape(-1, 3)
    found = ccopt.Decomposition(groups.tolist(), additive=True)
    task = Task(evaluator, found, ViolationSum(), np.random.default_rng(1))
    search = Groupwise(Context(task), Subcomponents(task, list(groups), [False] * len(groups)))
    first = search.context.point.f
    for _ in range(2):
        search.evolve(2000)
    point = search.context.point
    assert point.f == terms(point.x[None]).sum()
    assert point.f < first / (3 if changes_form else 100)
    assert (evaluator.n_evals > 2000) == changes_form
