"""Writes a report's files into the sweep's folder."""

import base64
import re
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd

from ccopt._files import write_atomically
from ccopt._problem.errors import InputError
from ccopt._runs.remarks import describe_probe_points
from ccopt.report import _formats, _rankings, _tables
from ccopt.report._cec2013 import cec2013_tables
from ccopt.report._figures import Picture, pictures_of
from ccopt.report._runs import FinishedRun, read_runs
from ccopt.report._statistics import TOO_FEW, Comparison, compare
from ccopt.report._study import (
    CUT_SHORT,
    Study,
    baselines_of,
    cut_mark,
    frame_of,
    studies_of,
    title_of,
)

_RECONSTRUCTION = (
    "f1 to f18 are a reconstruction of the suite of Sayed et al. (2015). Their values are not "
    "comparable with published tables."
)
_STAGE_TITLES = {"optimize": "Full runs", "decompose": "Decomposition runs"}


@dataclass(frozen=True)
class Report:
    """Where the page is, the first table as text, and what the reader should be told."""

    page: Path
    headline: str
    notes: list[str]


@dataclass(frozen=True)
class _Section:
    title: str
    n_runs: int
    varied: list[str]
    fixed: list[str]
    tables: list[_tables.ReportTable]
    pictures: list[Picture]


def write_report(root: Path, baseline: str | None, holm: bool, alpha: float) -> Report:
    """Read the runs below `root` and write every file of the report there."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, got {alpha!r}")
    runs, notes = read_runs(root)
    studies = studies_of(runs)
    comparisons = [
        _comparisons(study, method, holm, alpha)
        for study, method in zip(studies, baselines_of(studies, baseline), strict=True)
    ]
    cautions = _cautions(runs)
    notes = [note for own in comparisons for note in _notes_on(own[0])] + notes
    is_suite = any(re.fullmatch(r"f\d+", str(run.settings["problem"])) for run in runs)
    remarks = [_RECONSTRUCTION] * is_suite + describe_probe_points(
        (s["decomposer"], s.get("decomposer.c1"), s.get("decomposer.c2"))
        for s in (run.settings for run in runs)
    )
    sections = list(map(_section, comparisons))
    tables = [table for section in sections for table in section.tables]
    markdown = [
        *map(_formats.markdown_text, cautions),
        *map(_formats.as_markdown, tables),
        *map(_formats.markdown_text, remarks + notes),
    ]
    notes = cautions + notes
    files: dict[str, str | bytes] = {
        "runs.csv": _formats.as_csv(frame_of(studies)),
        "summary.md": "\n\n".join(part.strip() for part in markdown) + "\n",
        "summary.tex": _formats.as_latex_document(tables, cautions + remarks),
        "report.html": _page(title_of(studies), root.resolve().name, sections, remarks, notes),
    }
    for name, rows_of in (("summary", _tables.summary_rows), ("ranks", _rankings.rank_rows)):
        rows = [row for own in comparisons for row in rows_of(own)]
        files[f"{name}.csv"] = _formats.as_csv(pd.DataFrame(rows))
    files |= {f"tables/{table.name}.tex": _formats.as_latex(table) for table in tables}
    files |= {f"figures/{p.name}.pdf": p.pdf for section in sections for p in section.pictures}
    _replace_files(root, files)
    return Report(root / "report.html", "\n".join(map(_headline, comparisons)), notes)


def _comparisons(study: Study, baseline: str, holm: bool, alpha: float) -> list[Comparison]:
    """By the study's measure, and then by accuracy where that is known."""
    return [compare(own, baseline, holm, alpha) for own in (study, study.by_accuracy()) if own]


def _section(comparisons: list[Comparison]) -> _Section:
    study = comparisons[0].study
    tables = [
        *cec2013_tables(study),
        *_rankings.rank_tables(comparisons),
        *(table for comparison in comparisons for table in _tables.result_tables(comparison)),
        _tables.quality_table(study),
    ]
    if cut_mark(study.runs):
        tables = [replace(table, note=f"{table.note} {CUT_SHORT}") for table in tables]
    title = _STAGE_TITLES[study.stage]
    return _Section(title, len(study.runs), study.varied, study.fixed, tables, pictures_of(study))


def _cautions(runs: list[FinishedRun]) -> list[str]:
    """What makes runs unfit to be compared as they stand."""
    cautions = []
    if cut := sum(run.cut_short for run in runs):
        cautions.append(
            f"The decomposition was cut short in {cut} of {len(runs)} runs, marked *. They do not "
            "show what the decomposer can do. If the budget stopped it, leave max_evals out or "
            "raise it."
        )
    if len({run.settings["revision"] for run in runs if "revision" in run.settings}) > 1:
        cautions.append(
            "These runs come from releases of ccopt whose searches differ, so they are not pooled. "
            "Methods marked revision=1 were run by 0.2.0 or earlier."
        )
    if strayed := sum("left the stored path" in run.message for run in runs):
        cautions.append(
            f"{strayed} of the runs went on from a checkpoint by another search than had begun "
            "them, as after an upgrade. Their message in runs.csv says so."
        )
    return cautions


def _notes_on(comparison: Comparison) -> list[str]:
    study, notes = comparison.study, []
    if untested := sum(test.mark == TOO_FEW for test in comparison.tests.values()):
        notes.append(
            f"Too few runs for a test in {untested} of {len(comparison.tests)} comparisons: at the "
            "level 0.05, the rank-sum test needs four seeds for each method."
        )
    if absent := sum((case, comparison.baseline) not in study.cells for case in study.cases):
        notes.append(f"The baseline {comparison.baseline} has no run in {absent} of the cases.")
    if comparison.friedman and comparison.friedman.p_value is None:
        notes.append("Too few cases for the Friedman test: it needs two that every method has run.")
    return notes


def _headline(comparisons: list[Comparison]) -> str:
    study = comparisons[0].study
    varied = ", ".join(study.varied) or "nothing"
    first = f"{_STAGE_TITLES[study.stage]}: {len(study.runs)}. Varied: {varied}."
    return "\n".join([first, *_rankings.ranking_lines(comparisons)])


def _page(
    title: str, folder: str, sections: list[_Section], remarks: list[str], notes: list[str]
) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.tests["strong"] = lambda cell: isinstance(cell, _tables.Strong)
    template = (resources.files("ccopt.report") / "page.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        title=title, folder=folder, sections=sections, remarks=remarks, notes=notes
    )


def _replace_files(root: Path, files: dict[str, str | bytes]) -> None:
    """Write `files`, and remove the tables and figures of an earlier report that has others."""
    for name, content in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        data = content.encode("utf-8", "replace") if isinstance(content, str) else content
        write_atomically(root / name, data)
    ours = re.compile(
        r"(tables|figures)/(fun|grps_diff|accuracy)(_(part)?\d+|_(ranks|quality|convergence"
        r"|violation|dimension|groups|payoff|pairs|targets|published|marks))*\.(tex|pdf)"
    )
    for path in [*root.glob("tables/*"), *root.glob("figures/*")]:
        name = path.relative_to(root).as_posix()
        if name not in files and ours.fullmatch(name):
            path.unlink()
