"""The settings of JAX and PyTorch in workers, and compiled code that outlives a run."""

import subprocess
import sys
import threading
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
from doubles import box, solve

FAKES = {
    "jax": """
class config:
    jax_enable_x64 = False
    def update(name, value):
        setattr(config, name, value)
""",
    "torch": """
float32, float64 = "torch.float32", "torch.float64"
chosen = [float32]
set_default_dtype = chosen.append
def get_default_dtype():
    return chosen[-1]
""",
}


def test_a_worker_process_has_the_callers_precision_as_it_loads_the_problem(tmp_path, monkeypatch):
    class Model:
        def __call__(self, x):
            return 0.0

        def __reduce__(self):
            return load, ()

    def load():
        found = import_module("jax").config.jax_enable_x64, import_module("torch").chosen[-1]
        return lambda x: float(found == (True, "torch.float64"))

    monkeypatch.syspath_prepend(tmp_path)
    for name, text in FAKES.items():
        (tmp_path / f"{name}.py").write_text(text)
        monkeypatch.setitem(sys.modules, name, None)  # so that the fake is forgotten afterwards
        del sys.modules[name]
    import_module("jax").config.update("jax_enable_x64", True)
    import_module("torch").set_default_dtype("torch.float64")
    assert solve(box(Model()), timeout=600, max_evals=1).fun == 1


def test_a_thread_has_the_precision_of_the_callers_block(monkeypatch):
    class Config(threading.local):
        jax_enable_x64 = False

    @contextmanager
    def enable_x64(value):
        before, config.jax_enable_x64 = config.jax_enable_x64, value
        yield
        config.jax_enable_x64 = before

    config = Config()
    monkeypatch.setitem(sys.modules, "jax", SimpleNamespace(config=config, enable_x64=enable_x64))
    problem = box(lambda x: float(config.jax_enable_x64))
    with enable_x64(True):
        assert solve(problem, n_jobs=2, prefer="threads", max_evals=4).fun == 1


LEAVES_TWO_THREADS = """
import sys, threading, time, numpy as np, scipy.optimize as so
from ccopt._runtime.stopping import daemons
daemons._EXIT_SECONDS, begun = 0.1, threading.Barrier(3)
def in_python():
    try:
        begun.wait()
        while True:
            time.sleep(0.001)
    finally:
        print("unwound")
def in_highs():
    A = np.random.default_rng(0).uniform(1, 100, (30, 200))
    rows, options = so.LinearConstraint(A, ub=A.sum(1) / 4), {"time_limit": 0.6}
    begun.wait()
    so.milp(-A.mean(0), integrality=1, bounds=(0, 1), constraints=rows, options=options)
time.slow_exit = type("SlowExit", (), {"__del__": lambda self, sleep=time.sleep: sleep(0.8)})()
daemons.Daemon(in_python).start(), daemons.Daemon(in_highs).start()
begun.wait(), time.sleep(0.1), sys.exit(7)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only glibc unwinds a thread that is ended")
def test_threads_that_are_left_behind_do_not_change_the_exit():
    command, root = [sys.executable, "-c", LEAVES_TWO_THREADS], Path(__file__).parents[2]
    run = subprocess.run(command, capture_output=True, text=True, cwd=root)
    assert (run.returncode, run.stderr) == (7, "") and "unwound" in run.stdout
