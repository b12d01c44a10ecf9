"""Lays a comparison out as tables of plain text, ready for any output format."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ccopt._runs.remarks import GRPS_DIFF
from ccopt.report._numbers import digits_to_tell, value_text
from ccopt.report._runs import FinishedRun
from ccopt.report._statistics import BETTER, TIE, TOO_FEW, WORSE, Comparison
from ccopt.report._study import Case, Study, cut_mark

_METHODS_PER_TABLE = 5
_SIGNS = {BETTER: "+", TIE: "=", WORSE: "-", TOO_FEW: "n/a"}
MEASURES = {"fun": "Final value", "grps_diff": "grps_diff", "accuracy": "Accuracy"}
_ACCURACY = (
    "Accuracy is the adjusted Rand index against the true groups: 1 for those, and near 0 for "
    "random ones. Where they are all single or one, it is the share of pairs placed rightly."
)
_QUALITY = {
    "gap": "Gap",
    "grps_diff": "grps_diff",
    "n_groups": "Groups",
    "largest_group": "Largest",
    "pairs_together": "Together",
    "pairs_apart": "Apart",
    "adjusted_rand_index": "ARI",
    "decomposition_evals": "Evaluations",
}


class Strong(str):
    """A cell in bold."""


@dataclass(frozen=True)
class ReportTable:
    """Text in rows and columns.

    Attributes:
        name: The stem of its file.
        n_labels: How many columns, from the left, hold labels in place of numbers.
        footer: A last row, under a rule.
        block: How many rows belong together, and stay on one page.
    """

    name: str
    title: str
    note: str
    columns: list[str]
    rows: list[list[str]]
    n_labels: int = 1
    footer: list[str] = field(default_factory=list)
    block: int = 1


def result_tables(comparison: Comparison) -> Iterator[ReportTable]:
    """Best, median and standard deviation with marks: as in the paper, a table for each size."""
    study = comparison.study
    methods = sorted(study.methods, key=lambda method: method != comparison.baseline)
    blocks = range(0, len(methods), _METHODS_PER_TABLE)
    for dim, cases in _by_size(study):
        for part, start in enumerate(blocks, 1):
            name = study.measure + (f"_{dim}" if dim else "")
            title = MEASURES[study.measure] + (f", {dim} variables" if dim else "")
            if len(blocks) > 1:
                name, title = f"{name}_part{part}", f"{title} (part {part} of {len(blocks)})"
            shown = methods[start : start + _METHODS_PER_TABLE]
            yield _result_table(comparison, name, title, cases, shown, with_dim=not dim)


def note_on_measure(measure: str) -> str:
    """The sentence that explains it, to be added to a note."""
    return {"grps_diff": f" {GRPS_DIFF}", "accuracy": f" {_ACCURACY}"}.get(measure, "")


def quality_table(study: Study) -> ReportTable:
    """The medians of the decomposition's figures, beside the gap that the search then reached."""
    runs = study.runs
    keys = [key for key in _QUALITY if any(not math.isnan(run.figure(key)) for run in runs)]
    rows = [
        [problem, str(dim), method + cut_mark(cell), *(_median_text(cell, key) for key in keys)]
        for ((problem, dim), method), cell in study.cells.items()
    ]
    note = "Medians over the seeds. Evaluations are those spent on decomposing."
    if any(math.isnan(run.figures["n_groups"]) for run in runs):
        note += " Runs that ended before they sought groups have no figures for them."
    if "grps_diff" in keys:
        note += note_on_measure("grps_diff")
    if "pairs_apart" in keys:
        note += " Together: interacting pairs kept together. Apart: independent pairs kept apart."
    if "adjusted_rand_index" in keys:
        note += " ARI: adjusted Rand index against the true groups, unless all are single or one."
    if "gap" in keys:
        note += " Gap: (final value - optimum) / max(1, |optimum|)."
    columns = ["Problem", "D", "Method", *(_QUALITY[key] for key in keys)]
    return ReportTable(f"{study.measure}_quality", "Decomposition quality", note, columns, rows, 3)


def summary_rows(comparisons: list[Comparison]) -> Iterator[dict[str, Any]]:
    """The result tables in full precision, one row for each case and method."""
    comparison, *others = comparisons
    study = comparison.study
    for (case, method), summary in comparison.summaries.items():
        test = comparison.tests.get((case, method))
        labels = {"measure": study.measure, "case": case[0], "dim": case[1], "method": method}
        numbers = asdict(summary) | ({"feasible_share": None} if study.stage == "decompose" else {})
        outcome = {"p_value": test and test.p_value, "mark": test and test.mark}
        row = labels | numbers | {"baseline": comparison.baseline} | outcome
        row["n_cut_short"] = sum(run.cut_short for run in study.cells[case, method])
        for other in others:
            own, test = other.summaries.get((case, method)), other.tests.get((case, method))
            row[f"{other.study.measure}_median"] = own and own.median
            row[f"{other.study.measure}_mark"] = test and test.mark
        yield row


def _by_size(study: Study) -> list[tuple[int | None, list[Case]]]:
    dims = sorted({dim for _, dim in study.cases})
    one_size_each = len({problem for problem, _ in study.cases}) == len(study.cases)
    if len(dims) > 1 and (one_size_each or len(study.cases) < 3 * len(dims)):
        return [(None, study.cases)]
    return [(dim, [case for case in study.cases if case[1] == dim]) for dim in dims]


def _result_table(
    comparison: Comparison,
    name: str,
    title: str,
    cases: list[Case],
    methods: list[str],
    with_dim: bool,
) -> ReportTable:
    study, labels = comparison.study, ["Problem", "D"][: 1 + with_dim]
    statistics = ["Best", "Median", "Std"]
    if any(summary.feasible_share < 1 for summary in comparison.summaries.values()):
        statistics.append("Feasible")
    if cut_mark(run for (case, _), cell in study.cells.items() if case in cases for run in cell):
        statistics.append("Cut short")
    columns, footer, rows = [*labels, ""], ["Wins/ties/losses", *[""] * len(labels)], []
    for method in methods:
        score = comparison.score(method, cases)
        is_tested = method != comparison.baseline
        runs = (run for case in cases for run in study.cells.get((case, method), ()))
        columns += [method + cut_mark(runs)] + ["W"] * is_tested
        footer += ["/".join(map(str, score)) if any(score) else ""] + [""] * is_tested
    for case in cases:
        entries = {method: _entries(comparison, case, method) for method in methods}
        for line, statistic in enumerate(statistics):
            row = ["" if line else str(label) for label in case[: len(labels)]] + [statistic]
            for method, own in entries.items():
                row.append(own.get(statistic, ""))
                if method != comparison.baseline:
                    row.append(own.get("W", "") if statistic == "Median" else "")
            rows.append(row)
    note = _result_note(comparison, cases)
    if "Feasible" in statistics:
        note += " Infeasible runs rank last; Std is over the feasible ones."
    elif study.stage == "optimize":
        note += " All runs ended feasible."
    note += note_on_measure(study.measure)
    footer = footer if any(footer[1:]) else []
    return ReportTable(name, title, note, columns, rows, len(labels) + 1, footer, len(statistics))


def _entries(comparison: Comparison, case: Case, method: str) -> dict[str, str]:
    summary, test = comparison.summaries.get((case, method)), comparison.tests.get((case, method))
    if summary is None:
        return {}
    rivals = [comparison.summaries.get((case, rival)) for rival in comparison.study.methods]
    medians = {rival.median for rival in rivals if rival and rival.median is not None}
    digits = digits_to_tell(medians)
    text = _share_text if comparison.study.measure == "accuracy" else value_text
    best, median = (
        "infeasible" if value is None else text(value, digits)
        for value in (summary.best, summary.median)
    )
    runs = comparison.study.cells[case, method]
    best_of = max if comparison.study.sign(runs[0]) < 0 else min
    leads = len(rivals) > 1 and medians and median == text(best_of(medians), digits)
    return {
        "Feasible": f"{round(summary.feasible_share * summary.n_runs)}/{summary.n_runs}",
        "Cut short": f"{sum(run.cut_short for run in runs)}/{len(runs)}",
        "Best": best,
        "Median": (Strong if leads else str)(median + cut_mark(runs)),
        "Std": "" if summary.std is None else text(summary.std),
        "W": _SIGNS[test.mark] if test else "",
    }


def _share_text(value: float, digits: int = 4) -> str:
    return f"{value:z.{min(digits, 8)}f}"


def _result_note(comparison: Comparison, cases: list[Case]) -> str:
    counts = {cell.n_runs for (case, _), cell in comparison.summaries.items() if case in cases}
    span = f"{min(counts)} to {max(counts)}" if len(counts) > 1 else str(min(counts))
    note = f"Runs for each entry: {span}."
    if len(comparison.study.methods) > 1:
        correction = ", Holm-corrected" if comparison.holm else ""
        note += (
            f" Bold: best median. W: better (+), no different (=) or worse (-) than"
            f" {comparison.baseline} by the Wilcoxon rank-sum test at {comparison.alpha:g}"
            f"{correction}."
        )
    if any(test.mark == TOO_FEW for (case, _), test in comparison.tests.items() if case in cases):
        note += " n/a: too few runs for a test."
    return note


def figure_values(runs: Sequence[FinishedRun], key: str) -> list[float]:
    """A figure of each run that has it. An infeasible run's gap counts as infinite."""
    if key == "gap" and not math.isnan(runs[0].optimum) and runs[0].settings["stage"] == "optimize":
        return [run.figures[key] if run.figures["violation"] == 0 else math.inf for run in runs]
    return [run.figure(key) for run in runs if not math.isnan(run.figure(key))]


def _median_text(runs: Sequence[FinishedRun], key: str) -> str:
    values = figure_values(runs, key)
    if not values:
        return ""
    with np.errstate(invalid="ignore", over="ignore"):
        median = float(np.fmin(np.median(values), math.inf))  # between -inf and inf, the worse
    if key == "gap" and median == math.inf:
        return "infeasible"
    if key in ("n_groups", "largest_group", "decomposition_evals"):
        return f"{median:,.1f}".removesuffix(".0")
    return value_text(median) if key in ("gap", "grps_diff") else f"{median:z.3f}"
