"""Tables for runs on CEC 2013: the competition's three marks, and the published medians."""

from collections.abc import Iterator, Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from ccopt._problem.arrays import Floats
from ccopt.report._numbers import digits_to_tell, value_text
from ccopt.report._runs import FinishedRun
from ccopt.report._study import Case, Study, cut_mark
from ccopt.report._tables import ReportTable, Strong

_MARKS = (120_000, 600_000, 3_000_000)
_ZERO = 1e-8  # smaller errors are round-off, and tie
_SOURCE = (
    "The published figures are medians of 25 runs of 3,000,000 evaluations, by Komarnicki, "
    "Przewozniczek, Kwasnicka and Walkowiak (results.xlsx at github.com/kommar/IRRG). That "
    "file's rows have no labels, so which of them hold the errors was inferred."
)


def cec2013_tables(study: Study) -> Iterator[ReportTable]:
    """Nothing, unless the study has full runs on that suite."""
    with (resources.files("ccopt.report") / "cec2013_medians.csv").open() as file:
        published = pd.read_csv(file, index_col="function")
    cells = {
        key: runs
        for key, runs in study.cells.items()
        if runs[0].settings["problem"] == "cec2013"
        and runs[0].settings.get("problem.number") in published.index
    }
    if cells and study.stage == "optimize":
        yield _beside_published(cells, published)
        if (marks := _at_the_marks(cells)).rows:
            yield marks


def _beside_published(
    cells: dict[tuple[Case, str], list[FinishedRun]], published: pd.DataFrame
) -> ReportTable:
    methods = list(dict.fromkeys(method for _, method in cells))
    rows, is_short = [], False
    for case in dict.fromkeys(case for case, _ in cells):
        ours = {method: cells[case, method] for method in methods if (case, method) in cells}
        runs = [run for cell in ours.values() for run in cell]
        budget = min(_budget(runs), _MARKS[-1])
        is_short |= budget < _MARKS[-1]
        medians = [
            float(np.median(_errors(ours[m], budget))) if m in ours else np.nan for m in methods
        ]
        medians += published.loc[runs[0].settings["problem.number"]].tolist()
        lowest = max(np.nanmin(medians), _ZERO) if budget == _MARKS[-1] else -np.inf
        digits = digits_to_tell(np.sort(np.maximum(medians, _ZERO))[:2])
        texts = ["" if np.isnan(median) else value_text(median, digits) for median in medians]
        for i, method in enumerate(methods):
            texts[i] += cut_mark(ours.get(method, ()))
        texts = [Strong(t) if m <= lowest else t for t, m in zip(texts, medians, strict=True)]
        rows.append([case[0], f"{budget:,.0f}", *texts])
    counts = sorted({len(runs) for runs in cells.values()})
    note = (
        f"Median error; runs for each of ours: {' or '.join(map(str, counts))}. Bold: the lowest, "
        f"with errors under 1e-8 counted as zero. {_SOURCE}"
    )
    if is_short:
        note += " Rows in which our runs had fewer evaluations are not comparable."
    columns = ["Problem", "Our evaluations", *methods, *published.columns]
    return ReportTable("fun_published", "CEC 2013 beside published medians", note, columns, rows)


def _at_the_marks(cells: dict[tuple[Case, str], list[FinishedRun]]) -> ReportTable:
    rows = []
    for (case, method), runs in cells.items():
        for mark in (mark for mark in _MARKS if mark <= _budget(runs)):
            errors = _errors(runs, mark)
            with np.errstate(invalid="ignore", over="ignore"):
                figures: list[Any] = [errors.min(), np.median(errors), errors.max(), errors.mean()]
                spread = value_text(errors.std(ddof=1)) if len(errors) > 1 else ""
            label = method + cut_mark(runs)
            rows.append([case[0], label, f"{mark:,}", *map(value_text, figures), spread])
    note = (
        "The error after each count of evaluations. A run's history has an entry for each 1% of "
        "growth, so a value within a run may be that of up to 1% earlier, and never of later."
    )
    columns = ["Problem", "Method", "Evaluations", "Best", "Median", "Worst", "Mean", "Std"]
    return ReportTable("fun_marks", "CEC 2013 at the competition's marks", note, columns, rows, 2)


def _budget(runs: Sequence[FinishedRun]) -> float:
    """The evaluations that all the runs were allowed. One that stops sooner keeps its value."""
    return min(_allowed(run) for run in runs)


def _allowed(run: FinishedRun) -> float:
    limit = run.settings.get("max_evals")
    if isinstance(limit, int) and run.settings.get("time_limit") is None:
        return limit
    return float(np.nan_to_num(run.figures["n_evals"]))


def _errors(runs: Sequence[FinishedRun], n_evals: float) -> Floats:
    """The suite's errors are its values."""
    return np.concatenate([run.value_after(np.array([n_evals])) for run in runs])
