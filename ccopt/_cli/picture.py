"""A run's picture: its convergence, and the groups found against the true ones."""

import io

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from ccopt._api.drawing.axes import STYLE, count_axis, value_axis
from ccopt._api.drawing.groups import draw_groups, labels_of, legend_handles
from ccopt._api.explain.summary import NOT_SOUGHT
from ccopt._cli.record import Record

_HEIGHT = 4.0  # inches


def draw(record: Record) -> bytes:
    """The picture as PNG. Its layout is fixed, which halves the time that a sweep spends on it."""
    has_groups = record["decomposition"]["message"] != NOT_SOUGHT
    width = 0.3 + 4.1 * has_groups + 5.0 * bool(record["history"])
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width, _HEIGHT), dpi=100)
        if record["history"]:
            _draw_history(figure.add_axes((0.8 / width, 0.13, 4.1 / width, 0.77)), record)
        if has_groups:
            _draw_groups(figure.add_axes((1 - 3.7 / width, 0.15, 3.0 / width, 0.75)), record)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    png = io.BytesIO()
    imsave(png, np.asarray(canvas.buffer_rgba()), format="png")
    return png.getvalue()


def _draw_history(axes: Axes, record: Record) -> None:
    keys = ("n_evals", "fun", "violation")
    entries = [*record["history"], record]
    n_evals, fun, violation = np.array([[float(entry[key]) for key in keys] for entry in entries]).T
    optimum, feasible = record["problem"]["optimum"], violation == 0
    if not feasible.any():
        label, values = "violation (no feasible point)", violation
    elif optimum is None:
        label, values = "value", np.where(feasible, fun, np.nan)
    else:
        gaps = (fun - float(optimum)) / max(1.0, abs(float(optimum)))
        gaps = -gaps if record.get("maximize") else gaps
        label, values = "gap to the optimum", np.where(feasible, gaps, np.nan)
    axes.plot(
        n_evals, values.clip(*value_axis(axes, values)), drawstyle="steps-post", clip_on=False
    )
    if cost := record["decomposition"]["n_evals"]:
        axes.axvspan(0, cost, color="#e8e8e8", label="cost of decomposing")
    if feasible.any() and not feasible[0]:
        axes.axvline(n_evals[feasible][0], color="#d55e00", linestyle=":", label="first feasible")
    axes.set(xlim=(0, max(n_evals[-1], 1)), xlabel="evaluations", ylabel=label)
    axes.set_title("Best point so far", y=1.0)
    count_axis(axes.xaxis)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper right", frameon=False)


def _draw_groups(axes: Axes, record: Record) -> None:
    groups, true_groups = record["decomposition"]["groups"], record["problem"]["true_groups"]
    known = true_groups is not None
    draw_groups(axes, labels_of(groups), labels_of(true_groups) if known else None)
    counts = f"{len(groups):,} found" + (f", {len(true_groups):,} true" if known else "")
    cut = "" if record["decomposition"]["complete"] else " (cut short)"
    axes.set_title(f"Groups: {counts}{cut}", y=1.0)
    axes.legend(
        handles=legend_handles(known),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=2,
        frameon=False,
    )
