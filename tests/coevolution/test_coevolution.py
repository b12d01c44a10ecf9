"""The loop, the constraint handlers and the pymoo adapter."""

from functools import partial

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE

import ccopt
from ccopt._plugins.task import Task
from ccopt.coevolution._context import Context
from ccopt.coevolution._packs import fixed_packs
from ccopt.coevolution._subpopulation import Subpopulation
from ccopt.constraints import AugmentedLagrangian, Epsilon, ViolationSum
from ccopt.optimizers import SHADE
from ccopt.optimizers._searches.differential import Differential
from ccopt.problems import budget

SOO = "pymoo.algorithms.soo.nonconvex."


def values(*rows):
    """Rows of objective, one inequality and one equality."""
    return ccopt.Values(np.array(rows, dtype=float), 1, 1e-4)


def bowl(dim, **constraints):
    def objective(x):
        return ((x - 0.3) ** 2).sum(axis=1)

    return ccopt.Problem(objective, [-1] * dim, [1] * dim, vectorized=True, **constraints)


def test_the_feasibility_rules_order_points():
    ordered = values(
        [-np.inf, 0, 0],
        [-5, -1, 1e-4],
        [7, 0, 0],
        [np.inf, 0, 0],
        [9, 1e-20, 0],
        [-9, 0, -0.5],
        [-99, 0.3, 0.3],
        [np.nan, 0, 0],
    )
    scores = ViolationSum().score(ordered)
    assert np.isfinite(scores).all() and (np.diff(scores) > 0).all()


def test_the_epsilon_level_shrinks_to_zero():
    handler, pair = Epsilon(end=0.5), values([0, 1e-3, 0], [1, 0, 0])
    handler.start(values([0, 1, 0], [0, 2, 0]))
    assert handler.score(pair).argmin() == 0
    handler.update(pair[0], progress=0.5)
    assert handler.score(pair).argmin() == 1


def test_the_lagrangian_puts_failed_points_last():
    handler = AugmentedLagrangian()
    handler.start(values([0, 1, 0], [3, 2, 1], [np.nan, 0, 0]))
    scores = handler.score(values([0, 0, 0], [0, np.inf, 0], [0, np.nan, 0]))
    assert np.isfinite(scores).all() and (np.diff(scores) > 0).all()


def test_groups_trade_a_shared_constraint_under_the_lagrangian_in_fixed_packs():
    problem, optimizer = budget(40), SHADE(pop_size=30, pack_size=5, repack=False)
    gaps = {
        name: ccopt.minimize(
            problem, optimizer=optimizer, constraints=name, max_evals=60_000, seed=1
        ).fun
        / problem.optimum
        - 1
        for name in ("violation_sum", "augmented_lagrangian")
    }
    assert gaps["augmented_lagrangian"] < 1e-3 and gaps["violation_sum"] > 0.1


def test_equalities_steer_the_search():
    problem = bowl(3, eq=lambda x: x[:, 0] + 0.5)
    result = ccopt.minimize(problem, optimizer="de", repair=False, max_evals=6000, seed=1)
    assert result.feasible and result.x[0] == pytest.approx(-0.5, abs=1e-4)


@pytest.mark.parametrize("handler", ["violation_sum", "epsilon", "augmented_lagrangian"])
def test_repair_meets_a_hundred_equalities_by_half_time(handler):
    problem = bowl(200, eq=lambda x: x[:, ::2] ** 3 + x[:, ::2] - x[:, 1::2] - 0.4)
    options = {"optimizer": "shade", "constraints": handler, "max_evals": 10_000, "seed": 1}
    result = ccopt.minimize(problem, callback=lambda progress: progress.feasible, **options)
    assert result.feasible and result.n_evals < 5000
    assert not ccopt.minimize(problem, repair=False, **options).feasible


def test_separable_variables_are_packed_and_fixed_ones_left_out():
    groups = [[i] for i in range(1000)] + [list(range(1000, 1030))]
    free = np.arange(1030) != 7
    packs = fixed_packs(groups, free, pack_size=20)
    assert len(packs) == 51 and sorted(np.concatenate(packs)) == list(np.flatnonzero(free))


@pytest.mark.parametrize("additive", [True, False])
def test_stale_scores_are_shifted_for_free_or_evaluated_again(additive):
    problem = budget(6)
    evaluator, handler = ccopt.Evaluator(problem), ViolationSum()
    task = Task(evaluator, ccopt.Decomposition([]), handler, np.random.default_rng(0))
    context, start = Context(task), partial(Differential, size=10)
    first, second = (Subpopulation(np.arange(k, k + 3), start, additive) for k in (0, 3))
    first.evolve(context, 30)
    second.evolve(context, 100)
    before = evaluator.n_evals
    first._refresh(first._search, context)
    assert evaluator.n_evals - before == (0 if additive else 10)
    points = np.tile(context.point.x, (10, 1))
    points[:, :3] = first.members()
    assert first._search._scores == pytest.approx(handler.score(evaluator.evaluate(points)))


@pytest.mark.parametrize(
    "optimizer",
    ["de", "ga", "pso", "cmaes", "shade", "local", "auto", DE(pop_size=10)]
    + [SOO + name for name in ("es.ES", "nelder.NelderMead", "pattern.PatternSearch")],
)
def test_a_group_of_one_variable(optimizer):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    result = ccopt.minimize(bowl(1), optimizer=optimizer, max_evals=600, seed=1)
    assert result.fun < 1e-4
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize(
    ("optimizer", "cause"),
    [
        ({"name": "de", "pop_sise": 10}, "did you mean 'pop_size'"),
        ({"name": "de", "variant": "best"}, "cannot build DE"),
        ({"name": "shade", "pop_size": 2}, "pop_size must be"),
        (NSGA2, "multi-objective"),
        ("simplex", "valid: auto, local, shade"),
    ],
)
def test_bad_optimizers_are_named(optimizer, cause):
    with pytest.raises(ccopt.InputError, match=cause):
        ccopt.minimize(bowl(2), optimizer=optimizer)


def test_cmaes_refuses_a_size_out_of_reach():
    with pytest.raises(ccopt.InputError, match="'auto' or 'shade'"):
        ccopt.minimize(bowl(100_000), optimizer="cmaes")
