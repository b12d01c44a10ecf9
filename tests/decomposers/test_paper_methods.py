"""The GGA and DVIIC: Algorithm 2, the operators, and the search."""

from itertools import chain

import numpy as np
import pytest

import ccopt
from ccopt._numerics.probing.group_differences import DifferenceProbe
from ccopt.decomposers import DVIIC, GGA, _difference_cache, _genetic, dviic, gga
from ccopt.decomposers._labels import groups_of
from ccopt.decomposers._search import random_labels
from ccopt.problems import suite

both_methods = pytest.mark.parametrize("method", [GGA, DVIIC])


def algorithm_2(problem, groups, c1, c2):
    def fit(x):
        violation = np.maximum(problem.ineq(x), 0).sum()
        if problem.eq is not None:
            violation += np.maximum(np.abs(problem.eq(x)) - 1e-4, 0).sum()
        return problem.objective(x) + violation

    fit_all = len(groups) * (fit(c1) + fit(c2))
    fit_groups = 0
    for group in groups:
        inside = np.isin(np.arange(len(c1)), group)
        fit_groups += fit(np.where(inside, c1, c2)) + fit(np.where(inside, c2, c1))
    return abs(fit_all - fit_groups)


def is_partition(groups, dim):
    return all(groups) and sorted(chain.from_iterable(groups)) == list(range(dim))


def genes(labels):
    return groups_of(labels, np.arange(len(labels)))


def ring(dim=8, **constraints):
    """No split of it has a grps_diff of zero."""
    return ccopt.Problem(lambda x: x @ np.roll(x, 1), [0] * dim, [1] * dim, **constraints)


@pytest.fixture
def generations(monkeypatch):
    """Each generation's partitions and their fitness, as the search goes."""
    seen, score = [], _genetic.Judge.score

    def spy(self, partitions):
        seen.append((list(map(genes, partitions)), score(self, partitions)))
        return list(seen[-1][1])

    monkeypatch.setattr(_genetic.Judge, "score", spy)
    return seen


@pytest.mark.parametrize(
    "problem",
    [
        suite("f3", 100),
        suite("f18", 101),
        ring(ineq=lambda x: x[:4] - x[4:] ** 2, eq=lambda x: x[:2] * x[2:4] - 0.2),
    ],
    ids=["f3", "f18", "ring"],
)
def test_grps_diff_agrees_with_a_literal_algorithm_2(problem):
    rng = np.random.default_rng(0)
    points = rng.uniform(problem.lower, problem.upper, (2, problem.dim))
    variables = list(range(problem.dim))
    probe = DifferenceProbe(ccopt.Evaluator(problem), points)
    judge = _genetic.Judge(probe, variables, lambda grps_diff, _: grps_diff)
    partitions = [random_labels(problem.dim, rng) for _ in range(10)]
    literal = [algorithm_2(problem, genes(labels), *points) for labels in partitions]
    assert judge.score(partitions) == pytest.approx(literal, rel=1e-9, abs=1e-6)


@both_methods
def test_the_reported_figure_is_algorithm_2_at_the_given_constants(method):
    problem = suite("f15", 100)
    found = ccopt.decompose(problem, method(generations=3, pop_size=9, c1=1, c2=2), seed=0)
    literal = algorithm_2(problem, found.groups, np.full(100, 1.0), np.full(100, 2.0))
    assert found.grps_diff == pytest.approx(literal)
    assert found.n_partitions == 27 and found.complete


@pytest.mark.parametrize("dim", [2, 3, 10, 57])
def test_group_operators_always_yield_partitions(dim):
    rng = np.random.default_rng(dim)
    for _ in range(200):
        parents = [random_labels(dim, rng) for _ in range(2)]
        copies = np.array(parents)
        offspring = [*gga.crossover(*parents, rng), gga.eliminate(parents[0], rng)]
        for labels in parents + offspring:
            assert is_partition(genes(labels), dim) and np.bincount(labels).all()
        assert np.array_equal(parents, copies)
        assert len(set(genes(parents[0])) - set(genes(offspring[-1]))) <= 1


def test_injected_groups_stay_intact_and_only_clashing_groups_go():
    rng = np.random.default_rng(0)
    for _ in range(300):
        parents = [random_labels(30, rng) for _ in range(2)]
        host, donor = map(genes, parents)
        a, b = sorted(rng.integers(min(len(host), len(donor)), size=2))
        child = genes(gga.inject(*parents, a, b, rng))
        injected = set(chain(*donor[a : b + 1]))
        spared = [group for group in host[:a] + host[b + 1 :] if not injected & set(group)]
        assert is_partition(child, 30)
        assert set(donor[a : b + 1] + spared) <= set(child)


def test_the_first_number_of_groups_is_uniform_from_one_to_dim():
    rng = np.random.default_rng(0)
    counts = np.bincount([len(genes(random_labels(5, rng))) for _ in range(2000)])
    assert counts == pytest.approx([0] + [400] * 5, rel=0.15)


@pytest.mark.parametrize("dim", [2, 3, 40])
def test_integer_operators_swap_one_section_and_move_one_variable(dim):
    rng = np.random.default_rng(dim)
    for _ in range(100):
        first, second = dviic.crossover(np.zeros(dim, int), np.ones(dim, int), rng)
        assert (first + second == 1).all() and np.count_nonzero(np.diff(first)) in (1, 2)
        labels = dviic.random_genes(dim, rng)
        mutant = dviic.reassign(labels, rng)
        assert np.count_nonzero(mutant != labels) == 1
        assert genes(mutant) == [tuple(np.flatnonzero(mutant == k)) for k in np.unique(mutant)]


@both_methods
@pytest.mark.filterwarnings("error")
def test_the_cache_changes_the_cost_and_never_the_result(method, monkeypatch, generations):
    def run():
        return ccopt.decompose(suite("f18", 100), method(pop_size=20, generations=10), seed=2)

    cached = run()
    monkeypatch.setattr(_difference_cache, "CAPACITY", 0)
    forgetful = run()
    assert generations[:10] == generations[10:]
    assert (cached.groups, cached.grps_diff) == (forgetful.groups, forgetful.grps_diff)
    literal_cost = sum(2 * len(p) + 2 for partitions, _ in generations[:10] for p in partitions)
    assert cached.n_evals < forgetful.n_evals < literal_cost


@pytest.mark.parametrize(
    ("method", "capacity", "max_evals", "expected"),
    [
        (GGA, 1000000, None, (335, 180, 106.0, "00000000000010")),
        (GGA, 600, None, (373, 180, 106.0, "00000000000010")),
        (GGA, 1000000, 151, (151, 58, 154.0, "01111101011111")),
        (DVIIC, 1000000, None, (419, 180, 6.0, "01122321221111")),
        (DVIIC, 600, None, (463, 180, 6.0, "01122321221111")),
        (DVIIC, 1000000, 151, (151, 41, 184.0, "00000000110000")),
    ],
)
def test_a_seed_gives_the_groups_and_the_cost_that_it_always_has(
    method, capacity, max_evals, expected, monkeypatch
):
    """Recorded with partitions as lists of tuples. Whole values leave no room for round-off."""
    monkeypatch.setattr(_difference_cache, "CAPACITY", capacity)
    weights = np.arange(14 * 14).reshape(14, 14) % 11 + 1
    problem = ccopt.Problem(lambda x: x @ weights @ x - 99 * x[:7] @ x[7:], [1] * 14, [2] * 14)
    search = method(pop_size=12, generations=15, c1=1, c2=2)
    found = ccopt.decompose(problem, search, seed=5, max_evals=max_evals)
    labels = "".join(f"{k:x}" for i in range(14) for k, g in enumerate(found.groups) if i in g)
    assert (found.n_evals, found.n_partitions, found.grps_diff, labels) == expected


def test_a_full_cache_keeps_only_the_groups_in_use(monkeypatch):
    monkeypatch.setattr(_difference_cache, "CAPACITY", 100)
    cache = _difference_cache.DifferenceCache(
        lambda groups: iter([[sum(group) for group in groups]])
    )
    for i in range(1000):
        cache.fill([(0,), (i, i + 1)])
        assert cache.known[i, i + 1] == 2 * i + 1 and len(cache.known) < 20


@both_methods
def test_the_elite_replaces_the_worst_and_the_best_ever_is_returned(method, generations):
    found = ccopt.decompose(ring(), method(pop_size=7, generations=12), seed=1)
    assert found.grps_diff == min(min(fitness) for _, fitness in generations)
    assert len(found.groups) > 1

    generations.clear()
    ccopt.decompose(ring(), method(pop_size=7, crossover_rate=0, mutation_rate=0), seed=1)
    first, third, last = (sorted(generations[k][1]) for k in (0, 2, -1))
    assert third == sorted([*first[:-1], first[0]]) and last == [first[0]] * 7


def test_the_gga_stops_at_zero_and_dviic_goes_on_to_more_groups():
    problem = ccopt.Problem(lambda x: (x**2).sum(), [0] * 6, [1] * 6)
    first_zero = ccopt.decompose(problem, GGA(), seed=0)
    finest = ccopt.decompose(problem, DVIIC(generations=30), seed=0)
    assert (first_zero.grps_diff, first_zero.n_partitions) == (0, 100)
    assert (finest.grps_diff, finest.n_partitions, len(finest.groups)) == (0, 3000, 6)


@both_methods
def test_cut_short_it_returns_the_best_partition_that_was_paid_for(method, generations):
    problem = suite("f18", 100)
    search = method(pop_size=10, generations=5)
    ccopt.decompose(problem, search, seed=3)
    scores = list(chain.from_iterable(fitness for _, fitness in generations))
    for max_evals in (300, 701, 1200):
        found = ccopt.decompose(problem, search, seed=3, max_evals=max_evals)
        assert not found.complete and "cut short" in found.message
        assert 0 < found.n_partitions < 50
        assert found.grps_diff in scores and found.grps_diff <= min(
            scores[: found.n_partitions - 2]
        )


@both_methods
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pop_size": 1}, "pop_size"),
        ({"generations": 0}, "generations"),
        ({"crossover_rate": 90}, "crossover_rate"),
        ({"c1": 0}, "both c1 and c2"),
        ({"c1": "low", "c2": 1}, "c1 must be"),
        ({"c1": [0, 0], "c2": 1}, "c1 has 2 values"),
        ({"c1": 0, "c2": [1, 1, 2]}, "c2 lies outside the bounds of variable 2"),
        ({"c1": [0, 1, 0], "c2": 1}, "equal in variable 1"),
    ],
)
def test_bad_options_are_named_before_any_evaluation(method, options, message):
    calls = []
    with pytest.raises(ccopt.InputError, match=message):
        ccopt.decompose(ccopt.Problem(calls.append, [0] * 3, [1] * 3), method(**options))
    assert not calls


def test_dissolved_groups_bound_the_number_of_new_ones():
    rng = np.random.default_rng(0)
    host, donor = np.arange(30) // 10, np.array([1, 2] + [0] * 28)

    def counts(dissolved):  # The donor's [0] replaces the host's second group and breaks its first.
        return {len(genes(gga.inject(host, donor, 1, 1, rng, dissolved))) - 2 for _ in range(300)}

    assert counts(True) == {1, 2} and counts(False) == set(range(1, 20))
    found = ccopt.decompose(suite("f4", 100), GGA(new_groups="dissolved", c1=1, c2=2), seed=0)
    assert found.grps_diff == 0 and max(map(len, found.groups)) >= 95
    with pytest.raises(ccopt.InputError, match="new_groups"):
        GGA(new_groups="all")
