"""The report's figures: targets, convergence, gap against groups, size, and the groups."""

import io
import itertools
import math
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ccopt._api.drawing.axes import STYLE, count_axis, value_axis
from ccopt._api.drawing.groups import draw_groups, legend_handles
from ccopt._problem.arrays import Floats
from ccopt.report._runs import FinishedRun
from ccopt.report._statistics import median_run
from ccopt.report._study import CUT_SHORT, Case, Study, cut_mark
from ccopt.report._tables import figure_values, note_on_measure
from ccopt.report._targets import shares_reached

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv<>p"
_FILLS = ("none", "full", "left", "bottom")
_ROWS_PER_FIGURE = 6
_SIMILAR_SIZE = 1.15  # as a ratio of numbers of variables
_AGAINST_SIZE = {
    "adjusted_rand_index": "adjusted Rand index",
    "largest_group": "largest group",
    "decomposition_evals": "evaluations to decompose",
    "gap": "gap to the optimum",
    "grps_diff": "grps_diff",
}
_PAYOFFS = {
    "payoff": ("adjusted_rand_index", "adjusted Rand index"),
    "payoff_pairs": ("pairs_together", "share of interacting pairs kept together"),
}

Panel = tuple[str, Callable[[Axes], None]]  # a title, and what draws under it


@dataclass(frozen=True)
class Picture:
    """A drawn figure."""

    name: str
    title: str
    note: str
    png: bytes
    pdf: bytes


def pictures_of(study: Study) -> list[Picture]:
    """All figures of a study."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        kinds = _targets, _convergence, _payoff, _against_size, _groups
        return [picture for kind in kinds for picture in kind(study)]


def _convergence(study: Study) -> Iterator[Picture]:
    if study.stage != "optimize":
        return
    kinds = {"convergence": "A curve starts where half of the runs are feasible."}
    if any(run.figures["violation"] != 0 for run in study.runs):
        kinds["violation"] = "Some runs ended infeasible; this shows how far off they were."
    for kind, remark in kinds.items():
        panels: list[Panel] = [
            (_marked_title(study, case), partial(_draw_curves, study, case, kind == "violation"))
            for case in study.cases
        ]
        note = f"The best point so far: median over the seeds, with a quartile band. {remark}"
        note += " It is faint where all its runs have ended."
        yield from _sheets(study, kind, kind.capitalize(), note, panels, 3, _method_keys(study))


def _draw_curves(study: Study, case: Case, violation: bool, axes: Axes) -> None:
    cells = {m: study.cells[case, m] for m in study.methods if (case, m) in study.cells}
    runs = [run for cell in cells.values() for run in cell]
    grid = np.linspace(0, _most_evaluations(runs), 201)
    curves = {m: np.array([_curve(r, grid, violation) for r in cell]) for m, cell in cells.items()}
    bands = {m: (grid, _quartiles(rows)) for m, rows in curves.items()}
    _draw_bands(axes, study, bands, ends={m: _most_evaluations(cell) for m, cell in cells.items()})
    label = "value" if math.isnan(runs[0].optimum) else "gap to the optimum"
    axes.set(xlabel="evaluations", ylabel="violation" if violation else label, xlim=(0, grid[-1]))
    count_axis(axes.xaxis)


def _curve(run: FinishedRun, grid: Floats, violation: bool) -> Floats:
    """The run's best at each count of evaluations; infinite until there is one to show."""
    if violation:
        return run.violation_after(grid)
    if math.isnan(run.optimum):
        return run.sign * run.value_after(grid)
    return (run.value_after(grid) - run.sign * run.optimum) / max(1.0, abs(run.optimum))


def _most_evaluations(runs: Iterable[FinishedRun]) -> float:
    return max(1, *(np.nan_to_num(run.figures["n_evals"], posinf=1) for run in runs))


def _targets(study: Study) -> Iterator[Picture]:
    if study.stage != "optimize":
        return
    shared = study.shared
    panels: list[Panel] = []
    for dims in _similar_sizes(dim for _, dim in shared):
        cases = [case for case in shared if case[1] in dims]
        title = cases[0][0] if len(cases) == 1 else f"{len(cases)} problems"
        title += f", D = {', '.join(map(str, dims))}"
        panels.append((title, partial(_draw_targets, study, cases)))
    note = (
        "Over the runs of the problems that every method has run. The targets are feasible gaps, "
        "five to a decade, down to 1e-8 from 1e2, or from the problem's worst final gap if that is "
        "larger. Where the optimum is not known, the gap is to the best value of any run."
    )
    keys = _method_keys(study)
    yield from _sheets(study, "targets", "Share of targets reached", note, panels, 2, keys)


def _similar_sizes(dims: Iterable[int]) -> list[list[int]]:
    """The sizes in sets, so that a suite with 905 and 1000 variables stays in one panel."""
    sets: list[list[int]] = []
    for dim in sorted(set(dims)):
        if not sets or dim > _SIMILAR_SIZE * sets[-1][0]:
            sets.append([])
        sets[-1].append(dim)
    return sets


def _draw_targets(study: Study, cases: list[Case], axes: Axes) -> None:
    last = _most_evaluations(run for c in cases for m in study.methods for run in study.cells[c, m])
    grid = np.geomspace(1, max(last, 10), 401)
    curves = shares_reached(study, cases, grid)
    for number, (method, shares) in enumerate(curves.items()):
        style = _style(study, method)
        style["markevery"] = 5 * number % 30, 30  # staggered, to show curves that coincide
        axes.plot(grid, shares, drawstyle="steps-post", clip_on=False, **style)
    axes.set(xscale="log", xlim=(1, grid[-1]), ylim=(0, 1))
    axes.set(xlabel="evaluations", ylabel="share of targets reached")
    axes.grid(color="#e4e4e4")


def _payoff(study: Study) -> Iterator[Picture]:
    """Whether better groups pay, where decomposers are compared on problems with known answers."""
    if study.stage != "optimize" or not any(key.startswith("decomposer") for key in study.varied):
        return
    styles = _marker_styles(study)
    keys = [Line2D([], [], label=study.marked(method), **style) for method, style in styles.items()]
    note = (
        "One mark for each run; further right the groups are better, and lower the result. "
        "Runs that ended infeasible lie in a grey strip at the top."
    )
    for name, (key, label) in _PAYOFFS.items():
        marks: dict[Case, dict[str, Floats]] = {}
        for (case, method), cell in study.cells.items():
            runs = [run for run in cell if not math.isnan(run.figure(key) + run.optimum)]
            if runs:
                rows = [figure_values(runs, key), figure_values(runs, "gap")]
                marks.setdefault(case, {})[method] = np.array(rows)
        panels: list[Panel] = [
            (_marked_title(study, case), partial(_draw_payoff, own, styles, label))
            for case, own in marks.items()
        ]
        yield from _sheets(study, name, f"Final gap against the {label}", note, panels, 3, keys)


def _draw_payoff(
    marks: dict[str, Floats], styles: dict[str, dict[str, Any]], label: str, axes: Axes
) -> None:
    all_qualities, all_gaps = np.hstack(list(marks.values()))
    bottom, top = value_axis(axes, all_gaps)
    above = axes.get_xaxis_transform()
    if not np.isfinite(all_gaps).all():
        from_axes = axes.transAxes + axes.transData.inverted()
        edge, ceiling = from_axes.transform([(0, 1.06), (0, 1.16)])[:, 1]
        axes.axhspan(edge, ceiling, color="#eeeeee", linewidth=0)
        axes.set_ylim(top=ceiling)
    for method, (qualities, gaps) in marks.items():
        ended = np.isfinite(gaps)
        style = styles[method]
        axes.plot(qualities[ended], gaps[ended].clip(bottom, top), clip_on=False, **style)
        axes.plot(qualities[~ended], np.full((~ended).sum(), 0.96), transform=above, **style)
    axes.set(xlabel=label, ylabel="final gap", xlim=(min(0, all_qualities.min()) - 0.05, 1.05))
    axes.grid(color="#e4e4e4")


def _marker_styles(study: Study) -> dict[str, dict[str, Any]]:
    """A colour and a shape for each decomposer, and a filling for each of its methods."""
    names = {method: cell[0].settings["decomposer"] for (_, method), cell in study.cells.items()}
    decomposers = list(dict.fromkeys(map(names.get, study.methods)))
    styles: dict[str, dict[str, Any]] = {}
    for method in study.methods:
        i = decomposers.index(names[method]) % len(_COLOURS)
        turn = sum(names[earlier] == names[method] for earlier in styles)
        look = {"color": _COLOURS[i], "marker": _MARKERS[i], "markersize": 6, "alpha": 0.8}
        styles[method] = look | {"linestyle": "none", "fillstyle": _FILLS[turn % len(_FILLS)]}
    return styles


def _against_size(study: Study) -> Iterator[Picture]:
    runs = study.runs
    keys = [key for key in _AGAINST_SIZE if any(figure_values([run], key) for run in runs)][:4]
    panels: list[Panel] = [
        (problem, partial(_draw_against_size, study, problem, key))
        for problem, n_sizes in Counter(problem for problem, _ in study.cases).items()
        if n_sizes > 1
        for key in keys
    ]
    title = "Quality and cost against dimension"
    note = "Median over the seeds, with a quartile band."
    note += note_on_measure("grps_diff") * ("grps_diff" in keys)
    yield from _sheets(study, "dimension", title, note, panels, len(keys), _method_keys(study))


def _draw_against_size(study: Study, problem: str, key: str, axes: Axes) -> None:
    all_dims = [dim for name, dim in study.cases if name == problem]
    bands = {}
    for method in study.methods:
        cells = {dim: study.cells.get(((problem, dim), method)) for dim in all_dims}
        values = {dim: figure_values(cell, key) for dim, cell in cells.items() if cell}
        if dims := [dim for dim in values if values[dim]]:
            quartiles = np.array([_quartiles(np.array(values[dim])) for dim in dims]).T
            bands[method] = np.array(dims, float), quartiles
    _draw_bands(axes, study, bands, markers=True)
    if key == "adjusted_rand_index":
        axes.set(yscale="linear", ylim=(-0.1, 1.1))
    axes.set(xlabel="variables", ylabel=_AGAINST_SIZE[key], xscale="log")
    axes.set_xlim(min(all_dims) / 1.25, max(all_dims) * 1.25)
    ticks = all_dims[:: math.ceil(len(all_dims) / 4)]
    axes.set_xticks(ticks, [str(dim) for dim in ticks])
    axes.minorticks_off()


def _groups(study: Study) -> Iterator[Picture]:
    panels: list[Panel] = []
    for (case, method), cell in study.cells.items():
        if not (grouped := [run for run in cell if not math.isnan(run.figures["n_groups"])]):
            continue
        run = median_run(grouped, study)
        draw = partial(draw_groups, found=run.found, truth=run.truth)
        panels.append((f"{_case_title(case)}\n{method}{cut_mark([run])}", draw))
    known = any(run.truth is not None for run in study.runs)
    title = "Found groups against true ones" if known else "Found groups"
    note = "Every pair of variables in the median run, with the variables sorted by group."
    keys = legend_handles(known)
    yield from _sheets(study, "groups", title, note, panels, 6, keys, square=True)


def _quartiles(values: Floats) -> Floats:
    """Along the first axis. A quartile that touches an infinite value is infinite."""
    ordered = np.sort(np.where(np.isnan(values), np.inf, values), axis=0)
    places = np.array([0.25, 0.5, 0.75]) * (len(values) - 1)
    low, high = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    share = (places % 1).reshape(-1, *[1] * (values.ndim - 1))
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(np.isfinite(low) & np.isfinite(high), low + share * (high - low), np.inf)


def _draw_bands(
    axes: Axes,
    study: Study,
    bands: Mapping[str, tuple[Floats, Floats]],
    markers: bool = False,
    ends: Mapping[str, float] | None = None,
) -> None:
    """Past a method's end, its line is faint, so that a spent budget is not read as a stall."""
    shown = [quartiles[:, np.isfinite(quartiles[1])].ravel() for _, quartiles in bands.values()]
    bottom, top = value_axis(axes, np.concatenate([[], *shown]))
    for method, (x, quartiles) in bands.items():
        style = _style(study, method)
        style["marker"] = style["marker"] if markers else None
        low, median, high = np.where(np.isfinite(quartiles[1]), quartiles.clip(bottom, top), np.nan)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
        if len(x) == 1:  # a band needs a width
            axes.vlines(x, low, high, color=style["color"], alpha=0.18, linewidth=9)
        n = int(np.searchsorted(x, ends[method])) + 1 if ends else len(x)
        axes.plot(x[:n], median[:n], clip_on=False, **style)
        if n < len(x):
            axes.plot(x[n - 1 :], median[n - 1 :], alpha=0.3, clip_on=False, **style)


def _style(study: Study, method: str) -> dict[str, Any]:
    turn, i = divmod(study.methods.index(method), len(_COLOURS))
    line = {"color": _COLOURS[i], "linestyle": _DASHES[turn % len(_DASHES)]}
    return line | {"marker": _MARKERS[i], "markerfacecolor": "none", "markersize": 5}


def _method_keys(study: Study) -> list[Line2D]:
    return [
        Line2D([], [], label=study.marked(method), **_style(study, method))
        for method in study.methods
    ]


def _case_title(case: Case) -> str:
    return f"{case[0]}, D = {case[1]}"


def _marked_title(study: Study, case: Case) -> str:
    runs = (run for method in study.methods for run in study.cells.get((case, method), ()))
    return _case_title(case) + cut_mark(runs)


def _sheets(
    study: Study,
    name: str,
    title: str,
    note: str,
    panels: Sequence[Panel],
    n_columns: int,
    keys: Sequence[Any],
    square: bool = False,
) -> Iterator[Picture]:
    """The panels in a grid, over as many figures as they need."""
    starts = range(0, len(panels), n_columns * _ROWS_PER_FIGURE)
    for part, start in enumerate(starts, 1):
        shown = panels[start : start + n_columns * _ROWS_PER_FIGURE]
        figure = _sheet(shown, n_columns, keys, square, CUT_SHORT * bool(cut_mark(study.runs)))
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=130)
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        many = len(starts) > 1
        yield Picture(
            f"{study.measure}_{name}" + (f"_{part}" if many else ""),
            title + (f" ({part} of {len(starts)})" if many else ""),
            note,
            png.getvalue(),
            pdf.getvalue(),
        )


def _sheet(
    panels: Sequence[Panel], n_columns: int, keys: Sequence[Any], square: bool, footnote: str = ""
) -> Figure:
    """Laid out in inches by hand: an automatic layout would draw everything twice."""
    width = 11.0
    slot = width / max(n_columns, 2)
    left, right, above, below = (0.15, 0.15, 0.55, 0.05) if square else (0.8, 0.2, 0.35, 0.5)
    row_height = above + below + (slot - left - right if square else 0.62 * slot - 0.2)
    labels = [key.get_label() for key in keys]
    width = max(slot * min(n_columns, len(panels)), 6.5 if square else slot)
    key_columns = max(1, min(len(keys), int(width / (0.6 + 0.065 * max(map(len, labels))))))
    key_height = 0.15 + 0.19 * math.ceil(len(keys) / key_columns)
    height = key_height + row_height * math.ceil(len(panels) / n_columns) + 0.2 * bool(footnote)
    figure = Figure(figsize=(width, height))
    if footnote:
        figure.text(0.1 / width, 0.06 / height, footnote, fontsize=7.5, color="#555555")
    places = itertools.product(range(_ROWS_PER_FIGURE), range(n_columns))
    for (title, draw), (row, column) in zip(panels, places, strict=False):
        x, y = column * slot + left, height - key_height - (row + 1) * row_height + below
        size = (slot - left - right) / width, (row_height - above - below) / height
        axes = figure.add_axes((x / width, y / height, *size))
        lines = [part for line in title.split("\n") for part in textwrap.wrap(line, int(15 * slot))]
        axes.set_title("\n".join(lines), y=1.0, fontsize=7.5 if square else 9, parse_math=False)
        draw(axes)
    legend = figure.legend(keys, labels, loc="upper center", ncols=key_columns, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
