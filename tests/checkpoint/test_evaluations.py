"""Reading a run's evaluations back."""

import numpy as np
import pytest
from doubles import Recorder, box, solve

import ccopt
from ccopt._runtime.checkpoint import evaluations, moves


def test_points_values_and_names_come_back_across_a_resume(tmp_path):
    def ineq(x):
        return {"weight": np.nan if x[0] < -0.5 else x[0], "stress": x[1:3]}

    problem = box(recorder := Recorder(), ineq=ineq, eq=lambda x: x[3], names=list("abcd"))
    solve(problem, checkpoint=tmp_path / "checkpoint", callback=lambda p: p.n_evals > 99)
    result = solve(problem, checkpoint=tmp_path / "checkpoint")
    recorder.points.clear()
    solve(problem)
    stored, X = ccopt.Evaluations(tmp_path), np.array(recorder.points)
    sound = X[:, 0] >= -0.5
    assert np.array_equal(stored.x, X) and np.array_equal(stored.points([7, 2, 7]), X[[7, 2, 7]])
    assert np.array_equal(stored.points(-1), X[-1]) and not sound.all()
    assert np.array_equal(np.c_[stored.g, stored.h][sound], X[sound])
    assert stored.groups == result.decomposition.groups
    assert stored.versions["numpy"] == np.__version__
    assert stored.versions["ccopt"] == ccopt.__version__
    frame = stored.to_frame()
    assert list(frame) == ["f", *result.constraint_names, *"abcd"] and len(frame) == 300
    assert frame["weight"].isna().sum() == result.n_failed and result.fun in frame["f"].values


def test_points_have_the_problems_shape(tmp_path):
    problem = ccopt.Problem(lambda x: (x**2).sum(), -np.ones((2, 3)), 1)
    solve(problem, checkpoint=tmp_path / "run")
    stored = ccopt.Evaluations(tmp_path / "run")
    assert np.array_equal([(x**2).sum() for x in stored.x], stored.f)
    assert stored.x.shape == (300, 2, 3) and list(stored.to_frame())[-1] == "x[1,2]"


def test_a_point_that_moves_in_one_group_is_small(tmp_path):
    class OneGroup:
        def optimize(self, task):
            while True:
                points = np.tile(task.evaluator.best.x, (50, 1))
                points[:, 500:505] = task.rng.uniform(-1, 1, (50, 5))
                task.evaluator.evaluate(points)

    options = {"optimizer": OneGroup(), "decomposer": [list(range(1000))], "max_evals": 3000}
    solve(box(dim=1000, vectorized=True), checkpoint=tmp_path / "run", **options)
    assert (tmp_path / "run").stat().st_size < 3000 * 100
    assert not np.isnan(ccopt.Evaluations(tmp_path / "run").x).any()


def test_points_without_room_are_nan_but_never_the_best(tmp_path, monkeypatch):
    for name, room in {"_FIRST_ROOM": 0, "_ROOM_A_SECOND": 0, "_ROOM_TO_GO_ON": 9000}.items():
        monkeypatch.setattr(moves, name, room)
    result = solve(box(recorder := Recorder(), dim=40), checkpoint=tmp_path / "run")
    stored = ccopt.Evaluations(tmp_path / "run")
    kept = ~np.isnan(stored.x).all(axis=1)
    assert 20 < kept.sum() < 100 and np.array_equal(stored.x[kept], np.array(recorder.points)[kept])
    assert np.array_equal(stored.x[stored.f.argmin()], result.x)


def test_too_many_points_and_a_missing_file_are_named(tmp_path, monkeypatch):
    solve(box(), checkpoint=tmp_path / "run")
    monkeypatch.setattr(evaluations, "_MAX_NUMBERS", 100)
    stored = ccopt.Evaluations(tmp_path / "run")
    with pytest.raises(ccopt.InputError, match="too many to hold"):
        stored.to_frame()
    assert stored.to_frame(points=False).shape == (300, 1)
    with pytest.raises(ccopt.InputError, match="cannot open the checkpoint"):
        ccopt.Evaluations(tmp_path)


def test_the_version_of_each_library_that_steers_a_search_is_stored(tmp_path):
    ccopt.minimize(np.sum, x0=[1, 1], max_evals=1, checkpoint=tmp_path / "run")
    assert {"numpy", "scipy", "piqp", "pymoo"} <= set(ccopt.Evaluations(tmp_path / "run").versions)
