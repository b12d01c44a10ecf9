"""What a report must not pass over: runs cut short, a misleading grps_diff, earlier searches."""

import json

import pandas as pd
import pytest
from report_support import add_runs

from ccopt.report import _figures, _writer
from ccopt.report._runs import read_runs
from ccopt.report._study import CUT_SHORT, studies_of


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(_writer, "pictures_of", lambda study: [])


def write(root):
    return _writer.write_report(root, None, False, 0.05)


@pytest.mark.parametrize("stage", ["optimize", "decompose"])
def test_runs_cut_short_are_marked_everywhere(stage, tmp_path, monkeypatch):
    add_runs(tmp_path, [1, 2, 3, 4], stage=stage, decomposer="auto")
    write(tmp_path)
    assert "cut short" not in (tmp_path / "summary.md").read_text()
    cut = {"complete": False, "n_evals": 9}
    add_runs(tmp_path, [5, 6, 7, 8], found=cut, stage=stage, decomposer="gga")
    report = write(tmp_path)
    assert "cut short in 4 of 8 runs" in report.notes[0] and "gga*" in report.headline
    tables = list((tmp_path / "tables").iterdir())
    assert len(tables) >= 3 and all("gga{*}" in table.read_text() for table in tables)
    for file in [*tables, *(tmp_path / name for name in ("summary.md", "report.html"))]:
        assert "cut short" in (text := file.read_text()) and "auto*" not in text
    for name in ("summary.csv", "ranks.csv"):
        assert pd.read_csv(tmp_path / name).n_cut_short.tolist() == [0, 4]
    assert pd.read_csv(tmp_path / "runs.csv").cut_short.sum() == 4

    drawn = []

    def sheet(panels, n_columns, keys, square, footnote):
        drawn.append((footnote, [title for title, _ in panels] + [key.get_label() for key in keys]))
        return _figures.Figure(figsize=(0.1, 0.1))

    monkeypatch.setattr(_figures, "_sheet", sheet)
    assert len(_figures.pictures_of(studies_of(read_runs(tmp_path)[0])[0])) == len(drawn) > 0
    for footnote, labels in drawn:
        assert footnote == CUT_SHORT and any(label.endswith("gga*") for label in labels)


@pytest.mark.parametrize(
    ("truth", "key"), [([[0, 1], [2, 3]], "adjusted_rand_index"), (None, "pairs_apart")]
)
def test_accuracy_is_ranked_beside_grps_diff(truth, key, tmp_path):
    for name, grps_diff, accuracy in (("erdg", 32.6, 1.0), ("gga", 3.7, 0.1)):
        options = {"stage": "decompose", "decomposer": name}
        add_runs(tmp_path, [grps_diff] * 4, found={key: accuracy}, truth=truth, **options)
    headline = write(tmp_path).headline
    assert "grps_diff, mean ranks: gga 1.00, erdg 2.00" in headline and "can cancel" in headline
    assert "accuracy, mean ranks: erdg 1.00, gga 2.00" in headline and "can differ" in headline
    gga = pd.read_csv(tmp_path / "ranks.csv").iloc[1]
    assert (gga.wins, gga.accuracy_losses, gga.accuracy_rank) == (1, 1, 2)
    assert pd.read_csv(tmp_path / "summary.csv").accuracy_median.tolist() == [1.0, 0.1]
    assert ("| ARI |" in (tmp_path / "summary.md").read_text()) == (truth is not None)


def test_full_runs_of_another_revision_are_not_pooled(tmp_path):
    add_runs(tmp_path, [1.0, 2.0])
    assert not any("revision" in note for note in write(tmp_path).notes)
    file = add_runs(tmp_path, [3.0], seed=2) / "result.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"revision": 2}))
    assert "not pooled" in write(tmp_path).notes[0]
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary.n_runs.tolist() == [2, 1] and summary.method[0].endswith("revision=1")
