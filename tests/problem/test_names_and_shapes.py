"""Variables as a table, extra arguments, named constraints and their tolerances."""

import numpy as np
import pytest
from doubles import Recorder, box, same, solve
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import ccopt
from ccopt import Evaluator, InputError, Problem
from ccopt._problem.calls import call
from ccopt._runtime.evaluation.engine import pack_outcome, unpack_outcome

POINTS = np.array([[0.5, 0.25, 0.0, -1.0], [1.0, -0.5, 0.75, 0.0], [0.0, 0.0, 0.0, 0.5]])
TABLE = np.arange(6.0).reshape(2, 3)


@pytest.mark.parametrize("vectorized", [False, True])
def test_functions_get_the_shape_of_the_bounds_and_the_arguments(vectorized):
    problem = Problem(
        lambda P, a, b: a * P[..., 1, 0],
        -np.ones((2, 2)),
        1,
        ineq=lambda P, a, b: P + b,
        eq=lambda P, a, b: P[..., 0, 1],
        constraints=[
            NonlinearConstraint(lambda P: P[1, 1], 0, 0),
            LinearConstraint([1, 0, 0, 0], ub=0),
        ],
        args=(2, 10),
        vectorized=vectorized,
    )
    evaluator = Evaluator(problem)
    values = evaluator.evaluate(POINTS)
    assert evaluator.lower.shape == evaluator.best.x.shape == (4,)
    assert np.array_equal(values.f, 2 * POINTS[:, 2])
    assert np.array_equal(values.g, np.c_[POINTS + 10, POINTS[:, 0]])
    assert np.array_equal(values.h, POINTS[:, [1, 3]])


@pytest.mark.parametrize(
    "given",
    [
        {"lower": TABLE, "upper": TABLE + 1},
        {"bounds": Bounds(TABLE, TABLE + 1)},
        {"bounds": (TABLE, TABLE + 1)},
        {"bounds": np.stack([TABLE, TABLE + 1], axis=-1)},
    ],
)
def test_forms_of_bounds_for_a_table(given):
    problem = Problem(np.sum, **given)
    assert problem.shape == (2, 3) and problem.lower.tolist() == [0, 1, 2, 3, 4, 5]
    assert np.array_equal(problem.upper, problem.lower + 1)


def test_start_point_callback_result_and_error_have_the_shape():
    shapes, problem = set(), Problem(np.sum, TABLE, 9)
    result = solve(problem, x0=TABLE, callback=lambda progress: shapes.add(progress.x.shape))
    assert shapes == {(2, 3)} and np.array_equal(result.x, TABLE)
    with pytest.raises(InputError, match=r"in the shape \(2, 3\), got shape \(3, 2\)"):
        solve(problem, x0=TABLE.T)
    with pytest.raises(ccopt.EvaluationError) as caught:
        solve(Problem(lambda P: P[5], TABLE, 9))
    assert caught.value.x.shape == caught.value.result.x.shape == (2, 3)


@pytest.mark.parametrize("bounds", [(-1, 9), [(-1, 9)], Bounds(-1, 9)])
@pytest.mark.parametrize("x0", [[1, 2], TABLE])
def test_one_range_takes_its_shape_from_the_start_point(bounds, x0):
    problem = Problem(np.sum, bounds=bounds)
    assert np.array_equal(solve(problem, x0=x0, max_evals=1).x, x0)
    assert problem.dim == 1


def test_one_range_takes_its_shape_from_the_names():
    assert Problem(np.sum, 0, 1, names=[["a", "b"], ["c", "d"]]).shape == (2, 2)
    assert Problem(np.sum, 0, 1, names=[("gas", 1), ("gas", 2)]).names == ["gas 1", "gas 2"]


def test_one_range_takes_its_size_from_a_file(tmp_path):
    (tmp_path / "x0.txt").write_text("0.5\n0.25\n0.75\n")
    result = solve(Problem(np.sum, 0, 1), x0=tmp_path / "x0.txt", max_evals=1)
    assert result.x.tolist() == [0.5, 0.25, 0.75]


@pytest.mark.parametrize("vectorized", [False, True])
def test_constraints_are_named_by_their_keys_and_places(vectorized):
    problem = box(
        lambda x: (x[..., 0], {"a": x[..., 0], "beam": {"stress": x[..., 1:3]}}),
        ineq=lambda x: x[..., 3],
        eq=lambda x: {("flow", 2): x[..., 3]},
        constraints=LinearConstraint(np.eye(4)[:3], [0, -np.inf, 1], [2, 3, 1]),
        combined=True,
        vectorized=vectorized,
    )
    result = solve(problem, x0=POINTS[0], max_evals=1)
    assert dict(zip(result.constraint_names, [*result.g, *result.h], strict=True)) == {
        "a": 0.5,
        "beam.stress[0]": 0.25,
        "beam.stress[1]": 0,
        "g[3]": -1,
        "constraints[0][0] lower": -0.5,
        "constraints[0][0] upper": -1.5,
        "constraints[0][1]": -2.75,
        "flow 2": -1,
        "constraints[0][2]": -1,
    }


def test_keys_may_change_their_order_but_not_their_names():
    def ineq(x):
        return {"a": x[0], "b": x[1:]} if x[0] < 1 else {"b": x[1:], "a": x[0]}

    assert np.array_equal(Evaluator(box(ineq=ineq)).evaluate(POINTS).g, POINTS)
    with pytest.raises(InputError, match="same names at every point, but 'a'"):
        Evaluator(box(ineq=lambda x: {"a" if x[0] < 1 else "b": 0})).evaluate(POINTS)
    with pytest.raises(InputError, match="ineq under 'a' must return real numbers"):
        Evaluator(box(ineq=lambda x: {"a": None})).evaluate(POINTS)


def named(x):
    return {"a": x[0], "b": x[1:]}


@pytest.mark.parametrize(
    ("tolerance", "each"),
    [
        (0.25, [0.25] * 4),
        ([0.5, 0, 0.25, 1], [0.5, 0, 0.25, 1]),
        ([0.5, 0.25], [0.5, 0.25, 0.25, 0.25]),
        ({"a": 0.5, "b": [0, 0.25, 1]}, [0.5, 0, 0.25, 1]),
        ({"b[1]": 1, "b": 0.25, "a": 0}, [0, 0.25, 1, 0.25]),
    ],
)
def test_each_constraint_has_its_own_tolerance(tolerance, each):
    values = Evaluator(box(ineq=named, ineq_tol=tolerance)).evaluate(POINTS)
    assert np.array_equal(values.g, POINTS - each)
    values = Evaluator(box(eq=named, eq_tol=tolerance)).evaluate(POINTS)
    assert np.array_equal(values.violation, np.maximum(abs(POINTS) - each, 0).sum(axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ineq_tol": [0, 0, 0]}, "ineq_tol holds 3 numbers for 4 inequalities"),
        ({"ineq_tol": {"c": 0}}, "unknown constraint in ineq_tol 'c'"),
        ({"ineq_tol": {"b": [0, 0]}}, "2 numbers for 3 values"),
    ],
)
def test_tolerances_that_do_not_fit_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(box(ineq=named, **options))


@pytest.mark.filterwarnings("error")
def test_the_solver_uses_the_tolerances_and_the_result_gives_the_own_values():
    def ineq(x):
        return {"sum": -x[:2].sum(), "tiny": 1e-30 * x[0]}

    problem = box(np.sum, ineq=ineq, eq=lambda x: x[2:], ineq_tol=[0.25, 0.5], eq_tol=[0.125, 1e-8])
    result = ccopt.minimize(problem, max_evals=300, seed=1)
    assert result.converged and result.fun == pytest.approx(-0.375)
    assert result.g.tolist() == list(ineq(result.x).values())


def test_names_come_back_from_a_worker():
    outcome = unpack_outcome(pack_outcome(call(box(ineq=named), POINTS[:1])))
    assert [part.name for part in outcome.parts] == ["a", "b"]


def test_names_and_tolerances_survive_a_checkpoint(tmp_path):
    def run(ineq_tol=0.25, **options):
        problem = box(Recorder(np.sum), ineq=lambda x: named(-x), ineq_tol={"b": ineq_tol})
        return solve(problem, max_evals=100, **options)

    whole, path = run(), tmp_path / "checkpoint"
    run(checkpoint=path, callback=lambda progress: progress.n_evals > 50)
    assert same(run(checkpoint=path), whole)
    assert whole.constraint_names == ["a", "b[0]", "b[1]", "b[2]"]
    with pytest.raises(InputError, match="ineq_tol"):
        run(0.5, checkpoint=path)


@pytest.mark.parametrize(
    "small",
    [lambda x: 1e-9 * (x.sum() - 1), lambda x: 1e-3 * x @ x - 6e-5, lambda x: x[0] ** 2 - 5e-5],
)
def test_an_equality_that_is_no_larger_than_eq_tol_is_warned_of(small):
    problem = Problem(np.sum, 0, np.ones(4), eq=lambda x: {"sum": x.sum() - 0.5, "small": small(x)})
    with pytest.warns(UserWarning, match=r"eq_tol is too large for small \([^(]*$"):
        result = ccopt.minimize(problem, max_evals=400, seed=1)
    assert "eq_tol" in result.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("max_evals", [1, 400])
def test_equalities_that_end_at_zero_or_have_a_fitting_tolerance_are_not(max_evals):
    def eq(x):
        return [x[0], x[1] - x[2], 1e-9 * (x[3] - 0.5)]

    problem = Problem(np.sum, 0, np.ones(4), eq=eq, eq_tol=[1e-4, 1e-4, 1e-13])
    assert ccopt.minimize(problem, x0=[0, 0, 0, 0.5], max_evals=max_evals, seed=1).feasible
