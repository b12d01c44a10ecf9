"""Evaluations on a real Dask scheduler with two worker processes, on the loopback address."""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from doubles import box, same, solve

import ccopt
from ccopt._runtime.engines.frozen import frozen_workers

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and its process. The tests below share it, and end it in turn."""
    folder = tmp_path_factory.mktemp("dask")
    environment = {**os.environ, "PYTHONPATH": str(Path(ccopt.__file__).parents[1])}
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", str(folder / "scheduler.json")]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *command, *shared],
            cwd=folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for command in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        file = str(folder / "scheduler.json")
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(Path(file).read_text())["address"], processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_serial_result_and_gets_the_problem_once(cluster, tmp_path):
    class Model:
        def __init__(self):
            self.folder = tmp_path

        def __setstate__(self, state):
            with (state["folder"] / "loads").open("a") as file:
                print(os.getpid(), file=file)

        def __call__(self, x):
            return (x - 0.3) ** 2

    problem = box(Model(), ineq=lambda x: x[0], terms=True)
    assert same(solve(problem, scheduler=cluster[0]), solve(problem))
    loads = (tmp_path / "loads").read_text().split()
    assert len(loads) == len(set(loads)) == 2


def test_exceptions_and_timeouts_are_handled_as_on_one_machine(cluster):
    with pytest.raises(ccopt.EvaluationError, match="ZeroDivisionError") as caught:
        solve(box(lambda x: 1 / 0), scheduler=cluster[0], x0=[0.5] * 4)
    assert caught.value.x.tolist() == [0.5] * 4
    problem = box(lambda x: time.sleep(600) if x[0] == 0.5 else x[0])
    options = {"x0": [0.5] * 4, "timeout": 0.5, "on_error": "skip", "max_evals": 30}
    result = solve(problem, scheduler=cluster[0], **options)
    assert (result.n_evals, result.n_failed) == (30, 1)


def test_a_timeout_leaves_a_call_its_worker_and_catches_one_that_holds_the_gil(cluster):
    def objective(x):
        if x[0] == 0.5:
            ctypes.PyDLL(None).usleep(400_000)
        return len(distributed.get_worker().address)

    options = {"x0": [0.5] * 4, "timeout": 0.3, "on_error": "skip", "max_evals": 3}
    assert solve(box(objective), scheduler=cluster[0], **options).n_failed == 1


def test_a_worker_that_falls_silent_is_found_unless_it_is_loading_the_problem():
    def worker(seconds, metrics):
        tasks = [SimpleNamespace(key="task")]
        return SimpleNamespace(last_seen=time.time() - seconds, processing=tasks, metrics=metrics)

    loaded = {"ours": True}
    workers = {"silent": worker(900, loaded), "busy": worker(300, loaded), "new": worker(900, {})}
    assert frozen_workers(600, "ours", SimpleNamespace(workers=workers)) == {"silent": ["task"]}


def test_the_scheduler_knows_that_the_problem_is_loaded_before_the_first_call(cluster):
    def objective(x):
        worker = distributed.get_worker()
        seen = distributed.utils.sync(worker.loop, worker.scheduler.identity)["workers"]
        return sum(name.startswith("ccopt") for name in seen[worker.address]["metrics"])

    assert solve(box(objective), scheduler=cluster[0], max_evals=1).fun == 1


def test_a_program_runs_on_the_workers(cluster):
    problem = box(ccopt.Program("cat", n_ineq=3))
    assert same(solve(problem, scheduler=cluster[0], max_evals=20), solve(problem, max_evals=20))


def test_a_worker_killed_midway_changes_nothing(cluster, tmp_path):
    killed, calls = tmp_path / "killed", []

    def objective(x):
        calls.append(x)
        if len(calls) == 50:
            try:
                killed.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return ((x - 0.3) ** 2).sum()

    result = solve(box(objective), scheduler=cluster[0])
    assert killed.exists() and same(result, solve(box()))


def test_a_lost_scheduler_keeps_the_work(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("ccopt._runtime.engines.cluster._CONNECT_SECONDS", 2.0)
    address, scheduler = cluster
    problem, path = box(lambda x: np.abs(x).sum()), tmp_path / "run"

    def callback(progress):
        if progress.n_evals > 100:
            scheduler.kill()

    with pytest.raises(ccopt.EvaluationError, match="lost the Dask scheduler") as caught:
        solve(problem, scheduler=address, callback=callback, checkpoint=path)
    assert caught.value.result.n_evals > 100
    assert same(solve(problem, checkpoint=path), solve(problem))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("ccopt._runtime.engines.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ccopt.InputError, match=f"cannot reach the Dask scheduler at {address}"):
            solve(box(), scheduler=address)


def test_a_malformed_address_is_refused_at_once():
    with pytest.raises(ccopt.InputError, match="must be an address like"):
        solve(box(), scheduler="tcp://127.0.0.1:1x")


def test_an_adaptive_cluster_is_shown_the_work_that_waits(tmp_path):
    wanted, grown = [], tmp_path / "grown"

    def objective(x):
        while not grown.exists():
            time.sleep(0.01)
        return x.sum()

    def watch(scheduler):
        for _ in range(1000):
            wanted.append(scheduler.adaptive_target(target_duration=1.0))
            if wanted[-1] > 2:
                break
            time.sleep(0.02)
        grown.touch()

    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "silence_logs": 50}
    local |= dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        watcher = threading.Thread(target=watch, args=[cluster.scheduler])
        watcher.start()
        result = solve(box(objective), scheduler=cluster.scheduler_address, max_evals=20)
        watcher.join()
    assert wanted[-1] > 2 and same(result, solve(box(objective), max_evals=20))
