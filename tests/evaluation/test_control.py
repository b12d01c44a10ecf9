"""Start points, targets, time limits, callbacks, signals, and bad arguments of `minimize`."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from doubles import Recorder, Sampler, Walk, box, same, solve

import ccopt
from ccopt._runtime.evaluation import dispatcher
from ccopt._runtime.stopping import signals


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_evals": 0}, "max_evals must be a positive"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"decomposer": "ggaa"}, "did you mean 'gga'"),
        ({"decomposer": [[0, 1], [1, 2]]}, "missing: 3; repeated: 1"),
        ({"optimizer": "dee"}, "valid: auto"),
        ({"constraints": {"type": "eq", "fun": sum}}, r"go in ccopt.Problem"),
        ({"x0": [0, 0]}, "x0 must hold 4 numbers"),
        ({"x0": [0, 0, 7, 0]}, "x0 lies outside the bounds: variable 2 is 7"),
        ({"x0": [0, np.nan, 0, 0]}, "variable 1 is nan"),
        ({"x0": "no such file.csv"}, "cannot read no such file.csv"),
        ({"decomposition_share": 1.5}, "decomposition_share"),
        ({"target": np.nan}, "target"),
        ({"time_limit": 0}, "time_limit must be a positive number of seconds"),
        ({"timeout": "long"}, "timeout"),
        ({"on_error": "ignore"}, "valid: raise, skip"),
        ({"callback": 1}, "callback"),
        ({"checkpoint": True}, "checkpoint must be the path"),
        ({"checkpoint": "."}, "cannot open the checkpoint"),
    ],
)
def test_bad_arguments_are_named_before_any_evaluation(options, message):
    recorder = Recorder()
    with pytest.raises(ccopt.InputError, match=message):
        solve(box(recorder), **options)
    assert not recorder.points


def test_a_plain_function_is_told_to_become_a_problem():
    with pytest.raises(ccopt.InputError, match=r"ccopt.Problem\(function, lower, upper\)"):
        ccopt.minimize(sum)


def test_a_run_is_silent_and_leaves_global_state_alone(capfd):
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    state = np.random.get_state()[1:3]  # noqa: NPY002
    ccopt.minimize(box(ineq=lambda x: x[0]), max_evals=300)
    assert capfd.readouterr() == ("", "")
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == handlers
    np.testing.assert_equal(np.random.get_state()[1:3], state)  # noqa: NPY002


def test_the_seed_that_was_drawn_repeats_the_run():
    first = solve(box(), seed=None)
    assert same(first, solve(box(), seed=first.seed))


@pytest.mark.parametrize("max_evals", [1, 2, 300])
def test_the_start_point_comes_first_and_is_never_lost(max_evals):
    recorder = Recorder()
    result = solve(box(recorder), x0=[0.3] * 4, max_evals=max_evals)
    assert recorder.points[0].tolist() == result.x.tolist() == [0.3] * 4
    assert result.n_evals == len(recorder.points) == max_evals


def test_the_target_counts_at_feasible_points_only():
    result = solve(box(ineq=lambda x: x[0]), target=0.2, max_evals=5000)
    assert result.feasible and result.fun <= 0.2 and result.n_evals < 5000
    assert "target" in result.message
    assert solve(box(ineq=lambda x: x[0]), target=0.08, max_evals=1000).n_evals == 1000


def test_the_time_limit_acts_inside_a_batch():
    recorder = Recorder(lambda x: time.sleep(0.002) or x.sum())
    result = solve(box(recorder), decomposer=Sampler(5000), max_evals=20_000, time_limit=0.02)
    assert "time limit" in result.message and not result.interrupted
    assert 0 < result.n_evals == len(recorder.points) < 5000
    assert result.fun == min(x.sum() for x in recorder.points)


def test_the_shortest_time_limit_still_gives_a_point():
    assert solve(box(), time_limit=1e-9).n_evals == 1


def test_a_callback_sees_both_stages_and_can_stop():
    seen = []

    def callback(progress):
        seen.append(progress)
        progress.x[:] = 0  # It has a copy.
        return progress.n_evals >= 100

    result = solve(box(), callback=callback)
    assert "callback" in result.message and 100 <= result.n_evals == seen[-1].n_evals < 120
    assert (seen[0].stage, seen[-1].stage, seen[0].max_evals) == ("decompose", "optimize", 300)
    assert seen[-1].fun == result.fun == ((result.x - 0.3) ** 2).sum()


def test_a_callback_acts_inside_a_slow_batch(monkeypatch):
    monkeypatch.setattr(dispatcher, "_PULSE_SECONDS", 0.0)
    assert solve(box(), callback=lambda progress: progress.n_evals >= 3).n_evals == 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("at", [5, 77])
def test_a_signal_returns_the_best_so_far(number, at):
    def objective(x):
        if len(recorder.points) == at:
            os.kill(os.getpid(), number)
        return x.sum()

    recorder = Recorder(objective)
    result = solve(box(recorder))
    assert result.interrupted and "interrupted" in result.message
    assert result.n_evals == len(recorder.points) == at
    assert result.fun == min(x.sum() for x in recorder.points)
    assert result.decomposition.complete == (at > 10)


def test_a_signal_breaks_off_an_evaluation_that_does_not_end(monkeypatch):
    monkeypatch.setattr(signals, "_GRACE_SECONDS", 0.05)

    def objective(x):
        if len(recorder.points) == 4:
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(600)
        return x.sum()

    recorder = Recorder(objective)
    result = solve(box(recorder))
    assert result.interrupted and result.n_evals == 4
    assert result.fun == min(x.sum() for x in recorder.points[:3])


def test_an_interrupted_decomposition_says_so():
    def objective(x):
        raise KeyboardInterrupt

    found = ccopt.decompose(box(objective), Sampler())
    assert found.interrupted and not found.complete and found.groups == [[0, 1, 2, 3]]


def test_a_run_works_outside_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(solve(box())))
    thread.start()
    thread.join()
    assert same(results[0], solve(box()))


def test_the_history_improves_and_ends_at_the_result():
    result = solve(box(ineq=lambda x: 0.9 - x[0]), optimizer=Walk(3))
    counts = [entry["n_evals"] for entry in result.history]
    ranks = [(entry["violation"], entry["fun"]) for entry in result.history]
    assert counts == sorted(set(counts)) and ranks == sorted(ranks, reverse=True)
    assert len(counts) > 5
    assert result.history[-1] == {"n_evals": 300, "fun": result.fun, "violation": result.violation}
