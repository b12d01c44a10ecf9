"""A run that is interrupted, killed or failed by its function loses nothing."""

# ruff: noqa: F811 - the fixture `cli` is imported

import shutil
import signal
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from cli_support import QUICK, calls, cli, record, spawn  # noqa: F401

RUN = f"{QUICK} problem.source=model.py:make problem.at=120 seed=5"


@pytest.fixture
def undisturbed(cli):
    cli(f"{RUN} hydra.run.dir=undisturbed")
    assert calls() == 300
    return record("undisturbed")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_saves_the_best_point_and_the_run_resumes(cli, undisturbed, name, monkeypatch):
    Path("trouble").write_text(f"signal.raise_signal(signal.{name})")
    assert "resume=run" in cli(f"{RUN} hydra.run.dir=run", code=130)
    stopped = record("run")
    assert stopped["interrupted"] and stopped["n_evals"] == calls() < 300
    monkeypatch.chdir("run")
    cli("resume=.")
    monkeypatch.chdir("..")
    assert calls() <= 300 - stopped["n_evals"] + 4  # a few stored points are checked again
    assert record("run")["x"] == undisturbed["x"] and not record("run")["interrupted"]
    assert "already finished" in cli("resume=run") and calls() == 0


def test_a_killed_run_resumes(cli, undisturbed):
    Path("trouble").write_text("signal.raise_signal(signal.SIGKILL)")
    assert spawn(f"{RUN} hydra.run.dir=run").returncode == -signal.SIGKILL
    cli("resume=run")
    assert record("run")["x"] == undisturbed["x"]


@pytest.mark.parametrize("workers", ["", "timeout=60"], ids=["in process", "in a worker"])
def test_an_exception_shows_the_users_traceback_and_keeps_the_work(cli, undisturbed, workers):
    Path("trouble").write_text("1 / 0")
    text = cli(f"{RUN} {workers} hydra.run.dir=run", code=1)
    assert "line 17, in objective" in text and "ZeroDivisionError" in text
    assert "ccopt/_c" not in text
    assert np.loadtxt("run/failed_point.csv", delimiter=",").shape == (6,)
    assert record("run")["interrupted"] and record("run")["n_evals"] >= 119
    cli("resume=run timeout=null")
    assert record("run")["x"] == undisturbed["x"]
    assert not Path("run/failed_point.csv").exists()


def test_a_failed_run_can_go_on_with_its_failures_skipped(cli):
    Path("trouble").write_text("1 / 0  # again")
    cli(f"{RUN} hydra.run.dir=run", code=1)
    cli("resume=run on_error=skip")
    assert record("run")["n_failed"] == 1 and record("run")["n_evals"] == 300


def test_a_run_out_of_time_can_be_given_more(cli, undisturbed):
    Path("trouble").write_text("time.sleep(0.25)")
    cli(f"{RUN} time_limit=0.2 hydra.run.dir=run")
    assert "time limit" in record("run")["message"]
    cli("resume=run time_limit=null")
    assert record("run")["x"] == undisturbed["x"]


def test_other_settings_and_damaged_checkpoints_are_refused_and_left(cli):
    Path("trouble").write_text("signal.raise_signal(signal.SIGINT)")
    cli(f"{RUN} hydra.run.dir=run", code=130)
    assert "seed cannot be given" in cli("resume=run seed=9", code=2)
    assert "can only grow" in cli("resume=run max_evals=200", code=2)
    Path("run/checkpoint").write_bytes(b"not a checkpoint")
    before = {file: file.read_bytes() for file in Path("run").iterdir()}
    assert "run/checkpoint" in cli("resume=run", code=2)
    assert {file: file.read_bytes() for file in Path("run").iterdir()} == before


def test_a_checkpoint_may_be_named_or_turned_off(cli, undisturbed):
    cli(f"{RUN} checkpoint=mine.bin")
    calls()
    cli(f"{RUN} checkpoint=mine.bin hydra.run.dir=again")
    assert calls() <= 4 and record("again")["x"] == undisturbed["x"]
    Path("trouble").write_text("signal.raise_signal(signal.SIGINT)")
    assert "resume=" not in cli(f"{RUN} checkpoint=false hydra.run.dir=run", code=130)


def test_a_full_disk_costs_neither_the_result_nor_the_checkpoint(cli, undisturbed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("ccopt._cli.run.write_json", Mock(side_effect=OSError(28, "No space left")))
        text = cli(f"{RUN} hydra.run.dir=run", code=1)
    assert "error: [Errno 28]" in text and str(undisturbed["x"]) in text
    calls()
    cli("resume=run")
    assert calls() <= 4 and record("run")["x"] == undisturbed["x"]


def test_a_finished_run_goes_on_with_a_larger_budget_also_through_a_stop(cli, undisturbed):
    assert "can only grow" in cli("resume=undisturbed max_evals=200", code=2)
    Path("trouble").write_text("signal.raise_signal(signal.SIGINT)")
    cli("resume=undisturbed max_evals=600", code=130)
    assert 300 + calls() == record("undisturbed")["n_evals"] < 600
    cli("resume=undisturbed")
    longer = record("undisturbed")
    assert longer["n_evals"] == 600 and longer["fun"] <= undisturbed["fun"]
    assert longer["history"][0] == undisturbed["history"][0]
    assert longer["trace"][: len(undisturbed["trace"])] == undisturbed["trace"]
    assert sum(entry["n_evals"] for entry in longer["trace"]) == longer["n_evals"]
    assert longer["decomposition"]["groups"] == undisturbed["decomposition"]["groups"]
    assert "already finished" in cli("resume=undisturbed")


def test_a_finished_run_of_another_function_is_not_continued(cli, undisturbed):
    config = Path("undisturbed/config.yaml")
    config.write_text(config.read_text().replace("at: 120", "at: 120\n  shift: 0.125"))
    before = {file: file.read_bytes() for file in config.parent.iterdir()}
    assert "another problem" in cli("resume=undisturbed max_evals=600", code=2)
    assert {file: file.read_bytes() for file in config.parent.iterdir()} == before


def test_an_interrupted_folder_of_format_1_resumes(cli):
    shutil.copytree(Path(__file__).parents[1] / "samples" / "interrupted-1", "old")
    before = record("old")
    cli("resume=old")
    after = record("old")
    assert after["n_evals"] == 4000 and not after["interrupted"]
    assert (after["violation"], after["fun"]) <= (before["violation"], before["fun"])


@pytest.mark.filterwarnings("default:.*left the stored path")
def test_an_earlier_run_of_de_resumes_although_its_defaults_have_changed(cli):
    """The sample is of this command in 0.2.0, stopped by Ctrl-C after 150 evaluations."""
    line = "decomposer=random optimizer=de problem.source=model.py:make max_evals=300 seed=5"
    shutil.copytree(Path(__file__).parents[1] / "samples" / "interrupted-3-de", "old")
    shutil.copy("old/checkpoint", "kept")
    before, line = record("old"), f"{line} picture=false checkpoint=kept"
    assert "other settings: optimizer" in cli(f"{line} optimizer=ga", code=2)
    for command, folder in (("resume=old", "old"), (f"{line} hydra.run.dir=new", "new")):
        cli(command)
        after = record(folder)
        assert after["n_evals"] == 300 and calls() < 160 and after["fun"] <= before["fun"]
    assert "other settings: optimizer" in cli(f"{line} optimizer.pop_size=7", code=2)
