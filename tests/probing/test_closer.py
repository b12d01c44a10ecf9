"""Probing again from a good point."""

import numpy as np

import ccopt
from ccopt._numerics.probing.closer import merge_light_groups, overlapping_blocks
from ccopt._runtime.evaluation.points import evaluate


def blocks_at_their_optimum(blocks, weights):
    def objective(x):
        parts = [x[:, block] for block in blocks]
        return np.dot(weights, [p.sum(axis=1) ** 2 + (p**2).sum(axis=1) for p in parts])

    dim = max(map(max, blocks)) + 1
    evaluator = ccopt.Evaluator(ccopt.Problem(objective, [-1] * dim, [1] * dim, vectorized=True))
    return evaluator, evaluate(evaluator, np.zeros(dim))


def test_a_light_group_is_found_once_the_heavy_one_has_shrunk():
    evaluator, point = blocks_at_their_optimum([range(4), range(4, 8), [8]], [1e22, 1, 1])
    groups = [np.arange(4), *np.arange(4, 9)[:, None]]
    merged = merge_light_groups(evaluator, point, groups, np.random.default_rng(1))
    assert [group.tolist() for group in merged] == [[0, 1, 2, 3], [4, 5, 6, 7], [8]]


def test_overlapping_blocks_come_with_their_shared_variables():
    blocks = [list(range(first, first + 20)) for first in (0, 18, 36, 54)]
    evaluator, point = blocks_at_their_optimum(blocks, [1, 1e3, 10, 1e-2])
    found = overlapping_blocks(evaluator, point, np.arange(74), [], np.random.default_rng(1))
    assert sorted(block.tolist() for block in found) == blocks
    assert evaluator.n_evals < 7 * 74


def test_a_dense_group_is_not_split():
    evaluator, point = blocks_at_their_optimum([range(60)], [1])
    assert overlapping_blocks(evaluator, point, np.arange(60), [], np.random.default_rng(1)) is None


def test_pairs_that_cross_a_kink_by_chance_do_not_split_a_dense_group():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(100, 100)))[0]
    problem = ccopt.Problem(
        lambda x: abs(x @ turn).sum(axis=1), [-5] * 100, [5] * 100, vectorized=True
    )
    evaluator = ccopt.Evaluator(problem)
    point = evaluate(evaluator, rng.uniform(-4, 4, 100))
    assert overlapping_blocks(evaluator, point, np.arange(100), [], rng) is None
