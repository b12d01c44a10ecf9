"""Sizes the bars of a bridge truss for the least mass, and draws it.

    python examples/truss.py [PICTURE]

The steel must not yield, no bar may buckle, and the deck must not sag too far. Each limit of each
bar is a row of its own, scaled to about 1, so the model has no kinks.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import ccopt

BAYS, BAY, HEIGHT = 6, 4.0, 3.0  # metres
MODULUS, STRENGTH, DENSITY = 210e9, 160e6, 7850.0  # steel, in SI units
LOAD, SAG = 150e3, 0.045  # newtons at each inner joint of the deck; metres

DECK, TOP = np.arange(BAYS + 1), np.arange(BAYS + 1, 2 * BAYS + 1)
JOINTS = np.array([(k * BAY, 0) for k in DECK] + [((k + 0.5) * BAY, HEIGHT) for k in range(BAYS)])
BARS = np.column_stack(
    [np.r_[DECK[:-1], TOP[:-1], DECK[:-1], TOP], np.r_[DECK[1:], TOP[1:], TOP, DECK[1:]]]
)
SPANS = JOINTS[BARS[:, 1]] - JOINTS[BARS[:, 0]]
LENGTHS = np.hypot(*SPANS.T)

# The first joint is pinned, and the last one of the deck rests on a roller.
FREE = np.ones(JOINTS.shape, dtype=bool)
FREE[0] = FREE[BAYS, 1] = False
FORCES = np.zeros(JOINTS.shape)
FORCES[DECK[1:-1], 1] = -LOAD
# The elongation of each bar for a unit displacement of each free coordinate.
INCIDENCE = np.eye(len(JOINTS))[BARS[:, 1]] - np.eye(len(JOINTS))[BARS[:, 0]]
STRETCH = (INCIDENCE[:, :, None] * (SPANS / LENGTHS[:, None])[:, None])[:, FREE]


def analyse(areas):
    """The bars' stresses, positive in tension, and the joints' displacements."""
    stiffness = STRETCH.T * (MODULUS * areas / LENGTHS) @ STRETCH
    displacements = np.zeros(JOINTS.shape)
    displacements[FREE] = np.linalg.solve(stiffness, FORCES[FREE])
    return MODULUS * (STRETCH @ displacements[FREE]) / LENGTHS, displacements


def limits(areas):
    stress, displacements = analyse(areas)
    euler = np.pi**2 * MODULUS * 0.4 * areas / LENGTHS**2  # for tubes with I = 0.4 A^2
    return {
        "tension": stress / STRENGTH - 1,
        "compression": -stress / STRENGTH - 1,
        "buckling": -stress / euler - 1,
        "sag": -displacements[DECK[1:-1], 1] / SAG - 1,
    }


def make_problem():
    """A variable for each bar: the area of its cross-section, in square metres."""
    return ccopt.Problem(
        lambda areas: DENSITY * LENGTHS @ areas,
        lower=np.full(len(BARS), 1e-4),
        upper=0.03,
        ineq=limits,
        log_scale=True,
    )


def draw(result, path):
    figure, axes = plt.subplots(figsize=(9, 2.9), layout="constrained")
    stress = analyse(result.x)[0] / 1e6
    bars = LineCollection(JOINTS[BARS], linewidths=1000 * result.x, array=stress, cmap="coolwarm")
    bars.set_clim(-STRENGTH / 1e6, STRENGTH / 1e6)
    axes.add_collection(bars)
    axes.plot(*JOINTS.T, "o", color="black", markerfacecolor="white")
    axes.plot(JOINTS[[0, BAYS], 0], [-0.45, -0.45], "^", color="black", markersize=11)
    for x in JOINTS[DECK[1:-1], 0]:
        axes.annotate("", (x, -1.4), (x, -0.2), arrowprops={"arrowstyle": "->"})
    axes.set(aspect=1, ylim=(-1.6, HEIGHT + 0.5))
    axes.set_title(f"A truss of {result.fun:,.0f} kg; a bar's width shows its area")
    axes.set_axis_off()
    label = "stress in MPa, positive in tension"
    figure.colorbar(bars, location="bottom", shrink=0.5, label=label)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    picture = sys.argv[1] if len(sys.argv) > 1 else "truss.png"
    result = ccopt.minimize(make_problem(), max_evals=2_000, seed=1)
    print(result.summary(max_rows=5))
    draw(result, picture)
    print(f"the truss is drawn in {picture}")
