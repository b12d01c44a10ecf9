"""What the descent measures, what it keeps, and how it notices that it was wrong."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import ccopt
from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import evaluate, excess
from ccopt.constraints import ViolationSum
from ccopt.optimizers import Task
from ccopt.optimizers._derivatives.structure import Structure
from ccopt.optimizers._sqp.model import Model


class Walk:
    """A model without groups, moved by hand, of a problem in the unit box."""

    def __init__(self, f, x, y=None, **options):
        self.evaluator = ccopt.Evaluator(ccopt.Problem(f, 0 * x, 0 * x + 1, **options))
        space, one = Space(self.evaluator), ccopt.Decomposition([list(range(len(x)))])
        rng = np.random.default_rng(0)
        task = Task(self.evaluator, one, ViolationSum(), rng, find_groups=lambda: one)
        point = evaluate(self.evaluator, x)
        self.y = np.ones(excess(point.values).shape[1]) if y is None else np.array(y, dtype=float)
        self.model = Model(space, Structure(task, space), point, self.y)

    def to(self, x):
        """Move, and give the evaluations that the new derivatives took."""
        point = evaluate(self.evaluator, x)
        before = self.evaluator.n_evals
        self.model.move(point, self.y)
        return self.evaluator.n_evals - before


def places(n, count, low=0.1, high=0.9):
    return np.random.default_rng(n).uniform(low, high, (count, n))


def test_differences_are_right_on_the_bounds_too():
    f, x = lambda x: x[0] ** 2 * x[1] + 3 * x[2] ** 2, np.array([1.0, 0.5, 0.0])
    model = Walk(f, x, [2], ineq=lambda x: x[1] ** 2).model
    assert model.gradient == pytest.approx([1, 1, 0], abs=1e-6)
    assert model.jacobian.toarray().ravel() == pytest.approx([0, 1, 0], abs=1e-6)
    hessian = np.array([[1, 2, 0], [2, 4, 0], [0, 0, 6]])
    assert model.curvature.matrix.toarray() == pytest.approx(hessian, abs=1e-3)


def test_linear_and_separable_quadratic_outputs_are_paid_for_once():
    w, (start, *rest) = np.linspace(1, 5, 80), places(80, 4)
    walk = Walk(lambda x: w @ x**2, start, ineq=lambda x: w[::-1] @ x - 3)
    for x in rest:
        assert walk.to(x) == 2
        assert walk.model.gradient == pytest.approx(2 * w * x, rel=1e-3)
        assert walk.model.jacobian.toarray()[0] == pytest.approx(w[::-1], rel=1e-6)


def test_a_linear_constraint_is_taken_as_given():
    matrix, start = places(30, 4), places(30, 1)[0]
    walk = Walk(lambda x: x.sum(), start, constraints=LinearConstraint(matrix, ub=1))
    assert (walk.model.jacobian.toarray() == matrix).all()


@pytest.mark.parametrize("as_terms", [False, True])
def test_a_chain_costs_its_colours_and_not_its_length(as_terms):
    def links(x):
        return np.sin(x[:-1] * x[1:]) + x[1:] ** 3

    start, *rest = places(200, 3)
    walk = Walk(links, start, terms=True) if as_terms else Walk(np.sum, start, ineq=links)
    for x in rest:
        assert walk.to(x) <= 12
        wave = np.cos(x[:-1] * x[1:])
        gradient = np.r_[wave * x[1:], 0] + np.r_[0, wave * x[:-1] + 3 * x[1:] ** 2]
        found = walk.model.gradient if as_terms else walk.model.jacobian.sum(axis=0)
        assert found == pytest.approx(gradient, abs=1e-4)
        mixed = wave - np.sin(x[:-1] * x[1:]) * x[:-1] * x[1:]
        assert walk.model.curvature.matrix.diagonal(1) == pytest.approx(mixed, abs=1e-2)


def test_only_the_nonlinear_variables_of_a_long_sum_are_measured_again():
    start, second, third = places(150, 3)
    walk = Walk(lambda x: x.sum() + np.exp(x[3] * x[90]), start)
    walk.to(second)
    assert walk.to(third) <= 8
    gradient = np.ones(150)
    gradient[[3, 90]] += np.exp(third[3] * third[90]) * third[[90, 3]]
    assert walk.model.gradient == pytest.approx(gradient, abs=1e-4)


def test_a_derivative_that_changes_elsewhere_is_noticed():
    start, second = places(60, 2, 0.1, 0.4)
    walk = Walk(lambda x: x.sum() + 5 * max(x[7] - 0.5, 0), start)
    assert walk.to(second) == 2
    walk.to(second + 0.5)
    assert walk.model.gradient == pytest.approx(1 + 5 * (np.arange(60) == 7), abs=1e-6)


def test_a_dependence_that_begins_elsewhere_is_noticed():
    def g(x):
        return x[:-1] ** 2 + np.maximum(x[1:] - 0.5, 0) ** 2

    start = places(40, 1, 0.1, 0.4)[0]
    walk = Walk(np.sum, start, ineq=g)
    walk.to(x := start + 0.5)
    jacobian = walk.model.jacobian
    assert jacobian.diagonal(1) == pytest.approx(2 * (x[1:] - 0.5), abs=1e-3)
    assert jacobian.diagonal() == pytest.approx(2 * x[:-1], abs=1e-3)


@pytest.mark.parametrize("terms", [False, True])
def test_a_problem_that_changes_its_form_near_the_optimum_is_solved(terms):
    """Linear and separable where it starts; past 6, neighbours push each other back."""

    def costs(x):
        return np.maximum(x + np.roll(x, 1) - 12, 0) ** 2 - x + 0.01 * np.maximum(x - 6, 0) ** 2

    f = costs if terms else lambda x: costs(x).sum()
    problem = ccopt.Problem(f, np.zeros(41), 10, terms=terms)
    result = ccopt.minimize(problem, optimizer="local", x0=np.ones(41), max_evals=13_000, seed=1)
    assert result.x == pytest.approx(np.full(41, 6 + 1 / 8.02), abs=1e-3)
