"""The quality figures, against their definitions written out."""

from itertools import combinations

import numpy as np
import pytest

import ccopt
from ccopt import quality
from ccopt.problems import suite


def pairs_within(groups):
    return {pair for group in groups for pair in combinations(sorted(group), 2)}


@pytest.mark.parametrize("seed", range(10))
def test_figures_match_pairs_counted_one_by_one(seed):
    rng = np.random.default_rng(seed)
    found, truth = (
        [np.flatnonzero(labels == k) for k in set(labels)]
        for labels in rng.integers(5, size=(2, 24))
    )
    ours, true = pairs_within(found), pairs_within(truth)
    independent = pairs_within([range(24)]) - true
    by_chance = len(ours) * len(true) / 276
    index = (len(ours & true) - by_chance) / ((len(ours) + len(true)) / 2 - by_chance)
    assert quality.summary(found, truth) == pytest.approx(
        {
            "n_groups": len(found),
            "largest_group": max(map(len, found)),
            "pairs_together": len(ours & true) / len(true),
            "pairs_apart": len(independent - ours) / len(independent),
            "adjusted_rand_index": index,
        }
    )


def test_extreme_partitions_give_no_nan_and_no_overflow():
    alone, whole = [[i] for i in range(100_000)], [list(range(100_000))]
    assert quality.adjusted_rand_index(whole, whole) == 1
    assert quality.adjusted_rand_index(whole, alone) == 0
    assert list(quality.summary(alone[:3], alone[:3]).values()) == [3, 1, 1, 1, 1]
    assert list(quality.summary([[0]], [[0]]).values()) == [1, 1, 1, 1, 1]


@pytest.mark.parametrize("name", ["f1", "f6", "f12", "f18"])
def test_the_true_groups_do_not_interact_but_one_variable_astray_does(name):
    problem = suite(name, 500)
    assert quality.grps_diff(problem, problem.true_groups, seed=1) == 0
    largest, *rest = sorted(problem.true_groups, key=len, reverse=True)
    if len(largest) > 1:
        assert quality.grps_diff(problem, [largest[:-1], largest[-1:], *rest], seed=1) > 0


def test_grps_diff_repeats_the_ggas_figure_for_its_seed():
    problem = suite("f18", 100)
    found = ccopt.decompose(problem, {"name": "gga", "generations": 1}, seed=4)
    assert quality.grps_diff(problem, found.groups, seed=4) == pytest.approx(found.grps_diff)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_round_off_from_a_large_offset_is_no_interaction(dtype):
    problem = ccopt.Problem(lambda x: dtype(1e6 + np.sin(x).sum()), [0] * 30, [1] * 30)
    assert quality.grps_diff(problem, [[i] for i in range(30)], seed=0) == 0


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_probe_that_is_not_finite_is_an_infinite_difference(value):
    problem = ccopt.Problem(lambda x: value, [0, 0], [1, 1])
    assert quality.grps_diff(problem, [[0], [1]], seed=0) == np.inf


def test_what_is_no_partition_is_named():
    with pytest.raises(ccopt.InputError, match=r"^groups.*missing: 2"):
        quality.pairs_apart([[0, 1]], [[0], [1, 2]])
    with pytest.raises(ccopt.InputError, match=r"true_groups.*repeated: 0"):
        quality.summary([[0, 1]], [[0], [0, 1]])
    with pytest.raises(ccopt.InputError, match="missing: 99"):
        quality.grps_diff(suite("f1", 100), [range(99)])
