"""The test problems' structure and optima, checked from function values alone."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

import ccopt
from ccopt.problems import KnownProblem, budget, rotated, suite

NAMES = [f"f{number}" for number in range(1, 19)]


def outputs(problem, points):
    return np.column_stack([problem.objective(points), problem.ineq(points)])


def random_points(problem, n):
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (n, problem.dim))


@pytest.mark.parametrize(("dim", "shuffle"), [(100, None), (137, 3)])
@pytest.mark.parametrize("name", NAMES)
def test_true_groups_are_what_probing_every_pair_finds(name, dim, shuffle):
    problem = suite(name, dim, shuffle=shuffle)
    base = random_points(problem, 1)[0] / 2
    steps = np.diag(np.random.default_rng(1).uniform(1, 2, dim))
    i, j = np.triu_indices(dim, 1)
    singles = outputs(problem, base + steps)
    mixed = outputs(problem, base + steps[i] + steps[j]) - singles[i] - singles[j]
    mixed += outputs(problem, base[None])
    graph = np.zeros((dim, dim))
    graph[i, j] = np.abs(mixed).max(axis=1) > 1e-6
    count, labels = connected_components(graph, directed=False)
    assert sorted(np.flatnonzero(labels == k).tolist() for k in range(count)) == problem.true_groups


@pytest.mark.parametrize(("dim", "shuffle"), [(100, None), (211, 5)])
@pytest.mark.parametrize("name", NAMES)
def test_the_optimum_is_a_kkt_point_and_minimizes_the_lagrangian(name, dim, shuffle):
    problem = suite(name, dim, shuffle=shuffle)
    best = problem.x_optimum
    at_best = outputs(problem, best[None])[0]
    assert at_best.tolist() == [problem.optimum] + [0.0] * (1 + NAMES.index(name) % 3)
    assert np.abs(best).max() < 5 and best.std() > 1

    steps = 1e-6 * np.eye(dim)
    gradients = (outputs(problem, best + steps) - outputs(problem, best - steps)) / 2e-6
    multipliers = np.linalg.lstsq(gradients[:, 1:], -gradients[:, 0])[0]
    assert (multipliers > 0.1).all()
    assert np.abs(gradients @ [1, *multipliers]).max() < 1e-6

    # By weak duality, no feasible point is better if the Lagrangian is nowhere lower.
    reach = np.logspace(-3, 0, 200)[:, None]
    points = best + reach * (random_points(problem, 200) - best)
    assert (outputs(problem, points) @ [1, *multipliers] > problem.optimum).all()


def test_values_match_the_formulas_written_out():
    i = np.arange(1, 101)
    best = 5 * (i**2 * 2**0.5 % 1) - 2.5
    t = 2 * (i**2 * 3**0.5 % 1) - 1
    anchor = best - np.sign(t) - 1.5 * t
    triples = [[k, k + 1, k + 2] for k in (80, 83, 86, 90, 93, 96)]

    def forms(x):
        y = x - anchor
        return np.array(
            [
                sum((k % 5 + 1) / 3 * y[k] ** 2 for k in range(100)),
                sum(y[triple].sum() ** 2 for triple in triples),
                sum((y[k] + y[k + 80]) ** 2 for k in range(10)),
            ]
        )

    def rosenbrock(u):
        return (100 * (u[1:] - u[:-1] ** 2) ** 2 + (1 - u[:-1]) ** 2).sum()

    problem = suite("f15", 100)
    x = random_points(problem, 1)[0]
    z = x - best
    blocks = [np.arange(k, 80, 10)[part] for k in range(10) for part in (slice(5), slice(3, 8))]
    tilt = (forms(best + z) - forms(best - z)).sum() / 2  # exact, as the forms are quadratic
    expected = sum(rosenbrock(z[block] + 1) for block in blocks) + (z[80:] ** 2).sum() - tilt / 2
    assert problem.objective(x) == pytest.approx(expected, rel=1e-12)
    assert problem.ineq(x) == pytest.approx(forms(x) - forms(best), rel=1e-12)


@pytest.mark.parametrize(
    "problem",
    [suite("f18", 1003, shuffle=1), budget(1003), rotated(1003, constrained=True)],
    ids=repr,
)
def test_a_value_does_not_depend_on_the_batch(problem):
    points = random_points(problem, 40)
    together = outputs(problem, points)
    assert np.array_equal(together, np.vstack([outputs(problem, x[None]) for x in points]))
    assert np.array_equal(together, outputs(problem, np.asfortranarray(points)))
    assert np.array_equal(together, outputs(pickle.loads(pickle.dumps(problem)), points))


def test_shuffling_only_renames_the_variables():
    plain, mixed = suite("f9", 100), suite("f9", 100, shuffle=0)
    order = np.argsort(plain.x_optimum)[np.argsort(np.argsort(mixed.x_optimum))]
    points = random_points(plain, 5)
    assert np.array_equal(outputs(plain, points), outputs(mixed, points[:, order]))
    assert plain.true_groups != mixed.true_groups


def test_the_budget_optimum_is_the_one_that_slsqp_finds():
    problem = budget(20)
    constraint = {"type": "ineq", "fun": lambda x: -problem.ineq(x)}
    peer = minimize(problem.objective, np.zeros(20), constraints=constraint, tol=1e-12)
    assert peer.fun == pytest.approx(problem.optimum)
    assert peer.x == pytest.approx(problem.x_optimum, abs=1e-5)


@pytest.mark.parametrize("dim", [1, 20, 23])
@pytest.mark.parametrize("constrained", [False, True])
def test_rotated_blocks_have_their_stated_groups_and_optimum(dim, constrained):
    problem = rotated(dim, constrained=constrained)
    assert ccopt.decompose(problem, "dg2", seed=0).groups == problem.true_groups

    def lagrangian(x):
        return problem.objective(x) + (problem.ineq(x)[..., 0] / 2 if constrained else 0)

    best = problem.x_optimum
    assert problem.objective(best) == lagrangian(best) == problem.optimum
    steps = 1e-7 * np.vstack([np.eye(dim), -np.eye(dim)])
    assert (lagrangian(np.vstack([best + steps, random_points(problem, 20)])) > 0).all()
    assert (problem.objective(best + steps).min() < 0) == constrained


def test_the_suite_says_that_it_is_a_reconstruction():
    assert "reconstruction" in repr(suite("f1", 100))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: suite("f19", 100), "f19.*f1, f2"),
        (lambda: suite("f1", 99), "dim.*at least 100"),
        (lambda: suite("f1", 10**12), "dim.*at most"),
        (lambda: suite("f1", 100, shuffle=True), "shuffle"),
        (lambda: budget(0), "dim"),
        (lambda: KnownProblem(sum, [0, 0], [1, 1], name="a", true_groups=[[0]]), "missing: 1"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ccopt.InputError, match=message):
        make()


@pytest.mark.parametrize(("name", "shuffle"), [("f1", None), ("f11", 1), ("f18", None)])
def test_rows_that_differ_little_have_the_values_of_single_points_to_the_last_bit(name, shuffle):
    problem, rng = suite(name, 1003, shuffle=shuffle), np.random.default_rng(0)
    points = np.tile(rng.uniform(-5, 5, (2, 1003)), (50, 1))
    points[rng.integers(100, size=400), rng.integers(1003, size=400)] = rng.uniform(-5, 5, 400)
    points[[0, 2], 5], points[20:29, :500], points[99, -1], points[11, 0] = 1, 2, 3, np.nan
    for function in (problem.objective, problem.ineq):
        alone = np.array([function(x) for x in points])
        for start in (0, 1, 6, 7):
            np.testing.assert_array_equal(function(points[start:]), alone[start:])
