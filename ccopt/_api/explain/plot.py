"""A result as a figure: how the run went, which constraints and bounds matter, what paid."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ccopt._api.drawing.axes import STYLE, count_axis, value_axis
from ccopt._api.explain.activity import (
    ConstraintActivity,
    VariableActivity,
    constraints_of,
    variables_of,
)
from ccopt._api.explain.findings import Findings
from ccopt._api.explain.gains import MoveTally, moves_of
from ccopt._api.explain.summary import headline
from ccopt._problem.names import printable

# As many names as fit along a panel, and as many characters of each.
_MAX_NAMES = 24
_MAX_CHARACTERS = 28
_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#d55e00", "#999999"


def plot(result: Findings) -> Figure:
    """See `Result.plot`."""
    constraints = constraints_of(result)
    n_panels = 2 if constraints is None else 3
    moves = moves_of(result.trace, result.history, result.maximize)
    heights = [4.2] + [0.9 + 0.2 * max(4, min(len(moves), _MAX_NAMES))] * bool(moves)  # inches
    with matplotlib.rc_context(STYLE | {"text.parse_math": False}):
        figure = pyplot.figure(figsize=(4.0 * n_panels, sum(heights)), layout="constrained")
        # Each row has a grid of its own, so that the labels of one do not squeeze the other.
        rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        top = figure.add_subfigure(rows[0])
        panels = top.subplots(1, n_panels)
        figure.suptitle(f"{headline(result)}; objective {result.fun:.8g}", fontweight="bold")
        _draw_history(panels[0], result)
        if constraints is not None:
            _draw_constraints(panels[1], constraints)
        _draw_variables(panels[-1], variables_of(result))
        if moves:
            _draw_moves(figure.add_subfigure(rows[1]).subplots(), moves, result.n_evals)
    return figure


def _draw_history(axes: Axes, result: Findings) -> None:
    entries = [[entry[key] for key in ("n_evals", "fun", "violation")] for entry in result.history]
    n_evals, fun, violation = np.array([*entries, [result.n_evals, result.fun, result.violation]]).T
    feasible = violation == 0
    values = np.where(feasible, fun, np.nan) if feasible.any() else violation
    values = np.where(np.isfinite(values), values, np.nan).clip(*value_axis(axes, values))
    axes.plot(n_evals, values, drawstyle="steps-post", color=_BLUE, clip_on=False)
    axes.plot(n_evals[-1], values[-1], "o", color=_BLUE, markersize=4, clip_on=False)
    axes.set(xlim=(0, max(result.n_evals, 1)), xlabel="evaluations", title="Best point so far")
    if feasible.any() and not feasible[0]:
        axes.axvspan(0, n_evals[feasible][0], color="#e8e8e8")
        axes.set_xlabel("evaluations (grey: no feasible point yet)")
    objective = "objective, maximized" if result.maximize else "objective"
    axes.set_ylabel(objective if feasible.any() else "violation")
    count_axis(axes.xaxis)


def _draw_moves(axes: Axes, moves: list[MoveTally], n_evals: int) -> None:
    """A row for each move and a bar for each turn, whose edge keeps the shortest in sight."""
    shown = moves[:_MAX_NAMES]
    for row, move in enumerate(shown):
        for colour, wanted in ((_GREY, False), (_BLUE, True)):
            spans = [(start, spent) for start, spent, gained in move.turns if gained == wanted]
            axes.broken_barh(spans, (row - 0.3, 0.6), color=colour, linewidth=0.8, clip_on=False)
    _name_rows(axes, [move.name for move in shown])
    _note_rows(axes, [f"{move.percent}: {move.gain or 'no gain'}" for move in shown])
    axes.set(xlim=(0, max(n_evals, 1)), title="Where the evaluations went")
    axes.set_xlabel("evaluations (blue: the turn improved the best point)")
    count_axis(axes.xaxis)


def _draw_constraints(axes: Axes, found: ConstraintActivity) -> None:
    """By how much they fail; if none does, their multipliers, or else their values."""
    shown = found.by_importance()[:_MAX_NAMES]
    if found.fails.any():
        label, lengths = "amount by which it fails", np.maximum(found.miss, 0.0)
    elif found.binds.any() and not np.isnan(found.multipliers).any():
        label, lengths = "multiplier", found.multipliers
    else:
        label, lengths = "value", found.values
    states = np.select([found.fails, found.binds], ["fails", "binds"], "slack")[shown]
    colours = [{"fails": _RED, "binds": _ORANGE, "slack": _GREY}[state] for state in states]
    lengths = lengths[shown]
    bars = axes.barh(
        range(len(shown)), np.where(np.isfinite(lengths), lengths, 0.0), 0.6, color=colours
    )
    texts = [
        state if length == 0 or (state == "binds" and label == "value") else f"{length:.3g}"
        for state, length in zip(states, lengths, strict=True)
    ]
    axes.bar_label(bars, texts, padding=3)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = bool((lengths >= 0).all() and lengths.any())
    axes.margins(x=0.35)
    _name_rows(axes, [found.names[i] for i in shown])
    part = f", the first {len(shown)} of {len(found.names):,}" * (len(shown) < len(found.names))
    axes.set(xlabel=label, title=f"Constraints{part}")


def _draw_variables(axes: Axes, found: VariableActivity) -> None:
    """Few get a named row each; many are drawn by their index. An open side has no scale."""
    has_bounds = not np.isnan(found.position[~found.fixed]).any()
    places = np.arange(len(found.names))
    values = np.where(found.fixed, 0.5, found.position) if has_bounds else found.values
    at_bound = found.at_lower | found.at_upper
    colours = np.select([at_bound, found.fixed], [_ORANGE, _GREY], _BLUE)
    if few := len(places) <= _MAX_NAMES:
        axes.scatter(values, places, 22, colours, zorder=2)
        _name_rows(axes, found.names)
        _note_rows(axes, [f"{value:.4g}" for value in found.values])
    else:
        for colour in (_BLUE, _GREY, _ORANGE):
            chosen = colours == colour
            axes.plot(
                places[chosen], values[chosen], ".", color=colour, markersize=4, rasterized=True
            )
        axes.set_xlabel("variable")
        count_axis(axes.xaxis)
    if has_bounds:
        (axes.xaxis if few else axes.yaxis).set_ticks([0, 1], ["lower\nbound", "upper\nbound"])
        (axes.set_xlim if few else axes.set_ylim)(-0.05, 1.05)
    axes.set_title("Variables" + f", {at_bound.sum():,} at a bound" * bool(at_bound.any()))


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    half = _MAX_CHARACTERS // 2
    names = list(map(printable, names))
    short = [n if len(n) <= _MAX_CHARACTERS else f"{n[: half - 1]}\u2026{n[-half:]}" for n in names]
    axes.set_yticks(range(len(names)), short, parse_math=False)
    axes.set_ylim(max(len(names), 4) - 0.5, -0.5)


def _note_rows(axes: Axes, notes: Sequence[str]) -> None:
    """Lead the eye along each row to a note on its right."""
    axes.set_axisbelow(True)
    axes.grid(axis="y", color="#e8e8e8")
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(notes)), notes)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
