"""Terms whose derivatives would not fit in memory give way to their total."""

import numpy as np
import pytest

import ccopt
from ccopt._runtime.evaluation import dense_terms

N, K = 10, 400
MATRIX = np.random.default_rng(0).normal(size=(K, N))


@pytest.fixture(autouse=True)
def little_room(monkeypatch):
    monkeypatch.setattr(dense_terms, "_MOST_ENTRIES", N * K / 4)


def dense(x):
    return MATRIX @ (x - 1)


@pytest.mark.parametrize(("form", "f"), [(True, lambda x: dense(x) ** 2), ("squares", dense)])
@pytest.mark.parametrize("options", [{}, {"x0": np.zeros(N)}, {"decomposer": "dg2"}])
def test_dense_terms_are_solved_as_their_sum(form, f, options):
    calls = []
    problem = ccopt.Problem(lambda x: calls.append(0) or f(x), [-5] * N, [5] * N, terms=form)
    result = ccopt.minimize(problem, max_evals=600, seed=1, **options)
    assert "as a whole" in result.message and result.fun < 1e-6
    assert len(calls) == result.n_evals == sum(turn["n_evals"] for turn in result.trace)


@pytest.mark.parametrize("form", [True, "squares", "max"])
def test_no_values_hold_them(form):
    problem = ccopt.Problem(dense, [-5] * N, [5] * N, terms=form, ineq=lambda x: x[0])
    evaluator = ccopt.Evaluator(problem, 100)
    first = evaluator.evaluate(np.zeros((2, N)))
    for values in first, evaluator.best.values, evaluator.evaluate(np.ones((1, N))):
        assert values.outputs.shape[1] == 2


def test_as_many_sparse_terms_are_kept():
    problem = ccopt.Problem(lambda x: x.repeat(K // N) ** 2, [-5] * N, [5] * N, terms=True)
    assert ccopt.Evaluator(problem, 100).evaluate(np.ones((1, N))).terms.shape == (1, K)


@pytest.mark.parametrize("max_evals", [1, 3, 60])
def test_a_short_run_keeps_its_budget_and_resumes(max_evals, tmp_path):
    problem = ccopt.Problem(dense, [-5] * N, [5] * N, terms="squares")
    first = ccopt.minimize(problem, max_evals=max_evals, seed=1, checkpoint=tmp_path / "run")
    later = ccopt.minimize(problem, max_evals=700, checkpoint=tmp_path / "run")
    assert first.n_evals == max_evals and later.fun < 1e-6
