"""Going on where the stored path cannot be followed, or the budget has grown."""

import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from doubles import Recorder, Sampler, Walk, adds_up, box, same, solve

import ccopt
from ccopt._api.start import read_start
from ccopt._plugins.registry import resolve
from ccopt._runtime.checkpoint import records, settings, writer
from ccopt._runtime.checkpoint.contents import read_contents
from ccopt._runtime.checkpoint.journal import Journal
from ccopt.decomposers import GGA, Auto
from ccopt.problems import suite

pytestmark = pytest.mark.filterwarnings("ignore:.*left the stored path")
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def stop_at(n_evals):
    return lambda progress: progress.n_evals >= n_evals


def improved(batch=19):
    """What a new release does to `Walk`: the same settings and another path."""
    optimizer = Walk()

    def optimize(task):
        optimizer.task = task
        Walk(batch).optimize(task)

    optimizer.optimize = optimize
    return optimizer


def test_the_run_goes_on_from_the_best_point_with_the_groups_and_counts_all(path):
    first = solve(box(), checkpoint=path, callback=stop_at(200))
    stored, recorder, optimizer = ccopt.Evaluations(path), Recorder(), improved()
    with pytest.warns(UserWarning, match="left the stored path after 40 evaluations"):
        result = solve(box(recorder), checkpoint=path, optimizer=optimizer)
    assert f"with its {first.n_evals} evaluations counted" in result.message
    assert result.n_evals == 300 == first.n_evals + len(recorder.points)
    assert np.array_equal(optimizer.task.x0, first.x) and result.fun <= first.fun
    assert result.decomposition == first.decomposition
    values = [entry["fun"] for entry in result.history]
    assert values == sorted(values, reverse=True) and result.history[0]["n_evals"] <= 10
    assert np.array_equal(ccopt.Evaluations(path).x, np.r_[stored.x, recorder.points])


@pytest.mark.parametrize("stop", [201, 250])
def test_a_second_stop_resumes_to_the_same_result(path, tmp_path, stop):
    solve(box(), checkpoint=path, callback=stop_at(200))
    alone = solve(box(), checkpoint=shutil.copy(path, tmp_path / "copy"), optimizer=improved())
    solve(box(), checkpoint=path, optimizer=improved(), callback=stop_at(stop))
    assert same(solve(box(), checkpoint=path, optimizer=improved()), alone)


def test_the_path_may_be_left_again(path):
    solve(box(), checkpoint=path, callback=stop_at(100))
    second = solve(box(), checkpoint=path, optimizer=improved(), callback=stop_at(200))
    recorder = Recorder()
    third = solve(box(recorder), checkpoint=path, optimizer=improved(7))
    assert third.fun <= second.fun and second.n_evals + len(recorder.points) == 300


def test_a_search_that_now_ends_sooner_loses_nothing(path):
    first = solve(box(), checkpoint=path, callback=stop_at(200))
    lazy = Walk()
    lazy.optimize = lambda task: None
    assert solve(box(), checkpoint=path, optimizer=lazy).fun == first.fun


def test_a_stop_within_the_replay_returns_all_that_is_stored(path):
    first = solve(box(), checkpoint=path)
    again = solve(box(), checkpoint=path, callback=stop_at(1))
    assert (again.fun, again.n_evals, again.decomposition) == (first.fun, 300, first.decomposition)


def test_a_finished_run_is_returned_and_left_unchanged(path):
    first, before = solve(box(), checkpoint=path), path.read_bytes()
    again = solve(box(), checkpoint=path, optimizer=improved())
    assert (again.fun, again.n_evals) == (first.fun, 300) and path.read_bytes() == before


@pytest.mark.parametrize("optimizer", [Walk, improved])
def test_round_off_is_the_same_function_and_a_change_is_not(path, optimizer):
    def scaled(factor):
        return box(lambda x: ((x - 0.3) ** 2).sum() * factor)

    solve(box(), checkpoint=path, callback=stop_at(200))
    before, options = path.read_bytes(), {"checkpoint": path, "max_evals": 400}
    with pytest.raises(ccopt.InputError, match="another problem"):
        solve(scaled(1 + 1e-8), optimizer=optimizer(), **options)
    assert path.read_bytes() == before
    assert solve(scaled(1 + 1e-14), optimizer=optimizer(), **options).n_evals == 400


def test_the_message_names_the_library_that_changed(path, monkeypatch):
    solve(box(), checkpoint=path, callback=stop_at(100))
    monkeypatch.setitem(settings.versions(), "numpy", "99")
    result = solve(box(), checkpoint=path, optimizer=improved())
    assert f"numpy was {np.__version__} and is 99" in result.message


def test_a_new_default_for_the_constraint_handling_is_no_obstacle(path):
    solve(box(), checkpoint=path, callback=stop_at(100))
    with pytest.raises(ccopt.InputError, match="constraints is violation_sum there"):
        solve(box(), checkpoint=path, constraints="epsilon")
    optimizer = Walk()
    optimizer.default_constraints = "epsilon"
    assert solve(box(), checkpoint=path, optimizer=optimizer).n_evals == 300


@pytest.mark.parametrize("stop", [100, 300])
def test_a_larger_budget_on_the_same_path_gives_the_longer_run(path, stop):
    solve(box(), checkpoint=path, callback=stop_at(stop))
    assert same(solve(box(), checkpoint=path, max_evals=500), solve(box(), max_evals=500))
    assert read_contents(path).settings["max_evals"] == 500


@pytest.mark.filterwarnings("error")
def test_a_larger_budget_that_changes_the_path_goes_on_and_finishes_the_groups(path):
    options = {"checkpoint": path, "decomposer": Sampler(200)}
    first, recorder = solve(box(), **options), Recorder()
    result = solve(box(recorder), max_evals=1000, **options)
    assert not first.decomposition.complete and result.decomposition.complete
    assert len(recorder.points) == 700 and result.fun < first.fun
    assert "max_evals was raised" in result.message


def test_named_constraints_and_their_tolerances_outlast_the_path(path):
    problem = box(ineq=lambda x: {"left": 0.5 - x[0], "rest": x[1:] - 2}, ineq_tol={"left": 0.1})
    first = solve(problem, checkpoint=path)
    again = solve(problem, checkpoint=path, optimizer=improved())
    assert again.constraint_names == first.constraint_names and again.feasible
    assert np.array_equal(again.g, first.g) and again.g[0] > 0


def test_the_best_point_in_the_file_is_never_older_than_its_values(path, monkeypatch):
    monkeypatch.setattr(writer, "COMMIT_SECONDS", 0.0)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    fresh = []

    def look(progress):
        fresh.append(np.array_equal(read_start(path), progress.x))

    solve(box(), checkpoint=path, optimizer=Walk(1), max_evals=120, callback=look)
    assert len(fresh) > 100 and all(fresh)


@pytest.fixture
def stale(path, monkeypatch):
    """A finished run whose file has an early best point only, as a kill left those of format 1."""
    monkeypatch.setattr(writer, "COMMIT_SECONDS", 0.0)
    result = solve(box(), checkpoint=path)
    with closing(Journal(path)) as journal:
        first, *rest = journal.records()
    path.unlink()
    at = [i for i, record in enumerate(rest) if record.startswith(records.BEST)][1]
    rest[at] = records.OLD_BEST + records.decode_best(rest[at])[0].tobytes()
    Journal(path, first, *[record for record in rest if record[:1] in b"VX"]).close()
    assert not np.array_equal(read_start(path), result.x)
    return result


def test_a_replay_mends_a_stale_best_point(path, stale):
    assert same(solve(box(), checkpoint=path), stale)
    assert np.array_equal(read_start(path), stale.x)


def test_values_without_their_point_are_not_reported(path, stale):
    x = read_start(path)
    result = solve(box(), checkpoint=path, optimizer=improved())
    assert result.fun == result.history[-1]["fun"] == ((result.x - 0.3) ** 2).sum()
    assert stale.fun < result.fun <= ((x - 0.3) ** 2).sum()


@pytest.mark.parametrize(
    ("name", "options"),
    [("auto", {}), ("gga-de", {"decomposer": "gga", "optimizer": "de"}), ("decompose", None)],
)
def test_each_sample_of_format_1_resumes_on_another_path(path, name, options, monkeypatch):
    def elsewhere(self, evaluator, rng):
        return Sampler().decompose(evaluator, rng)

    monkeypatch.setattr(Auto, "decompose", elsewhere)
    monkeypatch.setattr(GGA, "decompose", elsewhere)
    for optimizer in (type(resolve("optimizer", name)) for name in ("auto", "de")):
        monkeypatch.setattr(optimizer, "optimize", lambda self, task: Walk(100).optimize(task))
    shutil.copy(SAMPLES / f"checkpoint-1-{name}.bin", path)
    problem, stored = suite("f7", 100), ccopt.Evaluations(path)
    best = ccopt.Evaluator(problem).evaluate([read_start(path)])
    problem.objective = recorder = Recorder(problem.objective)
    if options is None:
        result = ccopt.decompose(problem, seed=1, checkpoint=path)
    else:
        result = ccopt.minimize(problem, seed=1, max_evals=4000, checkpoint=path, **options)
        assert result.n_evals == 4000 and adds_up(result)
        assert (result.violation, result.fun) <= (best.violation[0] + 1e-9, best.f[0])
    assert result.n_evals == len(stored) + len(recorder.points)
    assert "earlier ccopt" in result.message
    assert np.array_equal(ccopt.Evaluations(path).f[: len(stored)], stored.f)
