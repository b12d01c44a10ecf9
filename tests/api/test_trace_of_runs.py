"""`result.trace` accounts for every evaluation, however the run goes, and is shown to the user."""

import json
import logging
import pickle
from dataclasses import replace

import numpy as np
import pytest
from doubles import Recorder, Walk, adds_up, box, solve

import ccopt
from ccopt._runtime.checkpoint.checkpoint import Checkpoint
from ccopt.decomposers import Auto as AutoDecomposer
from ccopt.optimizers import Auto, Local


def spent(result):
    assert adds_up(result)
    return [(entry["move"], entry["n_evals"]) for entry in result.trace]


def stop_at(n_evals):
    return lambda progress: progress.n_evals >= n_evals


def raising(error, after):
    def function(x):
        if len(recorder.points) > after:
            raise error
        return x @ x

    return (recorder := Recorder(function))


OPENING = [("decompose", 10), ("repeat", 1), ("decompose", 10)]


def test_the_stages_and_a_users_optimizer_have_their_names_in_the_trace_and_the_log(caplog):
    with caplog.at_level(logging.INFO, "ccopt"):
        result = solve(box(), x0=[0] * 4, max_evals=200)
    assert spent(result) == [("start", 1), *OPENING, ("Walk", 178)]
    assert [text.partition(" evaluations")[0] for text in caplog.messages] == [
        f"{move}: {n_evals}" for move, n_evals in spent(result)
    ]


@pytest.mark.parametrize("name", ["shade", "cbcc", "de"])
def test_coevolution_shows_its_repairs_apart(name):
    result = solve(box(eq=lambda x: x.sum() - 2), optimizer=name, max_evals=800)
    assert {move for move, _ in spent(result)} == {"decompose", "repeat", name, "repair"}


def test_it_adds_up_however_the_run_ends():
    assert spent(solve(box(), target=0.1))[-1] == ("repeat", 1)
    assert spent(solve(box(raising(KeyboardInterrupt, 50))))[-1][0] == "Walk"
    assert adds_up(solve(box(lambda x: np.nan)))
    with pytest.raises(ccopt.EvaluationError) as caught:
        solve(box(raising(ValueError, 50)))
    assert spent(caught.value.result)[-1][0] == "Walk"


@pytest.mark.filterwarnings("ignore:.*noisy")
@pytest.mark.parametrize("target", [None, 0.2])
def test_under_noise_it_ends_with_the_repeats_and_keeps_no_lucky_draw(target):
    rng = np.random.default_rng(0)
    result = solve(box(lambda x: x @ x + 0.05 * rng.normal()), max_evals=1000, target=target)
    assert spent(result)[-1][0] == "repeat"
    assert min(entry["fun"] for entry in result.trace) == result.fun


def test_looking_at_it_in_mid_run_does_not_change_it():
    options = {"optimizer": Walk(), "max_evals": 300, "seed": 1}
    with ccopt.AskTell([-1] * 4, [1] * 4, **options) as search:
        while not search.done:
            search.tell(Recorder()(search.ask()))
            assert adds_up(search.result)
    assert search.result.trace == ccopt.minimize(box(), **options).trace


def test_a_checkpoint_keeps_it_for_a_stop_within_the_replay_and_for_a_new_leg(tmp_path):
    options = {"checkpoint": tmp_path / "run"}
    first = solve(box(), callback=stop_at(100), **options)
    assert solve(box(), callback=stop_at(30), **options).trace == first.trace
    with pytest.warns(UserWarning, match="left the stored path"):
        other = solve(box(), optimizer=type("Walk", (), {"optimize": backwards})(), **options)
    assert spent(other) == [
        *spent(first),
        ("checkpoint", 2),
        ("start", 1),
        ("repeat", 1),
        ("Walk", 100),
        ("repeat", 1),
        ("Walk", 94),
    ]
    longer = solve(box(), max_evals=400, **options)
    assert adds_up(longer) and longer.trace[: len(other.trace)] == other.trace


def backwards(self, task):
    task.rng.random()
    Walk().optimize(task)


def test_the_evaluations_of_a_killed_run_are_one_entry_unless_they_are_replayed(
    tmp_path, monkeypatch
):
    options = {"checkpoint": tmp_path / "run"}
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "note_turns", lambda *_: None)
        solve(box(), callback=stop_at(100), **options)
    assert spent(solve(box(), callback=stop_at(30), **options)) == [("checkpoint", 101)]
    assert solve(box(), **options).trace == solve(box()).trace


def paired(x):
    return x[0] * x[1] + ((x - 0.3) ** 2).sum()


@pytest.mark.filterwarnings("ignore:.*noisy")
@pytest.mark.parametrize(("optimizer", "noise"), [(Auto, 0), (Local, 0), (Auto, 1e-3)])
def test_a_subclass_that_changes_nothing_gives_the_same_run(optimizer, noise):
    def run(optimizer, decomposer):
        rng = np.random.default_rng(0)
        seen = Recorder(lambda x: paired(x) + noise * rng.normal())
        result = solve(box(seen), optimizer=optimizer, decomposer=decomposer, max_evals=600)
        return np.array(seen.points).tolist(), result.trace

    subclasses = (type("Mine", (base,), {}) for base in (optimizer, AutoDecomposer))
    assert run(*subclasses) == run(optimizer, AutoDecomposer)


def test_a_subclass_with_its_own_optimize_gets_the_groups_at_once():
    class Mine(Auto):
        def optimize(self, task):
            self.groups = task.decomposition.groups
            Walk().optimize(task)

    result = solve(box(paired), optimizer=(mine := Mine()), decomposer="auto")
    assert mine.groups == [[0, 1], [2], [3]] and spent(result)[-1][0] == "Mine"


@pytest.fixture(scope="module")
def told():
    turns = [
        ("start", 1, 9.0, 4.0),
        ("$x^$", 99, 8.0, 1.0),
        ("repair", 100, 7.0, 0.0),
        ("descend", 200, 5.0, 0.0),
        ("restart", 500, 5.0 - 1e-14, 0.0),
        ("descend", 100, 4.5, 0.0),
    ]
    trace = [dict(zip(("move", "n_evals", "fun", "violation"), t, strict=True)) for t in turns]
    history = [{"n_evals": 1, "fun": 9.0, "violation": 4.0}]
    history += [{"n_evals": 150, "fun": 7.25, "violation": 0.0}]
    return replace(solve(box()), trace=trace, history=history, n_evals=1000)


def test_the_summary_says_what_each_move_cost_and_gained(told):
    assert told.summary().split("\n\n")[1].splitlines()[2:] == [
        "  start        1   <1%  first point",
        "  $x^$        99   10%  violation down by 3",
        "  repair     100   10%  first feasible point, objective down by 0.25",
        "  descend    300   30%  objective down by 2.5",
        "  no gain    500   50%  restart 50%",
    ]
    assert "others     400   40%  repair 10%, descend 30%" in told.summary(max_rows=2)


def test_the_plot_has_a_row_for_each_move(told):
    from matplotlib import pyplot

    (figure := told.plot()).canvas.draw()
    names = [label.get_text() for label in figure.axes[-1].get_yticklabels()]
    pyplot.close(figure)
    assert names == ["start", "$x^$", "repair", "descend", "restart"]


def test_it_is_saved_and_a_damaged_one_is_refused(told, tmp_path):
    told.save(path := tmp_path / "result.json")
    assert ccopt.Result.load(path).trace == told.trace
    for damaged in (7, [7], [{"move": "a"}], [told.trace[0] | {"n_evals": 0}]):
        path.write_text(json.dumps(told.to_dict() | {"trace": damaged}))
        with pytest.raises(ccopt.InputError, match="not the result of a full run"):
            ccopt.Result.load(path)


def test_a_result_that_was_pickled_without_one_still_has_a_summary(told):
    del (earlier := replace(told)).trace
    assert "Where" not in pickle.loads(pickle.dumps(earlier)).summary()
