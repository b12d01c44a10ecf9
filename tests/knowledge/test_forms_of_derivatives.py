"""Derivatives in the forms that JAX, PyTorch and SciPy give them."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import ccopt
from ccopt._problem.returns import as_block, of_each_point

pytestmark = pytest.mark.filterwarnings("error")

MATRIX = np.array([[0, 2.0, 0], [3, 0, 4]])


def solved(objective, **options):
    problem = ccopt.Problem(objective, [-5] * 3, [5] * 3, jac=True, **options)
    return ccopt.minimize(problem, max_evals=40, seed=1)


def distance(x):
    return ((x - 1) ** 2).sum(), 2 * (x - 1)


@pytest.mark.parametrize("aux", [lambda x: x[:2], lambda x: {"a": x - [0, 0, 9]}])
def test_the_form_of_has_aux_is_told_by_its_sizes(aux):
    result = solved(lambda x: ((distance(x)[0], aux(x)), distance(x)[1]), combined=True)
    assert result.x == pytest.approx([0, 0, 1], abs=1e-6)


def test_where_sizes_cannot_tell_the_form_a_wrong_reading_is_refused():
    with pytest.warns(UserWarning, match="has_aux"):
        assert solved(lambda x: (distance(x), x), combined=True).fun == pytest.approx(3)
    with (
        pytest.warns(UserWarning, match="has_aux"),
        pytest.raises(ccopt.InputError, match=r"return \(\(f, g, None\), gradient\)"),
    ):
        solved(lambda x: ((distance(x)[0], x), distance(x)[1]), combined=True)


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_dictionary_beside_the_values_is_matched_by_key_in_any_order(kind):
    orders = itertools.cycle(itertools.permutations(range(3)))

    def constraints(x):
        values = {f"c{i}": x[i] + i for i in next(orders)}
        return values, {f"c{i}": np.eye(3)[i] for i in (2, 0, 1)}

    result = solved(distance, **{kind: constraints, f"{kind}_jac": True})
    assert result.x == pytest.approx([0, -1, -2], abs=1e-3)


def test_a_dictionary_with_other_keys_is_refused():
    with pytest.raises(ccopt.InputError, match="must return the keys a"):
        solved(distance, ineq=lambda x: ({"a": x[0]}, {"b": np.eye(3)[0]}), ineq_jac=True)


class Tensor:
    """A sparse one of PyTorch's, which cannot be made dense."""

    layout, shape = "torch.sparse_csr", MATRIX.shape

    def detach(self):
        return self

    cpu = to_sparse_coo = coalesce = detach

    def values(self):
        return SimpleNamespace(numpy=lambda: MATRIX[MATRIX != 0])

    def indices(self):
        return SimpleNamespace(numpy=lambda: np.array(MATRIX.nonzero()))


def bcoo(data, indices, n_batch=0):
    return SimpleNamespace(data=data, indices=indices, n_batch=n_batch, shape=MATRIX.shape)


@pytest.mark.parametrize(
    "given",
    [
        sparse.dok_array(MATRIX),
        {"a": sparse.dok_array(MATRIX[:1]), "b": MATRIX[1]},
        Tensor(),
        bcoo([2.0, 3, 1, 3, 9], [[0, 1], [1, 0], [1, 2], [1, 2], [2, 3]]),  # repeated and padded
        bcoo([[2.0, 0], [3, 4]], [[[1], [3]], [[0], [2]]], n_batch=1),
        bcoo(MATRIX, [[0], [1]]),  # with dense rows
    ],
)
def test_sparse_jacobians_stay_sparse(given):
    assert as_block("ineq_jac", given, 2, (3,)).toarray().tolist() == MATRIX.tolist()


def test_a_vectorized_sparse_tensor_is_split_by_point():
    blocks = [as_block("jac", each, 1, (3,)) for each in of_each_point("jac", Tensor(), 2)]
    assert sparse.vstack(blocks).toarray().tolist() == MATRIX.tolist()
