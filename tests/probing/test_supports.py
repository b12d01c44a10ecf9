from itertools import product

import numpy as np
import pytest

import ccopt
from ccopt._numerics.probing.supports import supports

SHAPES = {
    "smooth": lambda z: z.sum(axis=2) ** 2,
    "steps": lambda z: np.floor(2 * np.abs(z.sum(axis=2))),
    "hinges": lambda z: np.maximum(z - 0.6, 0).sum(axis=2),
}


def evaluator_of(terms, dim, **options):
    problem = ccopt.Problem(terms, [-1] * dim, [1] * dim, vectorized=True, terms=True, **options)
    return ccopt.Evaluator(problem)


@pytest.mark.parametrize(("shape", "width"), [*product(SHAPES, [1, 4]), ("smooth", 12)])
def test_each_sparse_term_gets_its_variables_and_a_shared_constraint_none(shape, width):
    rng = np.random.default_rng(width)
    members = np.array([rng.choice(600, width, replace=False) for _ in range(100)])
    evaluator = evaluator_of(lambda x: SHAPES[shape](x[:, members]), 600, ineq=lambda x: x.sum(1))
    found, resolved = supports(evaluator, rng)
    truth = np.zeros((101, 600), dtype=bool)
    np.put_along_axis(truth[:100], members, True, axis=1)
    assert not resolved[-1] and resolved[:-1].all()
    assert np.array_equal(found.toarray(), truth & resolved[:, None])
    assert evaluator.n_evals < (250 if shape == "smooth" and width < 12 else 600)


def test_terms_of_all_variables_are_given_up_soon():
    evaluator = evaluator_of(lambda x: np.sin(x.sum(axis=1, keepdims=True) * [1, 2, 3]), 500)
    found, resolved = supports(evaluator, np.random.default_rng(1))
    assert not resolved.any() and not found.nnz and evaluator.n_evals < 200


@pytest.mark.parametrize("dim", [1, 2, 7])
def test_few_variables_and_a_constant_term(dim):
    evaluator = evaluator_of(lambda x: np.c_[x**2, np.ones(len(x))], dim)
    found, resolved = supports(evaluator, np.random.default_rng(1))
    assert resolved.all() and np.array_equal(found.toarray(), np.eye(dim + 1, dim))


def test_binary_variables_always_move():
    evaluator = evaluator_of(lambda x: x[:, ::2] * x[:, 1::2] + x[:, ::2], 80, integrality=True)
    found, resolved = supports(evaluator, np.random.default_rng(1))
    assert resolved.all() and np.array_equal(found.toarray(), np.repeat(np.eye(40), 2, axis=1))


def test_the_decomposer_joins_what_terms_join_and_finds_the_rest():
    def terms(x):
        dense = x[:, :1] * x[:, -1:] + x.sum(axis=1, keepdims=True)
        return np.hstack([x.reshape(len(x), -1, 4).sum(axis=2) ** 2, x[:, 1:] + x[:, :-1], dense])

    problem = ccopt.Problem(terms, [-1] * 800, 1, vectorized=True, terms=True)
    found = ccopt.decompose(problem, seed=1)
    assert found.groups[0] == [0, 1, 2, 3, 796, 797, 798, 799] and found.n_evals < 1500
    assert found.groups[1:] == np.arange(4, 796).reshape(-1, 4).tolist()
