"""The guided GGA finds the true groups, also where the paper's measure is blind."""

import numpy as np
import pytest

import ccopt
from ccopt import quality
from ccopt.decomposers import GuidedGGA
from ccopt.problems import budget, suite


def groups_of(objective, dim, **constraints):
    problem = ccopt.Problem(objective, [-1] * dim, [1] * dim, **constraints)
    return ccopt.decompose(problem, "gga_guided", seed=0).groups


@pytest.mark.parametrize("number", range(1, 19))
def test_it_beats_the_gga_at_equal_cost_with_the_true_groups(number):
    problem = suite(f"f{number}", 100, shuffle=number)
    found = ccopt.decompose(problem, "gga_guided", seed=number)
    assert found.groups == problem.true_groups and found.complete and found.additive
    plain = ccopt.decompose(problem, "gga", seed=number, max_evals=found.n_evals)
    assert quality.adjusted_rand_index(plain.groups, problem.true_groups) < 1


@pytest.mark.parametrize("seed", range(25))
def test_random_structures_are_found_exactly(seed):
    rng = np.random.default_rng(seed)
    dim = int(rng.integers(2, 40))
    cuts = np.flatnonzero(rng.random(dim - 1) < rng.random()) + 1
    truth = np.split(rng.permutation(dim), cuts)
    links = [(group[k], rng.choice(group[:k])) for group in truth for k in range(1, len(group))]
    i, j = np.array(links, dtype=int).reshape(-1, 2).T
    weights = rng.choice([-1, 0, 1], (len(links), 3))
    weights[np.arange(len(links)), rng.integers(3, size=len(links))] = 1

    def output(k, scale):
        return lambda x: scale * ((x[:, i] * x[:, j]) @ weights[:, k] + np.exp(x).sum(axis=1))

    problem = ccopt.Problem(
        output(0, 1e9),
        [-1] * dim,
        [1] * dim,
        ineq=output(1, 1e-9),
        eq=output(2, 1),
        vectorized=True,
    )
    method = GuidedGGA(pop_size=int(rng.integers(2, 12)), mutation_rate=rng.choice([0, 0.3, 1]))
    found = ccopt.decompose(problem, method, seed=seed)
    assert found.groups == sorted(sorted(group.tolist()) for group in truth) and found.complete


def test_differences_that_cancel_between_objective_and_constraint_are_seen():
    found = groups_of(lambda x: x[0] * x[1], 3, ineq=lambda x: 5 - x[0] * x[1])
    assert found == [[0, 1], [2]]


def test_a_constraint_that_is_never_violated_is_seen():
    assert groups_of(sum, 3, ineq=lambda x: x[0] * x[2] - 5) == [[0, 2], [1]]


def test_a_shared_linear_constraint_invents_nothing():
    assert len(ccopt.decompose(budget(300), "gga_guided", seed=0).groups) == 300


def test_a_maximum_is_not_called_a_sum():
    found = ccopt.decompose(ccopt.Problem(np.max, [0] * 30, [1] * 30), "gga_guided", seed=0)
    assert len(found.groups) == 1 or not found.additive


@pytest.mark.filterwarnings("ignore:.*(noise|noisy|two values|different values)")
def test_noise_is_not_read_as_independence():
    noise = np.random.default_rng(0)
    assert groups_of(lambda x: x.sum() + noise.normal(0, 1e-3), 12) == [list(range(12))]


@pytest.mark.parametrize("max_evals", [150, 401, 900])
def test_cut_short_it_parts_no_interacting_pair(max_evals):
    problem = suite("f9", 100, shuffle=1)
    found = ccopt.decompose(problem, "gga_guided", seed=0, max_evals=max_evals)
    assert not found.complete and not found.additive and len(found.groups) > 1
    assert quality.pairs_together(found.groups, problem.true_groups) == 1


def test_too_few_generations_are_marked_incomplete():
    found = ccopt.decompose(suite("f4", 100), GuidedGGA(generations=1, mutation_rate=0), seed=0)
    assert not found.complete and "unsettled" in found.message
