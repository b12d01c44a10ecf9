"""Running one's own evaluations."""

import errno
import os
import pickle
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from doubles import Sampler, Walk, same
from threadpoolctl import threadpool_info, threadpool_limits

import ccopt

BOX = [-1] * 4, [1] * 4
QUICK = {"decomposer": Sampler(), "optimizer": Walk(), "max_evals": 100, "seed": 1}


def f(X):
    return ((X - 0.3) ** 2).sum(axis=-1)


def finish(search, tell=lambda search, X: search.tell(f(X))):
    while not search.done:
        tell(search, search.ask())
    return search.result


def reference(objective=f, **problem):
    return ccopt.minimize(ccopt.Problem(objective, *BOX, **problem), **QUICK)


@pytest.mark.parametrize("options", [{}, {"decomposer": "gga", "optimizer": "de"}])
def test_the_result_is_that_of_minimize(options):
    def g(X):
        return {"low": 0.5 - X[..., 0], "rest": np.where(X[..., 1:] < -0.9, np.nan, -1.0)}

    def h(X):
        return X[..., 1] - X[..., 2] ** 2

    options = options | {"max_evals": 500, "seed": 3, "x0": [0] * 4}
    stated = {"eq_tol": 1e-3, "names": list("abcd")}
    search = ccopt.AskTell(*BOX, **options, **stated)
    told = finish(search, lambda search, X: search.tell(f(X), g=g(X), h=h(X)))
    assert same(told, ccopt.minimize(ccopt.Problem(f, *BOX, ineq=g, eq=h, **stated), **options))


def test_a_first_batch_that_fails_whole_changes_nothing():
    def failing(X):
        return np.where(X[..., 0] > 0.5, np.nan, f(X))

    options = QUICK | {"x0": [1] * 4}
    told = finish(ccopt.AskTell(*BOX, **options), lambda search, X: search.tell(failing(X)))
    assert told.n_failed and same(told, ccopt.minimize(ccopt.Problem(failing, *BOX), **options))


def test_values_may_be_gathered_point_by_point():
    def g(x):
        return {"both": x[:2]}

    def tell(search, X):
        search.tell(
            [None if x[0] > 0.5 else f(x) for x in X], [np.nan if x[0] > 0.5 else g(x) for x in X]
        )

    told = finish(ccopt.AskTell(*BOX, **QUICK), tell)
    assert same(told, reference(lambda x: np.nan if x[0] > 0.5 else f(x), ineq=g))


def test_mistakes_are_named_and_cost_nothing():
    search = ccopt.AskTell(*BOX, **QUICK)
    with pytest.raises(ccopt.InputError, match=r"call ask\(\) first"):
        search.tell(np.zeros(10))
    X = search.ask()
    search.tell(f(X), g=X[:, :2])
    assert search.result.n_evals == 10 and not search.done
    X = search.ask()
    search.ask()[:] = 9
    for values, message in [
        ((np.zeros(77), X[:, :2]), r"f must hold shape"),
        ((["fine"] * len(X), X[:, :2]), "f must hold real numbers"),
        ((f(X), X[:, :3]), "g must hold the same number of values"),
        ((f(X),), "g must hold the same number of values"),
    ]:
        with pytest.raises(ccopt.InputError, match=message):
            search.tell(*values)
    told = finish(search, lambda search, X: search.tell(f(X), g=X[:, :2]))
    assert same(told, reference(ineq=lambda x: x[:2]))
    with pytest.raises(ccopt.InputError, match="the search is done"):
        search.ask()
    with pytest.raises(TypeError, match="checkpoint="):
        pickle.dumps(search)


@pytest.mark.parametrize("options", [{"n_jobs": 2}, {"max_evals": 0}, {"optimizer": "best"}])
def test_bad_arguments_are_refused_at_once(options):
    with pytest.raises(ccopt.InputError, match=next(iter(options))):
        ccopt.AskTell(*BOX, **options)


def test_each_step_may_have_a_search_of_its_own(tmp_path):
    def reopened():
        return ccopt.AskTell(*BOX, checkpoint=tmp_path / "run", **QUICK)

    asked = 0
    while not reopened().done:
        X = reopened().ask()
        asked += len(X)
        reopened().tell(f(X))
        with pytest.raises(ccopt.InputError, match=r"ask\(\) first|is done"):
            reopened().tell(f(X))
    assert asked == 100 and same(reopened().result, reference())


def test_what_was_told_survives_a_kill(tmp_path):
    program = (
        "import os, sys, ccopt; from doubles import Sampler, Walk;"
        "s = ccopt.AskTell([-1] * 4, [1] * 4, decomposer=Sampler(), optimizer=Walk(),"
        " max_evals=100, seed=1, checkpoint=sys.argv[1]);"
        "[s.tell(((s.ask() - 0.3) ** 2).sum(axis=1)) for _ in range(4)];"
        "print(s.result.n_evals, flush=True); os._exit(0)"
    )
    tests = Path(__file__).parents[1]
    program = f"import sys; sys.path[:0] = {[str(tests), str(tests.parent)]}; {program}"
    n_told = int(subprocess.check_output([sys.executable, "-c", program, tmp_path / "run"]))
    search = ccopt.AskTell(*BOX, checkpoint=tmp_path / "run", **QUICK)
    assert search.result.n_evals == n_told > 10 and same(finish(search), reference())


def test_a_checkpoint_serves_one_search_at_a_time(tmp_path):
    first = ccopt.AskTell(*BOX, checkpoint=tmp_path / "run", **QUICK)
    second = ccopt.AskTell(*BOX, checkpoint=tmp_path / "run", **QUICK)
    with pytest.raises(ccopt.InputError, match="in use"):
        second.ask()
    X = first.ask()
    del first
    assert np.array_equal(second.ask(), X)


def test_a_search_that_waits_or_is_dropped_leaves_nothing_behind():
    before = threading.enumerate()
    with threadpool_limits(2, user_api="blas"):
        search = ccopt.AskTell(*BOX, **QUICK)
        search.tell(f(search.ask()))
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {2}
    del search
    assert set(threading.enumerate()) <= set(before)
    with ccopt.AskTell(*BOX, **QUICK) as search:
        search.tell(f(search.ask()))
    assert search.done and search.result.interrupted and search.result.n_evals == 10
    assert set(threading.enumerate()) <= set(before)


def test_a_full_disk_is_raised_and_the_values_are_written_later(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    search = ccopt.AskTell(*BOX, **QUICK, checkpoint=tmp_path / "run")
    X = search.ask()
    with monkeypatch.context() as disk, pytest.warns(UserWarning, match="cannot write"):
        disk.setattr(os, "fsync", full)
        for step in (lambda: search.tell(f(X)), search.ask):
            with pytest.raises(OSError, match="checkpoint lacks"):
                step()
    search.close()
    assert len(ccopt.Evaluations(tmp_path / "run")) == len(X)


def test_another_process_is_refused_in_place_of_waiting(monkeypatch):
    with ccopt.AskTell(*BOX, **QUICK) as search, monkeypatch.context() as child:
        X = search.ask()
        child.setattr(os, "getpid", os.getppid)
        with pytest.raises(ccopt.InputError, match="forked child"):
            search.tell(f(X))


@pytest.mark.filterwarnings("ignore:cannot lock", "ignore:cannot write")
def test_without_locks_a_second_writer_does_no_damage(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    for name in ("fcntl", "flock"):
        monkeypatch.setattr(pytest.importorskip("fcntl"), name, no_locks)
    start = partial(ccopt.AskTell, *BOX, **QUICK, checkpoint=tmp_path / "run")
    with pytest.warns(UserWarning, match="cannot lock"):
        first = start()
    with pytest.raises(ccopt.InputError, match="in use"):
        start().ask()
    monkeypatch.setattr("ccopt._runtime.checkpoint.locks._claimed", set())  # as in another process
    with start() as second:
        second.tell(f(X := second.ask()))
    for step in (first.ask, first.close):
        with pytest.raises(OSError, match="another run has written"):
            step()
    assert len(ccopt.Evaluations(tmp_path / "run")) == len(X)
