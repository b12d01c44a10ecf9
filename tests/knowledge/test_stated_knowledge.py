"""`maximize`, `choices`, labels, `evaluated` and cheap constraints, by each way into ccopt."""

import json

import numpy as np
import pandas as pd
import pytest
from doubles import Recorder, Walk
from scipy import optimize

import ccopt
from ccopt._cli.main import main
from ccopt.report._runs import read_runs
from ccopt.report._statistics import _summary

SIZES = [0.5, 1.25, 4.0, 9.0]
QUICK = {"seed": 1, "optimizer": Walk(), "decomposer": "random"}


def profit(x):
    return 10 - ((x - [3.0, 1.0]) ** 2).sum(axis=-1)


def plant(objective=profit, **more):
    """The best is 8.75, at (4, 0.5), where the limit on the rate has a multiplier of size 1."""
    stated = {"names": ["pipe", "rate"], "choices": {"pipe": SIZES[::-1]}, "maximize": True}
    return ccopt.Problem(objective, -2, 2, ineq=lambda x: x[1] - 0.5, **stated, **more)


def test_a_maximum_over_listed_values_keeps_the_users_terms(tmp_path):
    seen, shown = Recorder(profit), []
    result = ccopt.minimize(plant(seen), max_evals=300, seed=1, callback=shown.append)
    assert np.isin(np.array(seen.points)[:, 0], SIZES).all()
    assert [*result.x, result.fun, *result.multipliers] == pytest.approx([4, 0.5, 8.75, -1])
    assert (shown[-1].fun, shown[-1].x[0]) == (result.fun, 4)
    assert result.history[-1]["fun"] == result.trace[-1]["fun"] == result.fun
    assert np.array_equal(result.bounds, [[0.5, -2], [9, 2]])
    result.save(tmp_path / "result.json")
    text = ccopt.Result.load(tmp_path / "result.json").summary()
    assert "8.75, maximized" in text and "objective up by" in text


def test_a_target_is_a_least_value_under_maximize():
    result = ccopt.minimize(plant(), target=8.0, max_evals=5000, **QUICK)
    assert result.success and result.fun >= 8 and result.n_evals < 5000
    assert "the target 8 is reached" in result.message


def test_a_checkpoint_gives_back_the_users_values(tmp_path):
    path, options = tmp_path / "run", {"max_evals": 200, "x0": [1.25, 0], **QUICK}
    ccopt.minimize(plant(), checkpoint=path, callback=lambda p: p.n_evals > 80, **options)
    resumed = ccopt.minimize(plant(), checkpoint=path, n_jobs=2, prefer="threads", **options)
    assert resumed.fun == ccopt.minimize(plant(), **options).fun
    stored = ccopt.Evaluations(path)
    assert np.array_equal(profit(stored.x), stored.f)
    assert ccopt.minimize(plant(), x0=path, max_evals=1).fun == resumed.fun
    assert ccopt.minimize(plant(), evaluated=stored, max_evals=1).fun == resumed.fun


def test_ask_tell_and_scipy_take_the_same_options():
    stated = {"choices": {0: SIZES}, "maximize": True}
    with ccopt.AskTell([None, -2], [None, 2], max_evals=150, seed=1, **stated) as search:
        while not search.done:
            search.tell(profit(search.ask()))
        assert search.result.fun == pytest.approx(9)
    options = {"max_evals": 150, "seed": 1, **stated}
    found = optimize.minimize(profit, [9, 0], method=ccopt.scipy_method, options=options)
    assert [*found.x, found.fun] == pytest.approx([4, 1, 9]) and found.nit > 1


def test_the_command_line_and_the_report_keep_the_sign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(
        "import ccopt\n"
        "problem = ccopt.Problem(lambda x: 5 - (x[0] - 3) ** 2, choices={0: [1, 2.5, 7]}, "
        "maximize=True)\n"
    )
    (tmp_path / "old.csv").write_text("x[0],f\n1,1\n2.5,4.75\n")
    words = "problem.source=model.py:problem evaluated=old.csv picture=false hydra.run.dir=run"
    assert not main([*words.split(), "max_evals=1"])
    assert not main(["resume=run", "max_evals=9"])
    record = json.loads((tmp_path / "run" / "result.json").read_text())
    assert (record["x"], record["fun"], record["converged"]) == ([2.5], 4.75, True)
    (run,) = read_runs(tmp_path)[0]
    assert run.value_after(np.array([9])) == -4.75
    assert _summary(np.array([[0, -4.0], [0, -2.0]]), run.sign).best == 4


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"choices": {0: []}}, "is empty"),
        ({"choices": {0: [1, 1.0]}}, "repeats the value 1"),
        ({"choices": {0: ["steel"]}}, "must hold numbers"),
        ({"choices": {2: [1]}}, "variables are 0 to 1"),
        ({"choices": {"a": [1]}}, "no names"),
        ({"choices": {0: [7, 8]}, "upper": [5, 5]}, "leave none of its choices"),
        ({"categorical": [1, 0], "upper": None}, "needs both bounds"),
        ({"categorical": [1, 0, 1]}, "3 values for 2"),
        ({"terms": "square"}, "did you mean 'squares'"),
        ({"terms": "max", "maximize": True}, "return their negatives"),
        ({"jac": "2-point"}, "must be a function"),
        ({"ineq_jac": np.eye}, "but ineq is not"),
    ],
)
def test_what_cannot_be_meant_is_refused(stated, message):
    with pytest.raises(ccopt.InputError, match=message):
        ccopt.Problem(np.sum, **{"lower": [0, 0], "upper": 9} | stated)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x0": [2, 0]}, "x0 is not among the choices: variable 0 is 2"),
        ({"x0": pd.Series({"pipe": 4, "flow": 0})}, "missing: 'rate'; unknown: 'flow'"),
        ({"evaluated": {"x": [[4, 0]], "f": [1]}}, "lacks 'g'"),
        ({"evaluated": {"x": [[4, 0], [9, 0]], "f": [1], "g": [1, 1]}}, "each of the 2 points"),
        ({"evaluated": {"x": [[4, 0]], "y": [1]}}, "unknown key of evaluated 'y'"),
    ],
)
def test_bad_points_are_refused_before_any_evaluation(given, message):
    with pytest.raises(ccopt.InputError, match=message):
        ccopt.minimize(plant(seen := Recorder(profit)), **given)
    assert not seen.points


def test_series_are_matched_by_label_and_name_the_variables():
    lower, upper = pd.Series({"a": 0, "b": 10, "c": 20}), pd.Series({"c": 29, "a": 9, "b": 19})
    problem = ccopt.Problem(np.sum, lower, upper, integrality=pd.Series({"b": 1, "c": 0, "a": 0}))
    assert (problem.upper.tolist(), problem.integrality.tolist()) == ([9, 19, 29], [0, 1, 0])
    result = ccopt.minimize(problem, x0=upper - 1, max_evals=1)
    assert (result.x.tolist(), result.names) == ([8, 18, 28], ["a", "b", "c"])
    table = pd.DataFrame({"low": lower, "high": upper})
    assert ccopt.Problem(np.sum, bounds=table, names=list("cab")).lower.tolist() == [20, 0, 10]
    assert ccopt.minimize(np.sum, x0=upper, max_evals=1).names == ["c", "a", "b"]
    numbered = ccopt.Problem(np.sum, pd.Series([1, 2]), 5, names=["p", "q"])
    assert numbered.lower.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("objective", "hint", "not_hinted"),
    [
        (lambda x: (x @ x, 2 * x), "jac=True", "combined=True"),
        (lambda x: [x[0], x[1]], "two objectives", "terms=True"),
    ],
)
def test_a_hint_does_not_lead_to_another_problem(objective, hint, not_hinted):
    with pytest.raises(ccopt.InputError, match=hint) as caught:
        ccopt.minimize(objective, bounds=[(0, 1)] * 3)
    assert not_hinted not in str(caught.value)


def test_none_is_a_failed_point_only_if_failures_are_skipped():
    options = {"bounds": [(0, 1)] * 3, "max_evals": 60, **QUICK}
    result = ccopt.minimize(lambda x: x.sum() if x[0] < 0.5 else None, on_error="skip", **options)
    assert result.n_failed and "returned None" in result.message
    with pytest.raises(ccopt.InputError, match="got None"):
        ccopt.minimize(lambda x: None, **options)


def test_pymoo_choices_are_labels_and_permutations_are_refused():
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Choice, Integer
    from pymoo.problems.single.traveling_salesman import TravelingSalesman

    mixed = ElementwiseProblem(vars={"a": Choice(options="xyz"), "b": Integer(bounds=(0, 3))})
    assert ccopt.Problem.from_pymoo(mixed).categorical.tolist() == [True, False]
    with pytest.raises(ccopt.InputError, match="permutation"):
        ccopt.minimize(TravelingSalesman(np.eye(3)))


class Revisit:
    def __init__(self, points):
        self.points = points

    def optimize(self, task):
        self.f = task.evaluator.evaluate(self.points).f


def test_earlier_evaluations_answer_at_no_cost():
    x = np.arange(12.0).reshape(6, 2)
    seen, visitor = Recorder(np.sum), Revisit(x[::-1])
    earlier = {"x": x[1:5], "f": x[1:5].sum(axis=1)}
    options = {"bounds": (0, 20), "decomposer": [[0, 1]], "max_evals": 10}
    result = ccopt.minimize(seen, evaluated=earlier, optimizer=visitor, **options)
    assert visitor.f.tolist() == x[::-1].sum(axis=1).tolist()
    assert [point[0] for point in seen.points] == [2, 10, 0] and result.n_evals == 3


def test_a_function_that_has_changed_is_believed_over_earlier_values():
    earlier = {"x": [[1, 1], [2, 2]], "f": [-50, 4]}
    with pytest.warns(UserWarning, match="was -50 and is now 2"):
        result = ccopt.minimize(np.sum, bounds=(0, 5), evaluated=earlier, max_evals=1)
    assert result.fun == 2


def ring(x):
    return np.array([1 - x @ x, x @ x - 4])


@pytest.mark.parametrize("options", [{}, {"optimizer": "shade"}, {"x0": [1.5, 0, 0]}])
def test_the_model_never_sees_a_point_that_breaks_a_cheap_constraint(options):
    cheap = optimize.NonlinearConstraint(ring, -np.inf, 0, keep_feasible=True)
    seen = Recorder(lambda x: x @ [1.0, 2.0, 2.0])
    problem = ccopt.Problem(seen, [-3] * 3, 3, constraints=cheap)
    result = ccopt.minimize(problem, max_evals=120, seed=1, **options)
    assert max(ring(x).max() for x in seen.points) <= 0 and len(seen.points) == 120
    assert result.fun == pytest.approx(-6, rel=0.2 if "optimizer" in options else 1e-6)


def test_a_cheap_constraint_is_kept_among_listed_values():
    cheap = optimize.NonlinearConstraint(np.prod, 0, 20, keep_feasible=True)
    seen = Recorder(np.sum)
    stated = {"choices": dict.fromkeys(range(3), SIZES), "maximize": True}
    result = ccopt.minimize(ccopt.Problem(seen, constraints=cheap, **stated), max_evals=200, seed=1)
    assert np.prod(seen.points, axis=1).max() <= 20 and result.fun == 13.5


def test_cheap_constraints_that_nothing_meets_are_refused():
    cheap = optimize.NonlinearConstraint(lambda x: x @ x, 9, 10, keep_feasible=True)
    with pytest.raises(ccopt.InputError, match="no point was found"):
        ccopt.minimize(np.sum, bounds=[(0, 1)] * 3, constraints=cheap)
