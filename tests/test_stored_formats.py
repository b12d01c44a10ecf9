"""Files that earlier releases wrote. Never rewrite a sample: add one for each new format."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from doubles import Recorder, adds_up

import ccopt
from ccopt._api import result
from ccopt._api.start import read_start
from ccopt._files.groups import DECOMPOSITION_FORMAT, read_groups
from ccopt._runtime.checkpoint import journal

SAMPLES = Path(__file__).parent / "samples"


class Grid:
    """Uses exact arithmetic and no random numbers, so it takes the same path on any machine."""

    def optimize(self, task):
        for step in range(-8, 9):
            task.evaluator.evaluate(np.array([[step / 8, y / 2, 0.25] for y in (-1, 0, 1)]))


def sample_run(objective, terms=False, **options):
    problem = ccopt.Problem(
        objective,
        [-1] * 3,
        [1] * 3,
        ineq=lambda x: [0.25 - x[0], np.nan if x[0] == -1 else -1],
        eq=lambda x: x[1] - 0.5,
        terms=terms,
    )
    groups = ccopt.Decomposition([[0, 2], [1]], grps_diff=0.0)
    return ccopt.minimize(
        problem,
        decomposer=groups,
        optimizer=Grid(),
        constraints="violation_sum",
        x0=[0, 0, 0],
        max_evals=50,
        **options,
    )


def test_each_current_format_has_a_sample():
    assert (SAMPLES / f"result-{result.FORMAT_VERSION}.json").exists()
    assert (SAMPLES / f"decomposition-{DECOMPOSITION_FORMAT}.json").exists()
    assert (SAMPLES / f"checkpoint-{journal.FORMAT_VERSION}.bin").exists()


def test_result_format_1():
    path = SAMPLES / "result-1.json"
    loaded = ccopt.Result.load(path)
    assert (loaded.x.tolist(), loaded.fun, loaded.feasible) == ([0.25, 0.5, 0.25], 1.0, True)
    assert (loaded.n_evals, loaded.n_failed, loaded.seed) == (50, 3, 7)
    assert loaded.decomposition.groups == read_groups(path) == [[0, 2], [1]]
    assert (loaded.g, loaded.multipliers, loaded.converged) == (None, None, False)
    assert json.loads(path.read_text()).keys() <= loaded.to_dict().keys()


def test_result_format_2():
    loaded = ccopt.Result.load(SAMPLES / "result-2.json")
    assert np.allclose(loaded.x, [[0.25, 0.25], [0.75, 0.25]]) and loaded.converged
    assert (loaded.names, loaded.constraint_names) == (list("abcd"), ["row[0]", "row[1]", "corner"])
    assert np.allclose([*loaded.g, *loaded.h, *loaded.multipliers], [0, -1, 0, 0.5, 0, -0.5])
    assert np.array_equal(loaded.bounds, [[[0, 0], [0, 0]], [[1, 1], [1, 0.25]]])
    assert loaded.tolerances.tolist() == [0, 1e-6, 1e-9]
    assert ccopt.Decomposition.load(SAMPLES / "result-2.json") == loaded.decomposition
    assert loaded.trace == [] and loaded.summary().startswith("Converged")


def test_result_format_3():
    path = SAMPLES / "result-3.json"
    loaded = ccopt.Result.load(path)
    assert adds_up(loaded) and loaded.trace[-1]["move"] == "Grid"
    assert loaded.trace[0] == {"move": "start", "n_evals": 1, "fun": 0, "violation": 0.7499}
    assert read_start(path).tolist() == [0.25, 0.5, 0.25] and read_groups(path) == [[0, 2], [1]]
    assert (
        json.loads(path.read_text()).items() <= (loaded.to_dict() | {"format_version": 3}).items()
    )


def test_decomposition_format_1():
    assert ccopt.Decomposition.load(SAMPLES / "decomposition-1.json") == ccopt.Decomposition(
        groups=[[0, 2], [1]],
        n_evals=12,
        method="auto",
        message="every set was tested",
        additive=True,
        grps_diff=np.inf,
        constraint_groups=[[0], [0, 1]],
        edges=[(0, 2)],
    )


def test_checkpoint_format_1(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-1.bin", tmp_path)
    assert read_start(path).tolist() == [0.25, 0.5, 0.25]
    recorder = Recorder(np.sum)
    with pytest.raises(ccopt.InputError, match="batch_width is 1 there"):
        sample_run(recorder, checkpoint=path, batch_width=8)
    resumed = sample_run(recorder, checkpoint=path)
    assert (resumed.x.tolist(), resumed.n_evals, resumed.seed) == ([0.25, 0.5, 0.25], 50, 7)
    assert len(recorder.points) == 50 - 41 + 2  # The sample ends after 41; two are checked.


def test_a_newer_checkpoint_format_comes_with_a_newer_version():
    assert ccopt.Evaluations(SAMPLES / "checkpoint-2.bin").versions["ccopt"] != ccopt.__version__


def test_checkpoint_format_2(tmp_path):
    """The sample has two legs, of which the second follows `Grid`."""
    path = shutil.copy(SAMPLES / "checkpoint-2.bin", tmp_path)
    stored = ccopt.Evaluations(path)
    assert len(stored) == 37 and np.array_equal(stored.x.sum(axis=1), stored.f)
    assert stored.groups == [[0, 2], [1]] and stored.versions["ccopt"] == "0.1.0"
    assert read_start(path).tolist() == [0.375, 0.5, 0.25]
    recorder = Recorder(np.sum)
    resumed = sample_run(recorder, checkpoint=path)
    assert (resumed.n_evals, resumed.seed) == (50, 7) and resumed.fun <= 1.125
    assert "with its 20 evaluations counted" in resumed.message
    assert len(recorder.points) == 50 - 37 + 2


def test_checkpoint_format_3(tmp_path):
    """The sample's terms are the variables."""
    path = shutil.copy(SAMPLES / "checkpoint-3.bin", tmp_path)
    assert read_start(path).tolist() == [0.25, 0.5, 0.25]
    recorder = Recorder(np.copy)
    resumed = sample_run(recorder, terms=True, checkpoint=path)
    assert (resumed.fun, resumed.n_evals, resumed.seed) == (1.0, 50, 7)
    assert "stored path" not in resumed.message and len(recorder.points) == 50 - 41 + 2


def profit_run(objective, **options):
    """Maximizes over a listed first variable, with a gradient beside each value."""
    choices = {0: [2, 5, 11]}
    problem = ccopt.Problem(objective, -1, [None, 1, 1], jac=True, maximize=True, choices=choices)
    return ccopt.minimize(problem, decomposer=[[0, 1, 2]], optimizer=Places(), **options)


class Places:
    def optimize(self, task):
        for place in range(3):
            task.evaluator.evaluate(np.array([[place, y / 2, 0.25] for y in (-1, 0, 1)]))


def test_checkpoint_format_4(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-4.bin", tmp_path)
    stored = ccopt.Evaluations(path)
    assert stored.x[:, 0].tolist() == [2] * 4 + [5] * 3
    assert np.array_equal(stored.x.sum(axis=1), stored.f)
    assert read_start(path).tolist() == [5, 0.5, 0.25]
    recorder = Recorder(lambda x: (x.sum(), np.ones(3)))
    resumed = profit_run(recorder, x0=[2, 0, 0], max_evals=10, checkpoint=path)
    assert (resumed.fun, resumed.n_evals, len(recorder.points)) == (11.75, 10, 10 - 7 + 2)


def test_checkpoint_format_3_with_a_trace(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-3-trace.bin", tmp_path)
    stopped = sample_run(np.sum, checkpoint=path, callback=lambda _: True)
    spent = [(entry["move"], entry["n_evals"]) for entry in stopped.trace]
    assert spent == [("start", 1), ("repeat", 1), ("Grid", 39)]


def chain_run(objective, **options):
    problem = ccopt.Problem(objective, [-2] * 6, [2] * 6, ineq=lambda x: x @ x - 4)
    return ccopt.minimize(problem, **{"max_evals": 1200} | options)


def chain(x):
    return ((x[1:] - x[:-1] ** 2) ** 2).sum() + ((1 - x) ** 2).sum()


@pytest.mark.filterwarnings("ignore:.*left the stored path")
@pytest.mark.parametrize("max_evals", [1200, 1500])
def test_an_interrupted_run_of_an_earlier_default_solver_resumes(tmp_path, max_evals):
    """The sample is of `chain_run(chain, seed=7)`, stopped by Ctrl-C after it had its groups."""
    path = shutil.copy(SAMPLES / "checkpoint-3-auto.bin", tmp_path)
    stored, best = ccopt.Evaluations(path), chain(read_start(path))
    assert (len(stored), stored.groups) == (900, [list(range(6))])
    resumed = chain_run(recorder := Recorder(chain), checkpoint=path, max_evals=max_evals)
    assert (resumed.n_evals, resumed.seed) == (max_evals, 7) and adds_up(resumed)
    assert resumed.feasible and resumed.fun <= best and len(recorder.points) <= max_evals - 900 + 2
    assert np.array_equal(ccopt.Evaluations(path).f[:900], stored.f)
