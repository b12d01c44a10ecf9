"""An objective that returns the terms of its sum."""

import numpy as np
import pytest
import scipy.optimize
from doubles import Recorder, box, same, solve

import ccopt
from ccopt._runtime.checkpoint import writer


def squares(x):
    return (x - 0.3) ** 2


def failing(x):
    return np.nan if x[0] > 0.5 else squares(x)


class ByTerms:
    """Takes each variable from the point with its least term, so its path depends on them all."""

    def optimize(self, task):
        evaluator = task.evaluator
        x = np.zeros(evaluator.dim) if evaluator.best is None else evaluator.best.x
        assert evaluator.best is None or np.isfinite(evaluator.best.values.terms).sum() == len(x)
        while True:
            points = np.clip(x + task.rng.normal(0, 0.3, (10, len(x))), -1, 1)
            terms = np.nan_to_num(evaluator.evaluate(points).terms, nan=np.inf)
            x = points[terms.argmin(axis=0), range(len(x))]


def by_terms(problem, **options):
    return solve(problem, optimizer=ByTerms(), **options)


def test_the_sum_is_minimized_in_each_form():
    result = by_terms(box(squares, terms=True))
    assert result.fun == squares(result.x).sum() < 0.1
    assert same(result, by_terms(box(squares, terms=True, vectorized=True)))
    assert same(result, by_terms(box(lambda x: squares(x).reshape(2, 2), terms=True)))
    assert same(result, by_terms(box(lambda x: (squares(x), None), terms=True, combined=True)))


def test_workers_send_the_terms_back():
    problem = box(lambda x: (x - 0.3) ** 2, terms=True)
    assert same(by_terms(problem, n_jobs=2, max_evals=60), by_terms(problem, max_evals=60))


@pytest.mark.parametrize("failure", [np.nan, [np.nan] * 2, [np.nan, 0, 0, 0]])
def test_a_failed_point_may_come_first(failure):
    problem = box(lambda x: failure if x[0] > 0.5 else squares(x), terms=True)
    result = by_terms(problem, x0=[1] * 4)
    assert result.n_failed and result.fun == squares(result.x).sum()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x: x[x > -0.5], {"terms": True}, "same number of terms at every point"),
        (lambda x: [], {"terms": True}, "must return some terms"),
        (lambda X: X.T[:3], {"terms": True, "vectorized": True}, r"shape \(1, k\) for 1 points"),
        (squares, {}, "pass terms=True"),
    ],
)
def test_wrong_returns_are_named(function, options, message):
    with pytest.raises(ccopt.InputError, match=message):
        solve(box(function, **options), x0=[0] * 4)


@pytest.mark.parametrize("function", [squares, failing])
def test_a_run_resumes_to_the_same_result_and_goes_on_past_its_budget(function, tmp_path):
    def run(seen=function, **options):
        return by_terms(box(seen, terms=True, ineq=lambda x: -x[1]), x0=[1] * 4, **options)

    path, seen = tmp_path / "run", Recorder(function)
    first = run(checkpoint=path, callback=lambda progress: progress.n_evals > 150)
    assert same(whole := run(seen, checkpoint=path), run())
    assert len(seen.points) <= 300 - first.n_evals + 2
    assert run(checkpoint=path, max_evals=400).fun <= whole.fun
    assert len(ccopt.Evaluations(path)) == 400


def test_a_checkpoint_of_other_terms_is_refused(tmp_path):
    solve(box(squares, terms=True), checkpoint=tmp_path / "run")
    with pytest.raises(ccopt.InputError, match="the terms differ"):
        solve(box(lambda x: np.r_[squares(x), 0], terms=True), checkpoint=tmp_path / "run")
    with pytest.raises(ccopt.InputError, match="terms is True there"):
        solve(box(), checkpoint=tmp_path / "run")


def test_terms_that_change_little_take_little_room(tmp_path):
    class Differences:
        def optimize(self, task):
            task.evaluator.evaluate(1e-8 * task.rng.random((200, 4)))

    problem = box(lambda x: 1 + x.sum() * np.linspace(1, 2, 1000), terms=True)
    solve(problem, optimizer=Differences(), checkpoint=tmp_path / "run")
    assert (tmp_path / "run").stat().st_size < 0.6 * 8 * 1000 * 220


def test_past_the_room_for_terms_a_run_resumes_from_its_best_point(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_ROOM_FOR_TERMS", 10)
    monkeypatch.setattr(writer, "_ROOM_A_SECOND", 0)
    options = {"problem": box(squares, terms=True), "checkpoint": tmp_path / "run"}
    first = by_terms(**options, callback=lambda progress: progress.n_evals > 150)
    with pytest.warns(UserWarning, match="no room for more terms"):
        resumed = by_terms(**options)
    assert resumed.n_evals == 300 and resumed.fun <= first.fun


def test_ask_tell_and_scipy_take_terms():
    options = {"x0": [1] * 4, "max_evals": 150, "seed": 1}
    search = ccopt.AskTell([-1] * 4, 1, terms=True, **options)
    while not search.done:
        search.tell([failing(x) for x in search.ask()])
    assert same(search.result, ccopt.minimize(box(failing, terms=True), **options))
    given = {"bounds": [(-1, 1)] * 4, "method": ccopt.scipy_method}
    found = scipy.optimize.minimize(
        failing, options.pop("x0"), **given, options={"terms": True, **options}
    )
    assert found.fun == search.result.fun
