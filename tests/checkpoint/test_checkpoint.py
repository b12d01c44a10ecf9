"""Resuming, and refusing what cannot be resumed."""

import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from doubles import Recorder, Sampler, Walk, box, same, solve

import ccopt
from ccopt._problem.calls import CallResult
from ccopt._runtime.checkpoint import blocks, journal, writer
from ccopt._runtime.evaluation import dispatcher

CHECKS = 2  # Stored points that a resumed run evaluates again, to recognize the function.


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new folder" / "run.ckpt"


def stop_at(n_evals):
    return lambda progress: progress.n_evals >= n_evals


def assert_refused(path, message, problem=None, **options):
    before = path.read_bytes()
    with pytest.raises(ccopt.InputError, match=message) as caught:
        solve(problem or box(), checkpoint=path, **options)
    assert str(path) in str(caught.value) and path.read_bytes() == before


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("stop", [1, 10, 37, 300])
def test_a_resumed_run_is_the_same_and_pays_only_for_the_rest(path, stop, vectorized, monkeypatch):
    monkeypatch.setattr(dispatcher, "_PULSE_SECONDS", 0.0)  # So it stops inside a batch.

    def problem(recorder):
        def ineq(x):
            return np.where(x < -0.8, np.nan, x - 0.2).astype(np.float32)

        return box(recorder, ineq=ineq, vectorized=vectorized)

    first = solve(problem(Recorder()), checkpoint=path, callback=stop_at(stop))
    recorder = Recorder()
    assert same(solve(problem(recorder), checkpoint=path), solve(problem(Recorder())))
    assert 0 <= len(recorder.points) - (300 - first.n_evals) <= CHECKS


def test_a_finished_run_is_returned_again_and_its_file_unchanged(path):
    first, before = solve(box(), checkpoint=path, seed=None), path.read_bytes()
    assert same(solve(box(), checkpoint=path, seed=None), first) and path.read_bytes() == before


def test_decompose_resumes_too(path):
    def search(recorder, **options):
        return ccopt.decompose(box(recorder, dim=30), "dg2", seed=1, **options)

    first = search(Recorder(), checkpoint=path, callback=stop_at(1))
    recorder = Recorder()
    resumed = search(recorder, checkpoint=path)
    assert not first.complete and resumed == search(Recorder())
    assert len(recorder.points) <= resumed.n_evals - first.n_evals + CHECKS


def test_the_point_that_raised_is_tried_again_after_a_repair(path):
    broken = Recorder(lambda x: 1 / 0 if len(broken.points) == 50 else ((x - 0.3) ** 2).sum())
    with pytest.raises(ccopt.EvaluationError):
        solve(box(broken), checkpoint=path)
    repaired = Recorder()
    assert same(solve(box(repaired), checkpoint=path), solve(box()))
    assert len(repaired.points) <= 300 - 49 + CHECKS


def test_a_failure_that_a_signal_caused_is_not_stored(path):
    def objective(x):
        if len(recorder.points) == 50:
            os.kill(os.getpid(), signal.SIGINT)
            raise subprocess.CalledProcessError(-signal.SIGINT, "simulate")
        return ((x - 0.3) ** 2).sum()

    recorder = Recorder(objective)
    assert solve(box(recorder), checkpoint=path, on_error="skip").interrupted
    assert same(solve(box(), checkpoint=path), solve(box()))


def test_a_time_limit_does_not_cut_the_replay_short(path):
    first = solve(box(), checkpoint=path, callback=stop_at(200))
    assert first.n_evals <= solve(box(), checkpoint=path, time_limit=1e-9).n_evals < 300


def test_a_run_whose_first_points_fail_resumes(path):
    problem = box(lambda x: (x.sum(), x) if x[0] > 0.9 else 1 / 0, combined=True)
    options = {"on_error": "skip", "decomposer": Sampler(2)}
    solve(problem, checkpoint=path, callback=stop_at(100), **options)
    resumed, alone = solve(problem, checkpoint=path, **options), solve(problem, **options)
    assert np.array_equal(resumed.x, alone.x) and resumed.n_failed == alone.n_failed


def test_a_noisy_function_resumes(path):
    rng = np.random.default_rng(0)
    problem = box(lambda x: x.sum() + rng.normal())
    solve(problem, checkpoint=path, callback=stop_at(5))  # Before the noise was noticed.
    for stop in (100, 300):
        with pytest.warns(UserWarning, match="noisy"):
            assert solve(problem, checkpoint=path, callback=stop_at(stop)).n_evals >= stop


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "other settings: seed is 1 there and 2 here"),
        ({"max_evals": 299}, "max_evals is 300 there and 299 here, and it can only grow"),
        ({"optimizer": "shade"}, "optimizer is Walk there and shade here"),
        ({"optimizer": Walk(21)}, r"Walk\(batch=21\) here"),
        ({"x0": [0] * 4}, "x0 is None there"),
        ({"problem": box(dim=5)}, "another problem: dim is 4 there and 5 here"),
        ({"problem": ccopt.Problem(sum, [-1] * 4, [2] * 4)}, "another problem: bounds"),
        ({"problem": box(lambda x: ((x - 0.3001) ** 2).sum())}, "another problem: the objective"),
        ({"problem": box(ineq=lambda x: -1)}, "another problem: the constraints"),
    ],
)
@pytest.mark.parametrize("stop", [100, 300])
def test_a_checkpoint_of_another_run_is_refused(path, change, message, stop):
    solve(box(), checkpoint=path, callback=stop_at(stop))
    assert_refused(path, message, **change)


def test_a_checkpoint_gives_its_best_point_to_a_run_with_other_settings(path):
    first = solve(box(), checkpoint=path, callback=stop_at(200))
    assert np.array_equal(solve(box(), x0=path, max_evals=1).x, first.x)


def test_a_newer_format_and_a_foreign_file_are_refused(path):
    solve(box(), checkpoint=path)
    data = path.read_bytes()
    path.write_bytes(data[:17] + b"\x05" + data[18:])
    assert_refused(path, "newer format 5")
    path.write_text("my thesis")
    assert_refused(path, "not a ccopt checkpoint")


def test_any_flipped_bit_or_lost_tail_is_refused(path):
    solve(box(), checkpoint=path, max_evals=40)
    data = path.read_bytes()
    for i in [*range(60), *range(60, len(data), 23), len(data) - 1]:
        # The lowest bit of the version would give format 2, which this file also is.
        bit = 4 if i == 17 else 1
        for damaged in (data[:i], data[:i] + bytes([data[i] ^ bit]) + data[i + 1 :]):
            path.unlink()
            path.write_bytes(damaged)
            assert_refused(path, "damaged|newer format", max_evals=40)


def test_the_torn_tail_of_a_kill_is_no_damage(path):
    solve(box(), checkpoint=path, callback=stop_at(100))
    path.write_bytes(path.read_bytes() + b"half a record" * 1000)
    assert same(solve(box(), checkpoint=path), solve(box()))
    assert b"half a record" not in path.read_bytes()


def test_a_full_disk_costs_neither_the_checkpoint_nor_the_result(path, monkeypatch):
    solve(box(), checkpoint=path, callback=stop_at(100))
    before = path.read_bytes()

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writer, "COMMIT_SECONDS", 0.0)
    monkeypatch.setattr(journal.os, "fsync", full)
    with pytest.warns(UserWarning, match="No space left") as caught:
        result = solve(box(), checkpoint=path)
    assert same(result, solve(box())) and path.read_bytes() == before and len(caught) == 1

    def free_space(progress):
        if progress.n_evals > 200:
            monkeypatch.undo()

    with pytest.warns(UserWarning, match="No space left"):
        solve(box(), checkpoint=path, callback=free_space)
    recorder = Recorder()
    assert same(solve(box(recorder), checkpoint=path), result) and len(recorder.points) <= CHECKS


def test_a_checkpoint_in_use_is_refused(path):
    solve(box(), checkpoint=path)
    lock = "import fcntl, sys; f = open(sys.argv[1], 'r+'); fcntl.lockf(f, 2); print(); input()"
    command = [sys.executable, "-u", "-c", lock, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert_refused(path, "in use by another run")
        other.communicate(b"\n")


def test_blocks_keep_every_bit_and_leave_out_what_does_not_change():
    rng = np.random.default_rng(0)
    raw = np.tile(rng.normal(size=500), (200, 1))
    raw[np.arange(200), rng.integers(500, size=200)] = rng.choice([np.nan, -0.0, 0.0, np.inf], 200)
    marks = blocks.mark(rng.random((200, 3)))
    record = blocks.encode(blocks.StoredBlock(marks, CallResult(raw, 7)))
    back = blocks.decode(record)
    assert back.outcome.raw.tobytes() == raw.tobytes() and np.array_equal(back.marks, marks)
    assert len(record) < raw.nbytes / 50
