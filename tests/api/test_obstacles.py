"""The summary says what held a run back: a kinked constraint, or a nearly feasible point."""

import zlib

import numpy as np
import pytest

import ccopt

DIM = 6
LOADS = np.random.default_rng(6).uniform(0, 1, (20, DIM)) ** 3


def distance(x):
    return ((x - 1.5 - LOADS[2]) ** 2).sum()


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def words(result):
    return " ".join(result.summary().split())


def short_run(objective, constraint):
    problem = ccopt.Problem(
        objective, bounds=[(-2, 2)] * DIM, ineq=lambda x: {"far": x[0] - 5, "peak": constraint(x)}
    )
    return ccopt.minimize(problem, x0=np.zeros(DIM), max_evals=20 * DIM, seed=1)


@pytest.mark.parametrize("percent", [100, 80])
def test_a_kinked_constraint_is_named(percent, tmp_path):
    result = short_run(distance, lambda x: np.percentile(LOADS @ x, percent) - 1)
    assert "kinks in peak:" in words(result) and "separate rows" in words(result)
    assert sum(turn["n_evals"] for turn in result.trace if turn["move"] == "kink check") == 2
    result.save(tmp_path / "result.json")
    assert words(ccopt.Result.load(tmp_path / "result.json")) == words(result)


@pytest.mark.parametrize(
    ("objective", "constraint"),
    [
        (rosenbrock, lambda x: x @ x - 3),
        (distance, lambda x: x @ x - 3 + 1e-2 * zlib.crc32(x.tobytes()) / 2**32),
        (distance, lambda x: round(x @ x - 3, 2)),
        (lambda x: abs(x - LOADS[1]).sum(), lambda x: x @ x - 0.1),
    ],
    ids=["valley", "jitter", "rounded", "kinked objective"],
)
def test_other_trouble_is_no_kinked_constraint(objective, constraint):
    message = short_run(objective, constraint).message
    assert "kinks" not in message and "nearly feasible" not in message


def visit(places, objective=lambda x: 3 - x[0], **options):
    """The summary of a run that evaluates these values of one variable, in this order."""

    class Scripted:
        def optimize(self, task):
            for place in places:
                task.evaluator.evaluate(np.array([[place]], dtype=float))

    options = options or {"ineq": lambda x: x[0] - 1}
    problem = ccopt.Problem(objective, bounds=[(0, 2)], **options)
    result = ccopt.minimize(
        problem, x0=places[:1], optimizer=Scripted(), decomposer=[[0]], max_evals=100, repair=False
    )
    return words(result)


def test_a_far_better_point_is_reported_in_the_users_sign():
    assert "objective 1.999 and the violation 0.001, and a longer run would" in visit([0, 1.001])
    upwards = visit([0, 1.001], lambda x: x[0] - 3, ineq=lambda x: x[0] - 1, maximize=True)
    assert "objective -1.999 and" in upwards


def test_points_that_close_in_on_an_equality_are_reported():
    summary = visit([0, 1.1, 1.02, 1.001], eq=lambda x: x[0] * (x[0] - 1))
    assert "nearly feasible, with the objective 1.999 " in summary


def test_a_point_that_was_long_left_unrepaired_promises_nothing():
    assert "a longer run may not either" in visit([0, 1.001, *np.linspace(0.1, 0.2, 30)])


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_a_gain_that_comes_from_the_violation_is_not_reported(scale):
    places = [1, *(1 + np.logspace(-6, 0, 20))]
    summary = visit(places, lambda x: 1 - x[0], ineq=lambda x: scale * (x[0] - 1))
    assert "nearly feasible" not in summary
