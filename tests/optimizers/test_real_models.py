"""Kinds of model that users bring, each with its right answer and under the default settings."""

from itertools import combinations, product

import numpy as np
import pytest
from doubles import outcome
from scipy.optimize import linear_sum_assignment, linprog

import ccopt
from ccopt._numerics.steps.space import Space
from ccopt.optimizers._blocks.objects import find_objects


def reaches(problem, value, max_evals, x0=None, **options):
    result = ccopt.minimize(problem, x0=x0, max_evals=max_evals, seed=1, target=value, **options)
    return result.feasible and result.fun <= value


def test_a_descent_goes_on_through_kinks_under_an_equality():
    planes = np.random.default_rng(1).normal(size=(40, 12))
    rows, total = np.c_[planes, -np.ones(40)], [np.r_[np.ones(12), 0]]
    least = linprog(np.eye(13)[12], rows, np.zeros(40), total, [3], [(-2, 2)] * 12 + [(0, 9)]).fun
    problem = ccopt.Problem(
        lambda x: (x @ planes.T).max(1), [-2] * 12, 2, eq=lambda x: x.sum(1) - 3, vectorized=True
    )
    assert reaches(problem, 1.001 * least, 8000)


def distances(points):
    i, j = np.triu_indices(points.shape[1], 1)
    return np.linalg.norm(points[:, i] - points[:, j], axis=2)


def repulsion(points):
    return (1 / (distances(points) + 1e-12)).sum(axis=1)


@pytest.mark.parametrize(
    ("function", "first"),
    [
        (lambda x: repulsion(x.reshape(-1, 6, 2)), [0, 1]),
        (lambda x: repulsion(x.reshape(-1, 3, 4).swapaxes(1, 2)), [0, 4, 8]),
        (lambda x: repulsion(x.reshape(-1, 12, 1)), None),
        (lambda x: (x @ np.arange(12)) ** 2, None),
    ],
)
def test_interchangeable_objects_are_found_in_rows_and_in_columns(function, first):
    problem = ccopt.Problem(function, [0] * 12, 1, vectorized=True)
    x0 = np.linspace(0.1, 0.9, 12)
    found = outcome(lambda task: find_objects(task, Space(task.evaluator), None), problem, x0)
    assert (found[0].tolist() if found else None) == first


def test_unequal_objects_are_found_by_their_constraints_and_packed():
    radii, (i, j) = np.array([2, 2, 1, 1, 1.5, 1.5]), np.triu_indices(6, 1)
    order = np.random.default_rng(0).permutation(12)

    def overlaps(x):
        return radii[i] + radii[j] - distances(x[:, order].reshape(-1, 6, 2))

    def inertia(x):
        return (x[:, order].reshape(-1, 6, 2) ** 2).sum(axis=2) @ radii**2

    problem = ccopt.Problem(inertia, [-9] * 12, 9, ineq=overlaps, vectorized=True)
    trace = ccopt.minimize(problem, max_evals=3000, seed=1).trace
    first = [turn for turn in trace if turn["move"] == "descend"][-1]
    hopping = sum(turn["n_evals"] for turn in trace if turn["move"] in ("hop", "relocation"))
    assert hopping > (3000 - sum(turn["n_evals"] for turn in trace[: trace.index(first) + 1])) / 2


def test_objects_with_room_are_moved_to_their_wells():
    wells = np.random.default_rng(2).uniform(-4, 4, (5, 2))

    def energy(x):
        points = x.reshape(-1, 5, 1, 2)
        filled = np.exp(-4 * ((points - wells) ** 2).sum(axis=3)).sum(axis=1)
        return np.exp(-3 * filled).sum(axis=1) + 1e-3 * repulsion(points[:, :, 0]) / 10

    assert reaches(ccopt.Problem(energy, [-5] * 10, 5, vectorized=True), 0.26, 10_000)


@pytest.mark.parametrize("failure", ["nan", "exception", "penalty"])
def test_an_optimum_on_the_edge_of_failures(failure):
    def load(x):
        if (x**4).sum() <= 8:
            return -x.sum()
        return {"nan": np.nan, "penalty": 1e10}[failure]  # a KeyError for "exception"

    problem = ccopt.Problem(load, [0] * 8, 3)
    assert reaches(problem, -7.995, 4000, np.linspace(0.1, 0.8, 8), on_error="skip")


def test_an_objective_that_is_missing_where_a_constraint_is_broken():
    def excess(x):
        return np.exp(x).sum() - 10 * np.e

    problem = ccopt.Problem(
        lambda x: np.nan if excess(x) > 0 else ((x - 2) ** 2).sum(), [-3] * 10, 3, ineq=excess
    )
    assert reaches(problem, 10.002, 2500, np.linspace(-1, 0.5, 10))


@pytest.mark.parametrize("degrees", [2, 100])
def test_strong_noise_is_averaged_out_even_with_heavy_tails(degrees):
    rng = np.random.default_rng(3)

    def exact(x):
        return 10 + np.cosh(x - 1).sum(axis=-1)

    problem = ccopt.Problem(
        lambda x: exact(x) + rng.standard_t(degrees, len(x)),
        [-3] * 10,
        3,
        ineq=lambda x: x.sum(axis=1) - 5,
        vectorized=True,
    )
    with pytest.warns(UserWarning, match="noisy"):
        result = ccopt.minimize(problem, max_evals=12_000, seed=1)
    assert result.feasible and exact(result.x) < exact(np.full(10, 0.5)) + 0.15


def test_a_charge_for_each_machine_in_use():
    rng = np.random.default_rng(4)
    cost, charge = rng.uniform(1, 5, (6, 2)), rng.uniform(2, 6, 6)
    least = min(
        charge[used].sum() + np.sort(cost[used], axis=0)[:2].sum()
        for count in range(2, 7)
        for used in map(list, combinations(range(6), count))
    )
    problem = ccopt.Problem(
        lambda x: (cost * x).sum() + charge @ x.any(axis=1),
        np.zeros((6, 2)),
        1,
        ineq=lambda x: 2 - x.sum(axis=0),
    )
    assert reaches(problem, least * 1.001, 4000)


def test_a_fit_with_few_terms_in_use():
    rng = np.random.default_rng(5)
    data = rng.random((15, 10))
    goal = data @ [0, 1, 0, 0, 0.5, 0, 0, 0.8, 0, 0] + 0.05 * data.sum(axis=1)
    fits = (np.linalg.lstsq(data[:, used], goal)[1][0] for used in combinations(range(10), 3))
    problem = ccopt.Problem(
        lambda x: ((data @ x - goal) ** 2).sum(), [0] * 10, 2, ineq=lambda x: (x > 0).sum() - 3
    )
    assert reaches(problem, min(fits) * 1.01, 6000)


def test_every_value_of_a_short_range_is_tried():
    table = np.random.default_rng(6).random((8, 30))
    problem = ccopt.Problem(
        lambda k: table[range(8), k.astype(int)].sum(), [0] * 8, 29, integrality=True
    )
    assert reaches(problem, table.min(axis=1).sum() + 1e-12, 3000)


def test_swaps_solve_an_assignment():
    cost = np.random.default_rng(7).random((9, 9))
    problem = ccopt.Problem(
        lambda k: cost[range(9), k.astype(int)].sum(),
        [0] * 9,
        8,
        eq=lambda k: abs(np.sort(k) - np.arange(9)).sum(),
        integrality=True,
    )
    assert reaches(problem, cost[linear_sum_assignment(cost)].sum() + 1e-12, 4000)


@pytest.mark.parametrize("max_evals", [150, 400, 1200])
def test_integers_have_converged_only_if_no_change_or_swap_gains(max_evals):
    weights = np.random.default_rng(8).normal(size=(6, 6))

    def f(x):
        return np.cos(x) @ weights @ np.sin(x)

    problem = ccopt.Problem(f, [0] * 6, 5, integrality=True)
    result = ccopt.minimize(problem, max_evals=max_evals, seed=1)
    x = result.x
    others = [np.where(np.arange(6) == i, v, x) for i, v in product(range(6), repeat=2)]
    for pair in combinations(range(6), 2):
        others.append(x.copy())
        others[-1][list(pair)] = x[list(pair[::-1])]
    assert result.converged or max_evals < 1200
    assert not result.converged or min(map(f, others)) >= result.fun - 1e-9


def hops_share(objective, n):
    result = ccopt.minimize(objective, bounds=[(-3, 3)] * n, max_evals=800 * n, seed=1)
    return sum(turn["n_evals"] for turn in result.trace if turn["move"] == "hop") / result.n_evals


@pytest.mark.parametrize(("frequency", "lead"), [(0.8, True), (25, False)])
def test_hops_lead_among_wide_basins_and_not_among_ripples(frequency, lead):
    rng = np.random.default_rng(0)
    turn, best = np.linalg.qr(rng.normal(size=(8, 8)))[0], rng.uniform(-1, 1, 8)

    def waves(x):
        z = turn @ (x - best)
        return 0.02 * z @ z + np.cos(2 * frequency * z).sum()

    assert (hops_share(waves, 8) > 0.5) == lead


def test_hops_soon_leave_a_single_basin_alone():
    matrix = np.random.default_rng(0).normal(size=(12, 8))
    assert 0 < hops_share(lambda x: np.logaddexp(0, matrix @ x).sum() + x @ x, 8) < 0.3
