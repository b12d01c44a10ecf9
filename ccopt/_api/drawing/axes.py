"""Scales and ticks shared by all figures."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, FixedLocator, MaxNLocator

from ccopt._problem.arrays import Floats

STYLE: Any = {
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.4,
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
}
_LARGEST = 1e100  # Ticks overflow near the end of the floating-point range.
_SMALLEST = 1e-20


def value_axis(axes: Axes, values: Floats) -> tuple[float, float]:
    """Scale the y axis for `values`, and return the range that they should be clipped to.

    Values that span decades get a logarithmic axis, whose lowest tick stands for zero and below.
    """
    values = values[np.isfinite(values)].clip(-_LARGEST, _LARGEST)
    if not len(values):
        axes.text(0.5, 0.5, "nothing to show", ha="center", color="grey", transform=axes.transAxes)
        axes.set_yticks([])
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    least = max(float(values[values > 0].min()), _SMALLEST) if high > 0 else math.inf
    if high < 10 * least or low < -1e-3 * high:
        margin = 0.05 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0)
        axes.set_ylim(low - margin, high + margin)
        axes.yaxis.set_major_locator(FixedLocator([low]) if low == high else MaxNLocator(4))
        return low - margin, high + margin
    has_floor = low < least
    bottom, top = math.floor(math.log10(least)) - has_floor, math.ceil(math.log10(high))
    powers = range(bottom, top + 1, math.ceil((top - bottom) / 5))
    is_short = bottom >= -2 and top <= 4
    labels = [f"{10**power:,g}" if is_short else f"1e{power}" for power in powers]
    if has_floor:
        labels[0] = "\N{LESS-THAN OR EQUAL TO} " + ("0" if least > _SMALLEST else labels[0])
    axes.set(yscale="log", ylim=(10.0 ** (bottom - 0.03 * (top - bottom)), 10.0**top))
    axes.set_yticks([10.0**power for power in powers], labels)
    axes.minorticks_off()
    return 10.0**bottom, 10.0**top


def count_axis(axis: Axis) -> None:
    """Few and short ticks, such as 50k."""
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=True))
    axis.set_major_formatter(EngFormatter(sep=""))
