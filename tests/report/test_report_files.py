"""A report's files in the programs that open them: browser, LaTeX, spreadsheet."""

import csv
import json
import math
import shutil
import subprocess

import numpy as np
import pytest
from report_support import add_runs

from ccopt import report
from ccopt._api.explain.summary import NOT_SOUGHT
from ccopt.report._figures import _quartiles

NAMES = ["<b>x</b>", "a_b%", "=1+1", r"$\oops{$ é|[模]&#~^"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("sweep")
    for i, name in enumerate(NAMES):
        values = [i, i + 0.1, i + 0.2, math.inf]
        add_runs(root, values, [0, 0, 0, i], problem="[@*_", decomposer=name)
        add_runs(root, [-1.0] * 4, truth=[[0, 1], [2, 3]], problem=NAMES[3], decomposer=name)
    (root / "figures").mkdir()
    for name in ("fun_groups_7.pdf", "mine.pdf"):
        (root / "figures" / name).touch()
    assert report.write(root, baseline="=1+1") == root / "report.html"
    return root


def test_the_figures_replace_those_of_an_earlier_report_and_no_others(folder):
    files = {file.name: file.read_bytes()[:4] for file in (folder / "figures").iterdir()}
    assert files.pop("mine.pdf") == b""
    kinds = ("convergence", "violation", "targets", "groups", "payoff", "payoff_pairs")
    assert files == {f"fun_{kind}.pdf": b"%PDF" for kind in kinds}


def test_groups_that_were_never_sought_are_not_scored(tmp_path):
    file = add_runs(tmp_path, [1.0]) / "result.json"
    record = json.loads(file.read_text())
    record["decomposition"] |= {"n_evals": 0, "complete": False, "message": NOT_SOUGHT}
    file.write_text(json.dumps(record))
    assert report.load(tmp_path).n_groups.isna().all()
    assert "before they sought groups" in report.write(tmp_path).read_text("utf-8")
    assert not (tmp_path / "figures" / "fun_groups.pdf").exists()


def test_the_bands_are_quartiles():
    values = np.random.default_rng(0).random((6, 3))
    assert _quartiles(values) == pytest.approx(np.percentile(values, [25, 50, 75], axis=0))
    assert _quartiles(np.array([1, 2, np.inf])).tolist() == [1.5, 2, np.inf]


def test_names_stay_text_in_spreadsheets_and_markdown(folder):
    with open(folder / "runs.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(report.load(folder)) == 32
    assert {row["method"] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}
    assert "-1.0" in {row["fun"] for row in rows}
    for name in ("runs.csv", "summary.csv", "ranks.csv"):
        assert ",=" not in (folder / name).read_text("utf-8")
    markdown = (folder / "summary.md").read_text("utf-8")
    assert "<b>" not in markdown and "&lt;b&gt;" in markdown and r"é\|\[" in markdown


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(folder, tmp_path):
    inputs = "".join(rf"\input{{{file}}}" for file in (folder / "tables").iterdir())
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(preamble + inputs + r"\end{document}")
    for file in (folder / "summary.tex", tmp_path / "paper.tex"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", str(file)]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stdout
    assert r"a\_b\%" in (folder / "summary.tex").read_text()


def test_the_page_in_a_browser(folder):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium")
    address, requests, complaints = (folder / "report.html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", complaints.append)
        page.on("pageerror", complaints.append)
        page.goto(address)
        headings = page.locator("th").all_inner_texts()
        title = page.title()
        page.set_viewport_size({"width": 900, "height": 600})
        hidden = page.locator(".scroll").first.evaluate("box => box.scrollWidth - box.clientWidth")
        widths = page.eval_on_selector_all("img", "images => images.map(i => i.naturalWidth)")
        assert page.locator("b").count() == 0
    assert set(NAMES) <= set(headings) and hidden == 0
    assert all(name in title for name in NAMES)
    assert len(widths) == 6 and min(widths) > 0
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []
