import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import ccopt
from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import evaluate
from ccopt.optimizers._surrogate.surrogate import Surrogate

DIM = 200
RNG = np.random.default_rng(0)
BEST, WEIGHTS, ORDER = RNG.uniform(-2, 2, DIM), RNG.uniform(0.5, 2, DIM), RNG.permutation(DIM)


def bowls(z):
    return z**2 + 0.3 * z**4 - WEIGHTS * z


def wells(z):
    return z**2 * ((z - 2) ** 2 + 0.2) - WEIGHTS * z


def linear(z):
    return (WEIGHTS * z).sum(axis=1)


def exponentials(z):
    return (2 * WEIGHTS * np.expm1(z / 2)).sum(axis=1)


def chain(z):
    return linear(z) + (np.diff(z[:, ORDER]) ** 2).sum(axis=1)


def log_of_sum(z):
    return WEIGHTS.sum() * np.log((WEIGHTS * np.exp(z)).sum(axis=1) / WEIGHTS.sum())


def changes_form(z):
    """A plain quadratic at the start. Neighbours interact only near the optimum."""
    near = np.maximum(1 - (z**2).mean(axis=1) / 0.5, 0) ** 3
    return linear(z) + (z**2).sum(axis=1) + near * (np.diff(z) ** 2).sum(axis=1)


def problem_of(terms, kind=None, shared=None, **options):
    """Each shared function is 0 at `BEST` with the gradient `WEIGHTS`, so its multiplier is 1."""
    if kind:
        options[kind] = lambda x: shared(x - BEST)
    return ccopt.Problem(
        lambda x: terms(x - BEST), [-5] * DIM, 5, terms=True, vectorized=True, **options
    )


def solves(problem, max_evals, x0=None):
    result = ccopt.minimize(problem, max_evals=max_evals, seed=1, target=1e-5, x0=x0)
    return result.feasible and result.fun <= 1e-5


@pytest.mark.parametrize(
    ("kind", "shared", "per_variable"),
    [("ineq", exponentials, 8), ("eq", exponentials, 8), ("ineq", chain, 7)],
)
def test_a_dense_constraint_is_measured_seldom(kind, shared, per_variable):
    assert solves(problem_of(bowls, kind, shared), per_variable * DIM)


def test_a_dense_term_is_modelled_like_a_constraint():
    assert solves(problem_of(lambda z: np.c_[wells(z), exponentials(z)]), 12 * DIM)


def test_a_constraint_that_holds_all_the_way_is_not_measured():
    problem = problem_of(lambda z: z**2, "ineq", lambda z: exponentials(z) - 1e4)
    result = ccopt.minimize(problem, max_evals=10 * DIM, seed=1, target=1e-5)
    assert result.fun <= 1e-5 and result.n_evals < 1.5 * DIM


@pytest.mark.parametrize("declared", [False, True])
def test_blocks_leave_their_local_minima_in_shared_evaluations(declared):
    known = {"constraints": LinearConstraint(WEIGHTS, ub=WEIGHTS @ BEST)}
    problem = problem_of(wells, **known) if declared else problem_of(wells, "ineq", linear)
    assert solves(problem, 5 * DIM)


@pytest.mark.parametrize("shared", [changes_form, log_of_sum])
def test_a_surrogate_of_the_wrong_form_does_not_mislead(shared):
    assert solves(problem_of(bowls, "ineq", shared), 40 * DIM)


def test_restarts_retreat_from_where_the_function_fails():
    def terms(z):
        return np.where((np.abs(z + BEST) > 4.7).any(axis=1)[:, None], np.nan, wells(z))

    assert solves(problem_of(terms, "ineq", linear), 7 * DIM, np.zeros(DIM))


def test_the_ordinary_descent_confirms_the_optimum():
    problem = problem_of(bowls, "ineq", exponentials)
    result = ccopt.minimize(problem, optimizer="local", max_evals=25 * DIM, seed=1)
    assert result.converged and result.multipliers == pytest.approx([1], rel=1e-4)


def measured(matrix, x):
    """The surrogate's Hessian of a quadratic constraint, and what its pairs cost."""
    evaluator = ccopt.Evaluator(problem_of(bowls, "ineq", lambda z: 1 + (z @ matrix * z).sum(1)))
    rows = np.arange(DIM + 1) == DIM
    surrogate = Surrogate(Space(evaluator), rows)
    assert surrogate.renew(evaluate(evaluator, x))
    return surrogate.curvature(rows * 1.0).matrix.toarray() / 200, evaluator.n_evals - 2 * DIM


def test_a_sum_that_is_not_quadratic_is_not_searched_for_pairs():
    evaluator = ccopt.Evaluator(problem_of(bowls, "eq", lambda z: exponentials(2 * z)))
    for _ in range(10):  # each checks along another direction
        before, surrogate = (
            evaluator.n_evals,
            Surrogate(Space(evaluator), np.arange(DIM + 1) == DIM),
        )
        assert surrogate.renew(evaluate(evaluator, np.zeros(DIM)))
        assert evaluator.n_evals - before <= 2 * DIM + 5


@pytest.mark.parametrize("on_bounds", [False, True])
def test_sparse_pairs_cost_about_two_probes_each(on_bounds):
    links = np.zeros((DIM, DIM))
    for distance in (1, 3):
        links[ORDER[distance:], ORDER[:-distance]] = WEIGHTS[distance:] - 1.2
    matrix = links + links.T + 4 * np.eye(DIM)
    found, cost = measured(matrix, np.where(on_bounds & (BEST > 1), 5.0, 0.0))
    assert np.allclose(found, matrix, atol=1e-5)
    assert cost < 2.5 * np.count_nonzero(links) + on_bounds * DIM


def test_the_search_for_pairs_soon_gives_up_on_a_dense_row():
    found, cost = measured(np.outer(WEIGHTS, WEIGHTS), np.zeros(DIM))
    assert np.allclose(found, np.diag(WEIGHTS**2), atol=1e-5) and cost < 100
