"""The graph within groups, as the solver asks for it."""

import numpy as np
import pytest

import ccopt
from ccopt._numerics.probing.graph import interaction_edges

DIM = 200
ORDER = np.random.default_rng(0).permutation(DIM)


def search(objective, groups, allowance=10**6, max_evals=None, ineq=None):
    """The edges as sets, and their cost, with the variables shuffled behind the scenes."""
    problem = ccopt.Problem(
        lambda x: objective(x[:, ORDER]),
        [-2] * DIM,
        [2] * DIM,
        ineq=ineq and (lambda x: ineq(x[:, ORDER])),
        vectorized=True,
    )
    evaluator, back = ccopt.Evaluator(problem, max_evals), np.argsort(ORDER)
    rng = np.random.default_rng(1)
    parts = interaction_edges(evaluator, [ORDER[group] for group in groups], rng, allowance)
    assert all((part[:, 0] < part[:, 1]).all() for part in parts if part is not None)
    edges = [None if p is None else set(map(tuple, np.sort(back[p]).tolist())) for p in parts]
    return edges, evaluator.n_evals


def chain(x):
    return ((x[:, 1:] - x[:, :-1] ** 2) ** 2).sum(axis=1)


def neighbours(stop, reach=1):
    return {(i, j) for j in range(stop) for i in range(max(0, j - reach), j)}


def test_a_chain_beside_a_dense_block():
    edges, cost = search(
        lambda x: chain(x[:, :100]) + x[:, 100:].sum(axis=1) ** 2, [range(100), range(100, DIM)]
    )
    assert edges == [neighbours(100), None]
    assert cost < 1000


def test_overlapping_terms_of_three_variables():
    def objective(x):
        return np.sin(x[:, 2:] + x[:, 1:-1] + x[:, :-2]).sum(axis=1)

    edges, cost = search(objective, [range(DIM)])
    assert edges == [neighbours(DIM, 2)]
    assert cost < 2 * len(edges[0]) * np.log2(DIM)


def test_edges_of_local_constraints_cost_less_than_two_evaluations_each():
    edges, cost = search(lambda x: x[:, 0], [range(DIM)], ineq=lambda x: x[:, 1:] * x[:, :-1])
    assert edges == [neighbours(DIM)]
    assert cost < 2 * DIM


def test_a_dense_group_is_noticed_early():
    edges, cost = search(lambda x: x.sum(axis=1) ** 2, [range(DIM)])
    assert edges == [None]
    assert cost < 80


@pytest.mark.parametrize("allowance", [0, 1, 30, 300, 900])
def test_an_allowance_too_small_leaves_the_group_full(allowance):
    edges, cost = search(chain, [range(DIM)], allowance)
    assert edges == [None]
    assert cost <= allowance


def test_the_end_of_the_run_is_not_swallowed():
    with pytest.raises(ccopt.Stopped):
        search(chain, [range(DIM)], max_evals=300)


def test_no_groups_cost_nothing():
    assert search(chain, []) == ([], 0)
