"""The numbers and marks of a report, and how it sorts runs into cases and methods."""

import json
import math
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report_support import SAMPLES, add_runs
from scipy import stats

import ccopt
from ccopt import report
from ccopt._api.drawing.groups import APART, JOINED, SPLIT, TOGETHER, labels_of, pair_map
from ccopt._cli.main import main as run_command
from ccopt.report import _writer
from ccopt.report.__main__ import main
from ccopt.report._statistics import holm_adjusted


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr(_writer, "pictures_of", lambda study: [])


def summary(root, *options):
    assert main([str(root), *options]) == 0
    return pd.read_csv(root / "summary.csv").set_index(["case", "method"])


@pytest.mark.parametrize("stage", ["optimize", "decompose"])
def test_figures_marks_and_ranks_agree_with_scipy(tmp_path, stage):
    rng, samples = np.random.default_rng(1), {}
    for case in ("f1", "f2", "f3", "f4"):
        for method in ("a", "b", "c"):
            values = rng.normal(rng.choice([3, 4, 6]), 1, 12).round(1)
            add_runs(tmp_path, values, problem=case, decomposer=method, stage=stage)
            samples[case, method] = values
    table, marks = summary(tmp_path, "--baseline", "b"), {"a": [], "c": []}
    for (case, method), values in samples.items():
        row, base = table.loc[case, method], samples[case, "b"]
        expected = [values.min(), np.median(values), values.std(ddof=1)]
        assert row[["best", "median", "std"]].tolist() == pytest.approx(expected)
        if method != "b":
            p_value = stats.mannwhitneyu(values, base).pvalue
            side = "better" if stats.ranksums(values, base).statistic < 0 else "worse"
            marks[method].append(side if p_value < 0.05 else "tie")
            assert (row["p_value"], row["mark"]) == (pytest.approx(p_value), marks[method][-1])
    assert {*marks["a"], *marks["c"]} == {"better", "tie", "worse"}
    ranks = pd.read_csv(tmp_path / "ranks.csv").set_index("method")
    for method, seen in marks.items():
        counts = [seen.count(mark) for mark in ("better", "tie", "worse")]
        assert ranks.loc[method, ["wins", "ties", "losses"]].tolist() == counts
    medians = np.median(list(samples.values()), axis=1).reshape(4, 3)
    assert ranks["friedman_rank"].tolist() == stats.rankdata(medians, axis=1).mean(axis=0).tolist()
    p_value = stats.friedmanchisquare(*medians.T).pvalue
    assert ranks.loc["a", "friedman_p_value"] == pytest.approx(p_value)


def test_the_holm_correction(tmp_path):
    assert holm_adjusted([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    for case in ("f1", "f2"):
        add_runs(tmp_path, [5, 6, 7, 8], problem=case, decomposer="a")
        add_runs(tmp_path, [1, 2, 3, 4], problem=case, decomposer="b")
    assert summary(tmp_path).loc[("f1", "b"), "mark"] == "better"
    corrected = summary(tmp_path, "--holm").loc["f1", "b"]
    assert (corrected["mark"], corrected["p_value"]) == ("tie", pytest.approx(2 * 2 / 70))


def test_infeasible_runs_rank_after_feasible_ones(tmp_path):
    add_runs(tmp_path, [9, 9, 9, 9, 9, 9], decomposer="a")
    add_runs(tmp_path, [1, 1, 1, 1, 1, 10], [1, 2, 3, 4, 5, 0], decomposer="b")
    add_runs(tmp_path, [0] * 6, [9] * 6, decomposer="c")
    table = summary(tmp_path).loc["budget"]
    assert table["feasible_share"].tolist() == pytest.approx([1, 1 / 6, 0])
    assert table.loc["b", "best"] == 10 and math.isnan(table.loc["b", "median"])
    assert table["mark"].tolist()[1:] == ["worse", "worse"]
    assert pd.read_csv(tmp_path / "ranks.csv")["friedman_rank"].tolist() == [1, 2, 3]
    text = (tmp_path / "summary.md").read_text()
    assert "| Median | **9.000e+00** | infeasible | - | infeasible | - |" in text
    assert "| Feasible | 6/6 | 1/6 |  | 0/6 |  |" in text


def test_ties_zeros_and_infinities_give_marks(tmp_path):
    inf = math.inf
    columns = {
        "zeros": ([0] * 5, [0] * 5),
        "both": ([inf] * 5, [inf] * 5),
        "one": ([inf] * 5, [0] * 5),
    }
    columns["signs"] = ([-inf, inf] * 2, [math.nan, inf, -inf, 1e308])
    for case, (first, second) in columns.items():
        for method, values in (("a", first), ("b", second), ("c", first)):
            add_runs(tmp_path, values, problem=case, decomposer=method, stage="decompose")
    marks = summary(tmp_path, "--holm").xs("b", level="method")["mark"].to_dict()
    assert marks == {"zeros": "tie", "both": "tie", "one": "better", "signs": "tie"}
    for file in ("summary.md", "summary.tex", "ranks.csv"):
        assert "nan" not in (tmp_path / file).read_text().lower()


def test_too_few_runs_are_said_so(tmp_path, capsys):
    add_runs(tmp_path, [1, 2, 3], decomposer="a")
    add_runs(tmp_path, [4, 5, 6], decomposer="b")
    assert summary(tmp_path).loc[("budget", "b"), "mark"] == "too few runs"
    assert "needs four seeds" in capsys.readouterr().err


def test_runs_that_differ_in_more_than_their_seed_are_never_pooled(tmp_path):
    add_runs(tmp_path, [1, 2], decomposer={"name": "gga", "pop_size": 10, "generations": 5})
    add_runs(tmp_path, [1, 2], decomposer={"name": "gga", "pop_size": 20, "generations": 5})
    add_runs(tmp_path, [1, 2], decomposer={"name": "gga", "pop_size": "20", "generations": 5})
    add_runs(tmp_path, [1, 2], decomposer="auto")
    add_runs(tmp_path, [1, 2], decomposer="auto", max_evals=900)
    add_runs(tmp_path, [1, 2], decomposer="auto", stage="decompose")
    table = summary(tmp_path, "--baseline", "decomposer.pop_size=10")
    assert set(table["n_runs"]) == {2}
    assert table.index.tolist() == [
        ("budget max_evals=200", "auto"),
        ("budget max_evals=200", "gga pop_size=10"),
        ("budget max_evals=200", "gga pop_size=20"),
        ("budget max_evals=200", "gga pop_size=20'"),
        ("budget max_evals=900", "auto"),
        ("budget", "auto"),
    ]
    assert table["baseline"].iloc[0] == "gga pop_size=10"


def test_a_shuffle_that_follows_the_seed_is_part_of_the_seed(tmp_path):
    for seed in range(3):
        add_runs(tmp_path, [seed], problem={"name": "f1", "shuffle": seed}, seed=seed)
    assert summary(tmp_path)["n_runs"].tolist() == [3]


def test_unusable_results_are_listed_and_left_out(tmp_path, capsys):
    good = (add_runs(tmp_path, [1, 2]) / "result.json").read_text()
    contents = {
        "half": (good[:200], "half-written"),
        "foreign": ('{"accuracy": 0.9}', "not written by"),
        "list": ("[1]", "not written by"),
        "newer": (good.replace('"format_version": ', '"format_version": 9'), "newer ccopt"),
        "stopped": (good.replace('"interrupted": false', '"interrupted": true'), "interrupted"),
        "twin": (good, "same settings and seed"),
        "unfinished": (None, "missing"),
    }
    for name, (text, _) in contents.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / ("result.json" if text else "config.yaml")).write_text(text or "")
    assert summary(tmp_path)["n_runs"].tolist() == [2]
    lines = capsys.readouterr().err.splitlines()
    for line, (name, (_, reason)) in zip(lines, sorted(contents.items()), strict=True):
        assert f"{name}/result.json" in line and reason in line
        assert line in (tmp_path / "report.html").read_text()
    with pytest.warns(UserWarning, match="half/result.json"):
        assert report.load(tmp_path)["fun"].tolist() == [1, 2]


def test_a_report_survives_results_with_any_entry_spoilt(tmp_path):
    rng = random.Random(0)
    for number in range(300):
        file = add_runs(tmp_path, [1], seed=number % 50, max_evals=number // 50) / "result.json"
        node = record = json.loads(file.read_text())
        while True:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not isinstance(node[key], dict | list) or rng.random() < 0.3:
                break
            node = node[key]
        node[key] = rng.choice([None, "x", "NaN", -1, 1.5, 10**400, True, [], [[]], {}, {"a": []}])
        file.write_text(json.dumps(record))
    assert 0 < summary(tmp_path)["n_runs"].sum() < 300


def test_bad_arguments(tmp_path, capsys):
    def error(*arguments):
        assert main([*map(str, arguments)]) == 2
        return capsys.readouterr().err

    assert "not a folder" in error(tmp_path / "absent")
    assert "no finished run" in error(tmp_path) and not list(tmp_path.iterdir())
    add_runs(tmp_path, [1], decomposer="gga", optimizer="de")
    add_runs(tmp_path, [1], decomposer="gga", optimizer="pso")
    add_runs(tmp_path, [1], decomposer="auto", optimizer="de")
    assert "auto + de, gga + de" in error(tmp_path, "--baseline", "dviic")
    assert "gga + de; gga + pso" in error(tmp_path, "--baseline", "gga")
    assert "alpha" in error(tmp_path, "--alpha", "5")


def test_the_stored_runs_of_the_first_format_open(tmp_path, capsys):
    frame = report.load(SAMPLES).set_index("stage")
    assert frame.loc["optimize", ["fun", "n_evals", "feasible"]].tolist() == [
        25.392295321783195,
        200,
        True,
    ]
    assert frame.loc["decompose", ["grps_diff", "n_groups"]].tolist() == [1.3387728707450464, 3]
    assert ccopt.Result.load(SAMPLES / "optimize" / "result.json").fun == 25.392295321783195
    shutil.copy(SAMPLES / "optimize" / "config.yaml", tmp_path)
    assert run_command([f"resume={tmp_path}"]) == 0
    old, new = (
        json.loads(Path(f, "result.json").read_text()) for f in (SAMPLES / "optimize", tmp_path)
    )
    assert old.keys() <= new.keys() and old["decomposition"].keys() <= new["decomposition"].keys()


def test_the_map_of_pairs():
    kinds = pair_map(labels_of([[0, 1, 2], [3]]), labels_of([[0, 1], [2, 3]]))
    assert kinds[0].tolist() == [TOGETHER, TOGETHER, JOINED, APART]
    assert kinds[3].tolist() == [APART, APART, SPLIT, TOGETHER]
    truth = np.arange(100_000) // 2
    found = np.where(np.arange(100_000) == 7, 50_000, truth)
    assert (pair_map(found, truth) == SPLIT).sum() == 1


def test_the_optimizers_own_constraint_handling_has_a_label(tmp_path):
    add_runs(tmp_path, [1], constraints=None)
    add_runs(tmp_path, [1], constraints={"name": "epsilon"})
    assert report.load(tmp_path)["method"].tolist() == ["default", "epsilon"]
