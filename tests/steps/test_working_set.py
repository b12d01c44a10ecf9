"""Forward differences of only those constraints that the next step can reach."""

import numpy as np
import pytest

import ccopt
from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.working_set import WorkingSet
from ccopt._runtime.evaluation.points import evaluate


def spaced_line(objective):
    """Thirty points on a line that must all stay apart, and their exact Jacobian at a point."""
    i, j = np.triu_indices(30, 1)
    problem = ccopt.Problem(objective, [0] * 30, [1] * 30, ineq=lambda x: 1e-3 - (x[i] - x[j]) ** 2)
    evaluator = ccopt.Evaluator(problem)
    rows, offset = WorkingSet(Space(evaluator)), np.full(30, 1e-8)

    def measure(x, reach=None):
        point, exact = evaluate(evaluator, x), np.zeros((len(i), 30))
        exact[np.arange(len(i)), [i, j]] = 2 * (x[[j, i]] - x[[i, j]])
        before, (gradient, jacobian) = evaluator.n_evals, rows.measure(point, offset, reach)
        return evaluator.n_evals - before, gradient, abs(jacobian.toarray() - exact).max(axis=1)

    for x in np.random.default_rng(30).uniform(0.1, 0.8, (2, 30)):
        measure(x)
    measure(np.linspace(0.02, 0.88, 30))
    return measure, j - i == 1


def test_only_constraints_within_reach_are_differenced():
    measure, neighbours = spaced_line(np.sum)
    cost, gradient, errors = measure(np.linspace(0.02, 0.89, 30), np.full(30, 1e-3))
    assert cost == 2 and gradient == pytest.approx(np.ones(30), rel=1e-5)
    assert errors[neighbours].max() < 1e-6 < errors[~neighbours].min()


def test_an_objective_that_only_seemed_linear_is_measured_in_full():
    measure, _ = spaced_line(lambda x: x.sum() + 50 * max(x[-1] - 0.885, 0))
    cost, gradient, errors = measure(np.linspace(0.02, 0.89, 30), np.full(30, 1e-3))
    assert cost == 2 + 30 and gradient[-1] == pytest.approx(51, rel=1e-5) and errors.max() < 1e-6
