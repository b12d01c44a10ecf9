"""A stop ends the solver's own long work: library calls, and loops that evaluate nothing."""

import itertools
import os
import signal
import threading
import time
from functools import partial

import numpy as np
import psutil
import pytest
import scipy.optimize
from doubles import Recorder, box, same, solve
from scipy import sparse

import ccopt
from ccopt._numerics.steps import qp
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._runtime.domain import centre
from ccopt._runtime.evaluation import control
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.stopping import alarm, helper
from ccopt._runtime.stopping.long_calls import Watch, in_process, in_thread, stop_if_told
from ccopt.optimizers import pymoo_adapter
from ccopt.optimizers._separable.master import solve_master

NEVER_ENDS = partial(sum, range(10**15))  # and holds the GIL


class Then:
    """An optimizer that evaluates a few points, and then does some work of its own."""

    def __init__(self, work):
        self._work = work

    def optimize(self, task):
        task.evaluator.evaluate(task.rng.uniform(-1, 1, (5, task.evaluator.dim)))
        self._work()
        raise AssertionError("the work was not broken off")


def children():
    return {child.pid for child in psutil.Process().children()}


def large_quadratic_program(n=1700, m=30_000):
    """PIQP takes many seconds over it."""
    rng = np.random.default_rng(0)
    cells = np.repeat(np.arange(m), 4), rng.integers(0, n, 4 * m)
    rows = sparse.csr_array((rng.uniform(0.5, 1.5, 4 * m), cells), (m, n))
    unit, sides = Curvature.diagonal(np.ones(n)), (-np.ones(n), np.ones(n))
    qp.solve_qp(-rng.random(n), unit, rows, np.full(m, -0.5), np.full(m, 100.0), sides)


@pytest.mark.parametrize("how", ["time limit", signal.SIGINT, signal.SIGTERM])
def test_a_stop_inside_piqp_saves_the_best_point_and_leaves_no_process(how, monkeypatch, tmp_path):
    recorder, before, call = Recorder(lambda x: x.sum()), children(), helper.Helper.call
    late = []

    def stop_and_call(self, function):
        if how == "time limit":
            late.append(1e6)
        else:
            os.kill(os.getpid(), how)
        return call(self, function)

    check_clock = Control.check_clock
    monkeypatch.setattr(Control, "check_clock", lambda self, t: check_clock(self, t + sum(late)))
    monkeypatch.setattr(helper.Helper, "call", stop_and_call)
    path, optimizer = tmp_path / "run", Then(large_quadratic_program)
    result = solve(box(recorder), optimizer=optimizer, time_limit=1000, checkpoint=path)
    assert ("time limit" if how == "time limit" else "interrupted") in result.message
    assert result.fun == min(x.sum() for x in recorder.points)
    assert len(ccopt.Evaluations(path)) == result.n_evals and children() <= before


def test_a_process_gives_the_same_run_and_passes_exceptions_on(monkeypatch):
    problem, options = box(ineq=lambda x: x[0] + x[1]), {"max_evals": 150, "seed": 1}
    direct = ccopt.minimize(problem, **options)
    monkeypatch.setattr(qp, "is_quick", lambda program: False)
    assert same(direct, ccopt.minimize(problem, **options))
    with Watch(Control()):
        assert in_process(os.getpid) != os.getpid()
        assert in_process(partial(print, "not an answer", flush=True)) is None
        with pytest.raises(ValueError, match="invalid literal"):
            in_process(partial(int, "x"))


@pytest.mark.parametrize("fault", ["cannot start", "dies"])
def test_without_a_process_the_call_is_made_here(fault, monkeypatch):
    if fault == "dies":
        monkeypatch.setattr(helper, "_PROGRAM", "pass")
    else:
        monkeypatch.setattr(helper.sys, "executable", "no such interpreter")
    with Watch(Control()):
        assert in_process(os.getpid) == os.getpid()


@pytest.mark.parametrize("name", ["linprog", "milp"])
def test_a_stop_does_not_wait_for_highs(name, monkeypatch):
    rules, release, rng = Control(), threading.Event(), np.random.default_rng(0)

    def stuck(*args, **kwargs):
        rules.interrupt()
        release.wait(60)

    monkeypatch.setattr(scipy.optimize, name, stuck)
    owner, taken = np.repeat(np.arange(100), 2), np.tile([0.0, 1.0], 100)
    changes = sparse.csr_array(rng.random((20, 200)) * taken)
    with Watch(rules), pytest.raises(ccopt.Stopped):
        solve_master(owner, -rng.random(200) * taken, changes, np.full(20, -9.0), taken > -1, 10)
    release.set()


def test_the_time_limit_ends_the_search_for_a_point_within_kept_constraints(monkeypatch):
    monkeypatch.setattr(control, "_LEAST_SETUP_SECONDS", 0.0)
    monkeypatch.setattr(centre, "linear_program", lambda *_: in_process(NEVER_ENDS))
    recorder = Recorder()
    kept = scipy.optimize.LinearConstraint(np.ones((1, 4)), ub=-1, keep_feasible=True)
    result = ccopt.minimize(box(recorder, constraints=kept), time_limit=0.05)
    assert "time limit" in result.message and not result.feasible and not recorder.points


def test_a_signal_ends_an_eigendecomposition_of_cmaes(monkeypatch):
    def stop_and_call(self, function):
        os.kill(os.getpid(), signal.SIGINT)
        return call(self, NEVER_ENDS)

    call = helper.Helper.call
    monkeypatch.setattr(helper.Helper, "call", stop_and_call)
    monkeypatch.setattr(pymoo_adapter, "_QUICK_CMAES_GROUP", 2)
    result = solve(box(), optimizer="cmaes", decomposer=[[0, 1, 2, 3]])
    assert result.interrupted and 0 < result.n_evals < 300


def spin(each=lambda: None):
    for _ in itertools.count():
        each()


@pytest.mark.parametrize("work", [spin, partial(spin, stop_if_told)])
@pytest.mark.parametrize("run", [lambda function: function(), in_thread])
def test_the_time_limit_breaks_off_a_loop_that_evaluates_nothing(work, run, monkeypatch):
    monkeypatch.setattr(alarm, "_LOOK_SECONDS", 0.01)
    recorder = Recorder(lambda x: x.sum())
    with Watch(Control()):
        result = run(partial(solve, box(recorder), optimizer=Then(work), time_limit=0.1))
    assert "time limit" in result.message and not result.interrupted
    assert result.fun == min(x.sum() for x in recorder.points)


def test_the_time_limit_breaks_off_a_decomposer(monkeypatch):
    class Endless:
        def decompose(self, evaluator, rng):
            evaluator.evaluate(evaluator.lower[None])
            spin()

    monkeypatch.setattr(alarm, "_LOOK_SECONDS", 0.01)
    result = solve(box(), decomposer=Endless(), time_limit=0.05)
    assert "time limit" in result.message and result.n_evals == 1


@pytest.mark.parametrize("slow", ["objective", "jac", "callback"])
def test_the_time_limit_lets_the_users_functions_finish(slow, monkeypatch):
    monkeypatch.setattr(alarm, "_LOOK_SECONDS", 0.005)
    begun, ended = [], []

    def call(name, value):
        begun.append(name)
        if name == slow and begun.count(name) == 2:
            time.sleep(0.4)
        ended.append(name)
        return value

    problem = box(lambda x: call("objective", x @ x), jac=lambda x: call("jac", 2 * x))
    ccopt.minimize(problem, time_limit=0.25, seed=1, callback=lambda _: call("callback", None))
    assert begun == ended
