"""The study of optima: the figure of gap against groups, and the runs that are kept of it."""

import json
import sys

from report_support import add_runs

from benchmarks import optima, paper_claims
from ccopt.report import _figures
from ccopt.report._runs import read_runs
from ccopt.report._study import studies_of


def study_of(root):
    return studies_of(read_runs(root)[0])[0]


def test_each_run_is_marked_at_its_quality_and_gap_and_infeasible_ones_above(tmp_path, monkeypatch):
    truth = [[0, 1], [2, 3]]
    add_runs(tmp_path, [5.0], found={"adjusted_rand_index": 0.75}, truth=truth, decomposer="auto")
    assert not list(_figures._payoff(study_of(tmp_path)))  # there is nothing to compare
    add_runs(tmp_path, [900.0, 1.0], [0, 2], truth=truth, decomposer="gga")

    def draw(study, name, title, note, panels, n_columns, keys):
        yield _figures._sheet(panels, n_columns, keys, False).axes[0]

    monkeypatch.setattr(_figures, "_sheets", draw)
    axes = next(_figures._payoff(study_of(tmp_path)))
    auto, feasible, infeasible = (line for line in axes.lines if len(line.get_xydata()))
    assert auto.get_xydata().tolist() == [[0.75, 5.0]] and feasible.get_ydata().tolist() == [900]
    low, high = (m.get_transform().transform(m.get_xydata())[0, 1] for m in (feasible, infeasible))
    assert low < high and feasible.get_color() == infeasible.get_color() != auto.get_color()


def test_a_budget_that_follows_the_size_is_no_part_of_a_problems_label(tmp_path):
    add_runs(tmp_path, [1.0], problem="f4", max_evals=60)
    file = add_runs(tmp_path, [1.0], problem="f4", max_evals=20) / "result.json"
    assert [label for label, _ in study_of(tmp_path).cases] == [
        "f4 max_evals=20",
        "f4 max_evals=60",
    ]
    record = json.loads(file.read_text())
    record["decomposition"]["groups"] = record["problem"]["true_groups"] = [[0], [1]]
    file.write_text(json.dumps(record))
    assert [label for label, _ in study_of(tmp_path).cases] == ["f4", "f4"]


def test_the_kept_file_gives_the_tables_of_all_sittings(tmp_path, monkeypatch, capsys):
    def printed(*arguments):
        monkeypatch.setattr(sys, "argv", ["paper_claims", *map(str, arguments)])
        paper_claims.main()
        return capsys.readouterr().out

    sweeps, kept = tmp_path / "sweeps", tmp_path / "runs.csv"
    for seed in range(4):
        (sitting := sweeps / str(seed)).mkdir(parents=True)
        for offset, name in enumerate(["gga", "dviic"]):
            values, decomposer = [seed / 7 + offset], {"name": name, "c1": 1, "c2": 2}
            add_runs(
                sitting, values, stage="decompose", problem="f4", decomposer=decomposer, seed=seed
            )
        printed(sitting, "--keep", kept)
    whole = printed(sweeps, "--keep", kept)
    assert printed(kept) == whole and "4 seeds, constant probe points" in whole
    assert "| 0.214 |" in whole and len(kept.read_text().splitlines()) == 9


def test_the_study_reads_each_gap_at_the_same_count_beyond_the_decomposer(tmp_path, monkeypatch):
    for name, cost in (("random", 0), ("gga", 100), ("dviic", 900)):
        file = add_runs(tmp_path, [1.0], decomposer=name) / "result.json"
        record = json.loads(file.read_text())
        record["decomposition"]["n_evals"], record["n_evals"] = cost, 1000
        steps = [(1, 9.0), (250, 3.0), (400, 1.0)]
        record["history"] = [{"n_evals": n, "fun": fun, "violation": 0} for n, fun in steps]
        record["problem"]["optimum"] = 0
        file.write_text(json.dumps(record))
    monkeypatch.setattr(optima, "SEARCH", 200 / len(record["x"]))
    runs = optima.read(tmp_path).set_index("decomposer")
    assert runs.gap.to_dict() == {"random": 9, "gga": 3, "dviic": 1}
    assert runs.index[runs.short].tolist() == ["dviic"]
