"""`batch_width`: the argument, and what wide rounds do for each kind of search."""

import threading

import numpy as np
import pytest
from doubles import Recorder, Walk, adds_up, box, only, same, solve
from scipy import optimize

import ccopt
from ccopt.optimizers._moves.descend import Descend
from ccopt.optimizers._moves.integer.annealing import Annealing

THREADS = {"n_jobs": 8, "prefer": "threads"}


def chain(objective=optimize.rosen, **options):
    return ccopt.Problem(objective, [-2] * 4, [2] * 4, ineq=lambda x: x @ x - 3, **options)


def with_rounds(problem, width, **options):
    """The result, and the rounds that it took on 64 workers."""
    ends = [0]
    options = {"seed": 1, "callback": lambda progress: ends.append(progress.n_evals)} | options
    result = ccopt.minimize(problem, batch_width=width, **options)
    assert adds_up(result)
    return result, np.ceil(np.diff(ends) / 64).sum()


@pytest.mark.parametrize("width", [0, -1, 2.5, True, "8", None, 10**9])
def test_a_bad_width_is_refused(width):
    with pytest.raises(ccopt.InputError, match="batch_width"):
        ccopt.minimize(box(), batch_width=width)
    with pytest.raises(ccopt.InputError, match="batch_width"):
        ccopt.AskTell([0], [1], batch_width=width)


@pytest.mark.parametrize("width", [3, 32])
def test_every_point_is_counted_and_the_workers_change_nothing(width):
    options = {"batch_width": width, "max_evals": 1200, "seed": 1}
    result = ccopt.minimize(chain(recorder := Recorder(optimize.rosen)), **options)
    assert len(recorder.points) == result.n_evals == 1200 and adds_up(result)
    assert same(result, ccopt.minimize(chain(), **options, **THREADS))


def test_ask_tell_and_scipy_give_the_run_of_minimize():
    options = {"batch_width": 16, "max_evals": 600, "seed": 1}
    x0, bounds = [0.0] * 3, [(-2, 2)] * 3
    result = ccopt.minimize(optimize.rosen, x0=x0, bounds=bounds, **options)
    found = optimize.minimize(
        optimize.rosen, x0, method=ccopt.scipy_method, bounds=bounds, options=options
    )
    search = ccopt.AskTell([-2] * 3, [2] * 3, x0=x0, **options)
    while not search.done:
        search.tell([optimize.rosen(x) for x in search.ask()])
    assert result.trace == found.result.trace == search.result.trace


def test_a_checkpoint_keeps_its_width(tmp_path):
    options = {"batch_width": 16, "max_evals": 900, "seed": 1}
    path, recorder = tmp_path / "run", Recorder(optimize.rosen)
    ccopt.minimize(chain(), checkpoint=path, callback=lambda p: p.n_evals > 500, **options)
    with pytest.raises(ccopt.InputError, match="batch_width is 16 there and 1 here"):
        ccopt.minimize(chain(), checkpoint=path, max_evals=900)
    resumed = ccopt.minimize(chain(recorder), checkpoint=path, **options)
    assert same(resumed, ccopt.minimize(chain(), **options)) and len(recorder.points) < 403


def test_a_vectorized_batch_has_a_call_for_each_worker():
    everyone, met, weights = threading.Barrier(8), threading.Event(), np.arange(4) / 7

    def together(X):
        if len(X) == 3 and not met.is_set():  # the first batch of 24
            everyone.wait(60)
            met.set()
        return X @ weights

    options = {"optimizer": Walk(24), "batch_width": 8, "max_evals": 100, "repair": False}
    sizes = []
    alone = solve(box(lambda X: sizes.append(len(X)) or X @ weights, vectorized=True), **options)
    assert max(sizes) == 3
    assert same(alone, solve(box(together, vectorized=True), **options, **THREADS))


def test_the_summary_names_the_width_only_to_idle_workers():
    options = {"max_evals": 150, "seed": 1}
    idle = ccopt.minimize(chain(), **options, **THREADS)
    assert "batch_width=8" in idle.summary()
    assert same(idle, serial := ccopt.minimize(chain(), **options))
    busy, told = solve(box(), **THREADS), solve(box(), batch_width=8, **THREADS)
    assert not any("batch_width" in each.summary() for each in (serial, busy, told))


def test_a_descent_needs_half_the_rounds():
    problem = ccopt.Problem(optimize.rosen, [-2] * 4, [2] * 4, ineq=lambda x: x @ x - 4.5)
    options = {"optimizer": only(Descend), "x0": [0, 1, 0, 0], "target": 1e-6}
    (_, before), (result, after) = (with_rounds(problem, w, **options) for w in (1, 64))
    assert result.fun <= 1e-6 and after < before / 2


def test_the_steps_and_probes_of_a_model_fill_the_rounds():
    problem = ccopt.Problem(optimize.rosen, [-2] * 8, [2] * 8, ineq=lambda x: x @ x - 9)
    options = {"optimizer": only(Descend), "x0": [0] * 8, "target": 4, "max_evals": 2000}
    (_, before), (result, after) = (with_rounds(problem, w, **options) for w in (1, 16))
    assert result.fun <= 4 and after < before / 2


def test_annealing_takes_many_steps_in_a_round():
    problem = ccopt.Problem(lambda x: np.linalg.norm(x - 2), [-6] * 12, [6] * 12, integrality=True)
    options = {"optimizer": only(Annealing), "x0": [-5] * 12, "target": 0, "max_evals": 8000}
    (_, before), (result, after) = (with_rounds(problem, w, **options) for w in (1, 64))
    assert result.fun == 0 and after < before / 2
