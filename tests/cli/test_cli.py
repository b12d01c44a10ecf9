"""One run from the command line: its keys, its folder, its messages."""

# ruff: noqa: F811 - the fixture `cli` is imported

import inspect
import io
import pkgutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from cli_support import QUICK, ROOT, calls, cli, record, records  # noqa: F401
from matplotlib.image import imread

import ccopt
from ccopt._cli.main import main
from ccopt._plugins.registry import NAMES
from ccopt.problems import suite

KEYS = """
stage dim seed max_evals x0 target time_limit decomposition_share repair on_error timeout n_jobs
prefer scheduler checkpoint picture progress workdir resume problem decomposer optimizer evaluated
batch_width
"""


def test_the_keys_and_choices_are_pinned(cli):
    assert sorted(yaml.safe_load(cli("--cfg job"))) == sorted(KEYS.split())
    text = cli("--help")
    choices = dict(line.split(": ") for line in text.splitlines() if line.count(": ") == 1)
    for kind, names in NAMES.items():
        assert set(choices[kind].split(", ")) - {"from_file"} == {*names, "custom"}
    problems = {f"f{i}" for i in range(1, 19)} | {"budget", "cec2013", "cec2017", "cocc", "custom"}
    problems |= {"rotated", "rotated_constrained"}
    # Hydra remembers a problem that an earlier test in this process has read from a file.
    assert set(choices["problem"].split(", ")) - {"from_file"} == problems | {"program"}
    assert choices["experiment"] == "cec2013, optima, paper, paper_quick"
    assert "ccopt decomposer=gga optimizer=de" in text


def test_the_defaults_are_those_of_the_python_call(cli):
    config = {"constraints": None} | yaml.safe_load(cli("--cfg job"))
    assert config["dim"] == 100
    for name, parameter in inspect.signature(ccopt.minimize).parameters.items():
        if name in ("decomposer", "optimizer"):
            assert config[name]["_target_"] == NAMES[name][parameter.default]
        elif name not in ("problem", "callback", "checkpoint", "bounds", "args"):
            assert config[name] == parameter.default, name


@pytest.mark.parametrize("name", NAMES["decomposer"])
def test_a_decomposers_file_has_the_defaults_of_its_class(name):
    options = yaml.safe_load((ROOT / "conf" / "decomposer" / f"{name}.yaml").read_text())
    assert options.pop("_target_") == NAMES["decomposer"][name]
    parameters = inspect.signature(pkgutil.resolve_name(NAMES["decomposer"][name])).parameters
    assert options == {key: parameters[key].default for key in options}


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"decomposer": "gga", "optimizer": "de"},
        {"decomposer": "dviic", "optimizer": "pso", "constraints": "epsilon"},
        {"decomposer": "random", "optimizer": "ga", "constraints": "augmented_lagrangian"},
        {"decomposer": "fixed", "optimizer": "cmaes"},
        {"decomposer": "erdg", "optimizer": "shade"},
    ],
    ids=lambda choices: "-".join(choices.values()) or "defaults",
)
def test_a_seed_gives_the_point_of_the_python_call(cli, choices):
    named = " ".join(f"{key}={name}" for key, name in choices.items())
    budget = 1501 if choices else 301
    cli(f"{named} problem=f7 seed=3 max_evals={budget} picture=false hydra.run.dir=run")
    expected = ccopt.minimize(suite("f7", 100), **choices, seed=3, max_evals=budget)
    loaded = ccopt.Result.load("run/result.json")
    assert loaded.x.tolist() == expected.x.tolist()
    assert (loaded.n_evals, loaded.history) == (expected.n_evals, expected.history)


def test_a_run_reports_on_screen_and_fills_its_folder(cli):
    text = cli("decomposer=fixed optimizer=shade problem=budget dim=12 max_evals=3000 seed=1")
    (folder,) = Path("outputs").iterdir()
    result = record(folder)
    optimum = ccopt.problems.budget(12).optimum
    assert result["feasible"] and result["violation"] == 0 and len(result["x"]) == 12
    assert result["gap"] == (result["fun"] - optimum) / optimum
    assert result["decomposition"]["grps_diff"] >= 0
    assert result["decomposition"]["pairs_together"] == 1
    for shown in (
        "grps_diff",
        "largest group",
        "is separable",
        "grps_diff is the paper's measure",
        "gap",
        f"{result['fun']:.12g}",
        "budget is",
        "objective down by",
    ):
        assert shown in text
    assert "\r" not in text and "Rand" not in text
    history = np.loadtxt(folder / "history.csv", delimiter=",", skiprows=1)
    assert history[-1].tolist() == [3000, result["fun"], 0]
    turns = [line.split(",") for line in (folder / "trace.csv").read_text().splitlines()[1:]]
    assert [(move, int(n)) for move, n, *_ in turns] == [
        (e["move"], e["n_evals"]) for e in result["trace"]
    ]
    assert imread(folder / "run.png").std() > 0
    assert not (folder / "checkpoint").exists()


def test_a_drawn_seed_is_recorded_and_the_stored_settings_repeat_the_run(cli):
    cli(f"{QUICK} problem.source=model.py:make problem.shift=0.25 hydra.run.dir=first")
    cli("--config-name first/config.yaml hydra.run.dir=second")
    assert record("first")["x"] == record("second")["x"]
    assert record("first")["config"] == record("second")["config"]


def test_the_progress_bar_appears_on_a_terminal(cli, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    Path("trouble").write_text("time.sleep(0.15)")
    cli(f"{QUICK} problem.source=model.py:make problem.at=100")
    assert "optimizing" in terminal.getvalue() and "/300" in terminal.getvalue()


def test_decomposing_alone_measures_grps_diff_and_counts_the_cost(cli):
    line = "stage=decompose decomposer=fixed decomposer.group_size=1 problem.source=model.py:make"
    cli(f"{line} seed=1 hydra.run.dir=run")
    result = record("run")
    assert result["decomposition"]["grps_diff"] > 0 and result["decomposition"]["n_evals"] == 0
    assert result["n_evals"] == calls() > 0
    assert result["x"] is None
    assert ccopt.Decomposition.load("run/result.json").groups == [[i] for i in range(6)]
    cli(f"{line} max_evals=5 picture=false hydra.run.dir=short")
    assert record("short")["decomposition"]["grps_diff"] is None and calls() == 0


def test_numbers_that_are_not_finite_give_valid_json(cli):
    Path("nan.py").write_text(
        "import ccopt\nproblem = ccopt.Problem(lambda x: float('nan'), [0, 0], [1, 1])"
    )
    cli(f"{QUICK} problem.source=nan.py:problem target=-inf picture=true hydra.run.dir=run")
    assert (record("run")["fun"], record("run")["violation"]) == ("NaN", "Infinity")
    assert np.isnan(ccopt.Result.load("run/result.json").fun)


def test_a_run_never_overwrites_another(cli):
    same_second = "hydra.run.dir='outputs/${now:%%}'"
    for seed in (1, 2):
        cli(f"{QUICK} seed={seed}", same_second)
    assert [result["seed"] for result in records("outputs")] == [1, 2]
    cli(f"{QUICK} seed=1 hydra.run.dir=run")
    before = {file: file.read_bytes() for file in Path("run").iterdir()}
    assert "earlier run" in cli(f"{QUICK} seed=2 hydra.run.dir=run", code=2)
    assert {file: file.read_bytes() for file in Path("run").iterdir()} == before


def test_outsiders_plugins_are_named_by_target(cli):
    Path("my_methods.py").write_text(
        "class Halves:\n"
        "    def __init__(self, cut):\n"
        "        self.cut = cut\n"
        "    def decompose(self, evaluator, rng):\n"
        "        return [range(self.cut), range(self.cut, evaluator.dim)]\n"
    )
    cli(
        "decomposer._target_=my_methods.Halves +decomposer.cut=2 problem.source=model.py:make "
        "optimizer._target_=pymoo.algorithms.soo.nonconvex.es.ES +optimizer.n_offsprings=21 "
        "max_evals=200 picture=false hydra.run.dir=run"
    )
    result = record("run")
    assert result["decomposition"]["groups"] == [[0, 1], [2, 3, 4, 5]]
    assert result["config"]["optimizer"]["n_offsprings"] == 21
    assert result["n_evals"] == calls() == 200


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("decomposer=gag", ["'gag'", "dviic", "gga_guided"]),
        ("problem=f19", ["'f19'", "f17, f18"]),
        ("-m optimizer=de,dee", ["'dee'", "shade"]),
        ("optimiser=de", ["did you mean 'optimizer'"]),
        ("+max_eval=5", ["did you mean 'max_evals'"]),
        ("decomposer=gga decomposer.pop_sze=3", ["'pop_sze'", "pop_size"]),
        ("-m seed=1,2 optimizer=de +optimizer.pop_sze=3", ["'pop_sze'", "pop_size"]),
        ("problem.shufle=1", ["'shufle'", "shuffle"]),
        ("stage=all", ["optimize, decompose"]),
        ("max_evals=0", ["max_evals", "positive"]),
        ("dim=many", ["dim", "'many'"]),
        ("seed=1,2", ["add -m"]),
        ("seed 1", ["key=value"]),
        ("dim=${size}", ["'size'"]),
        ("hydra.run.folder=x", ["hydra.run.folder"]),
        ("constraints.penalty=2", ["constraints=NAME"]),
        ("problem=custom", ["problem.source", "file.py:name"]),
        ("problem.source=absent.py:make", ["absent.py"]),
        ("problem.source=model.py:mak", ["'mak'", "make"]),
        ("problem.source=model.py:time", ["ccopt.Problem", "module"]),
        ("problem.source=model.py:make problem.shfit=1", ["'shfit'"]),
        ("problem.source=model.py:make decomposer=fixed decomposer.groups=[[0,1],[1]]", ["repeat"]),
        ("problem.source=model.py:make x0=absent.csv", ["absent.csv"]),
        ("resume=.", ["not the folder of a run"]),
        ("--config-name absent", ["'absent'"]),
    ],
)
def test_bad_input_gets_one_line_and_costs_nothing(cli, line, words):
    text = cli(line, code=2)
    assert text.startswith("error: ") and text.count("\n") == 1
    assert [word for word in words if word not in text] == []
    assert calls() == 0 and not list(Path().glob("outputs/*"))


def test_an_unknown_flag_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--sweep"])
    assert "--sweep" in capsys.readouterr().err


def test_the_batch_width_is_suggested_passed_on_and_checked(cli):
    line = "problem.source=model.py:make max_evals=150 picture=false seed=1"
    assert "batch_width=8" in cli(f"{line} n_jobs=8 prefer=threads hydra.run.dir=narrow")
    cli(f"{line} batch_width=8 hydra.run.dir=wide")
    narrow, wide = record("narrow"), record("wide")
    assert wide["config"]["batch_width"] == 8 and "batch_width" not in narrow["config"]
    assert wide["trace"] != narrow["trace"] and "advice" not in narrow
    assert "batch_width must be a positive whole number" in cli(f"{line} batch_width=0", code=2)


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        ("decomposer=gga decomposer.pop_size=4", "the GGA stops at once"),
        ("problem=f7", "These are the true groups"),
        ("problem=f7 decomposer=fixed", "larger than need be"),
        ("problem=f7 decomposer=random", "hardly closer to the true ones"),
        ("problem=rotated decomposer=fixed decomposer.group_size=5", "split 55.6% of the"),
    ],
)
def test_a_run_says_what_its_groups_are_worth(cli, line, verdict):
    text = " ".join(cli(f"{line} stage=decompose seed=1 picture=false").split())
    assert verdict in text and ("Rand index" in text) == ("problem=" in line)
