"""Sweeps: their launchers, failed runs, and starting again."""

# ruff: noqa: F811 - the fixture `cli` is imported

import json
import os
import signal
from pathlib import Path

import pytest
import yaml
from cli_support import IN_PROCESS, QUICK, calls, cli, records, spawn  # noqa: F401

from ccopt._cli import launch, sweep
from ccopt._cli.compose import composing
from ccopt._cli.flags import make_parser
from ccopt.report import _writer

MODEL = f"-m {QUICK} problem.source=model.py:make"


def points(folder):
    return [(result["config"], result["x"]) for result in records(folder)]


def test_the_documented_sweep_gives_twelve_results_in_parallel(cli):
    cli(
        "-m decomposer=gga,dviic dim=100,200 'seed=range(3)' stage=decompose hydra.sweep.dir=s "
        "decomposer.pop_size=4 picture=false"
    )
    found = {(r["decomposition"]["method"], r["problem"]["dim"], r["seed"]) for r in records("s")}
    assert found == {(m, d, s) for m in ("gga", "dviic") for d in (100, 200) for s in range(3)}


def test_a_sweep_skips_what_has_finished_even_when_its_lists_change(cli):
    cli(f"{MODEL} {IN_PROCESS} seed=1,2 hydra.sweep.dir=s")
    assert calls() == 600
    text = cli(f"{MODEL} {IN_PROCESS} seed=0,2,1 max_evals=3e2 checkpoint=false hydra.sweep.dir=s")
    assert calls() == 300 and "1 to do, 2 skipped" in text and "warning" not in text
    next(Path("s").glob("*-s1-*/result.json")).write_text('{"format_version": 1, "fun"')
    os.utime("model.py", (2**32, 2**32))
    text = cli(f"{MODEL} {IN_PROCESS} seed=1,2 optimizer.pop_size=100,10 hydra.sweep.dir=s")
    assert calls() == 900 and len(records("s")) == 5
    assert "model.py changed after 1 of the skipped runs" in text


def test_a_sweep_warns_of_runs_by_an_earlier_release(cli):
    cli(line := f"{MODEL} {IN_PROCESS} seed=1 hydra.sweep.dir=s")
    (file,) = Path("s").glob("*/result.json")
    (earlier := json.loads(file.read_text())).pop("revision")
    file.write_text(json.dumps(earlier))
    assert "warning: 1 finished runs in s are from a release" in cli(line)


def test_folders_named_by_the_user_are_not_overwritten(cli):
    numbered = "hydra.sweep.subdir='${hydra.job.num}'"
    cli(f"{MODEL} {IN_PROCESS} seed=1,2 hydra.sweep.dir=s", numbered)
    cli(f"{MODEL} {IN_PROCESS} seed=1,3 hydra.sweep.dir=s", numbered)
    assert calls() == 900 and Path("s/0/result.json").exists()
    assert sorted(result["seed"] for result in records("s")) == [1, 2, 3]


@pytest.mark.parametrize(
    ("trouble", "reason"), [("1 / 0", "ZeroDivisionError"), ("os._exit(3)", "crashed")]
)
def test_one_failed_run_does_not_end_the_sweep(cli, trouble, reason):
    Path("trouble").write_text(f"{trouble}  # again")
    line = f"{MODEL} problem.at=5,1000,2000 hydra.launcher.n_jobs=1 hydra.sweep.dir=s"
    text = cli(line, code=1)
    assert "2 finished, 1 failed" in text and reason in text
    (error,) = Path("s").glob("*/error.txt")
    assert reason in error.read_text()
    Path("trouble").unlink()
    assert "1 to do, 2 skipped" in cli(
        f"{line} {IN_PROCESS}".replace("hydra.launcher.n_jobs=1", "")
    )
    assert not error.exists()


@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_sweep_killed_midway_gives_the_same_tables(cli, name, monkeypatch):
    line = f"{MODEL} problem.at=1000,100 seed=1,2"
    cli(f"{line} {IN_PROCESS} hydra.sweep.dir=alone")
    calls()
    # The signal goes to the sweep's process alone, so its worker has to notice.
    Path("trouble").write_text(f"os.kill(os.getppid(), signal.{name}); time.sleep(60)")
    ended = spawn(f"{line} hydra.launcher.n_jobs=1 hydra.sweep.dir=killed")
    assert ended.returncode == {"SIGKILL": -signal.SIGKILL, "SIGTERM": 130}[name], ended.stderr
    assert sorted(result["interrupted"] for result in records("killed")) == [False, False, True]
    assert "2 to do, 2 skipped" in cli(f"{line} {IN_PROCESS} hydra.sweep.dir=killed")
    assert calls() <= 4 * 300 + 5  # the interrupted run went on from its checkpoint
    assert points("killed") == points("alone")
    monkeypatch.setattr(_writer, "pictures_of", lambda study: [])
    for folder in ("alone", "killed"):
        _writer.write_report(Path(folder), None, False, 0.05)
    for file in ("summary.csv", "summary.md", "summary.tex"):
        assert Path("killed", file).read_text() == Path("alone", file).read_text()


def test_submitit_in_its_local_mode(cli):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    ended = spawn(f"{MODEL} seed=1,2 hydra/launcher=submitit_local hydra.sweep.dir=slurm")
    assert ended.returncode == 0, ended.stderr
    assert list(Path("slurm/.submitit").iterdir())
    cli(f"{MODEL} seed=1,2 {IN_PROCESS} hydra.sweep.dir=here")
    assert points("slurm") == points("here")


@pytest.mark.parametrize(
    ("line", "workers", "cores_each"),
    [
        ("", 8, 1),
        ("n_jobs=4", 2, 4),
        ("n_jobs=-1", 1, 8),
        ("n_jobs=4 hydra.launcher.n_jobs=4", 4, 2),
    ],
)
def test_the_cores_are_not_oversubscribed(cli, monkeypatch, line, workers, cores_each):
    launched = []
    for module in (launch, sweep):
        monkeypatch.setattr(module, "cpu_count", lambda: 8)
    monkeypatch.setattr(launch, "_launch", lambda _, job, shares: launched.append((job, shares)))
    cli(f"{MODEL} 'seed=range(9)' {line}", code=1)
    ((job, shares),) = launched
    assert (len(shares), job.cores) == (workers, cores_each)


def test_named_experiments_and_kinds_of_list(cli):
    def runs(*line):
        with composing(make_parser().parse_args(line)) as composer:
            return [settings for settings, _ in composer.sweep_runs()]

    paper = runs("experiment=paper", "problem=f18")
    assert len(paper) == 2 * 3 * 25 and {run["stage"] for run in paper} == {"decompose"}
    assert {run["dim"] for run in paper} == {100, 500, 1000}
    assert {(run["decomposer"]["c1"], run["decomposer"]["c2"]) for run in paper} == {(1, 2)}
    (other,) = runs("experiment=paper", "problem=f1", "dim=100", "seed=0", "decomposer=dg2")
    assert "c1" not in other["decomposer"]
    cec = runs("experiment=cec2013", "problem.number=15")
    assert [(run["problem"]["name"], run["max_evals"]) for run in cec] == [("cec2013", 3e6)] * 25
    params = yaml.safe_load(cli("experiment=paper --cfg hydra -p hydra.sweeper.params"))
    assert params["problem"].split(",") == [f"f{number}" for number in range(1, 19)]
    quick = runs("experiment=paper_quick", "problem=f1", "decomposer=gga")
    assert [(run["dim"], run["seed"]) for run in quick] == [(100, seed) for seed in range(5)]
    gga, random = runs("experiment=optima", "problem=f4", "decomposer=gga,random", "seed=0")
    assert (gga["max_evals"], gga["decomposer"]["c1"]) == (650_000, 1)
    assert (random["decomposer"]["group_size"], random["decomposer"]["regroup"]) == (20, True)
    Path("also.yaml").write_text(
        "hydra: {mode: MULTIRUN, sweeper: {params: {dim: '100,200', also at dim=100: seed=7}}}"
    )
    also = [(run["dim"], run["seed"]) for run in runs("--config-name", "also.yaml")]
    assert also == [(100, 0), (100, 7), (200, 0)]
    listed = runs("-m", "decomposer=glob(d*)", "constraints=null,epsilon")
    assert [run["constraints"] is None for run in listed] == [True, False] * 2
