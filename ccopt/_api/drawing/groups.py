"""Draws found groups against true ones, as a map of all pairs of variables."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from scipy import sparse

from ccopt._problem.arrays import Indices

APART, TOGETHER, JOINED, SPLIT = range(4)
_COLOURS = ("#f4f4f4", "#0072b2", "#f0c060", "#b0002a")
_MEANINGS = ("apart", "together", "together, but truly apart", "apart, but truly together")
_MOST_CELLS = 125


def labels_of(groups: Sequence[Sequence[int]]) -> Indices:
    """For each variable, the number of its group. Raises ValueError unless it is a partition."""
    members = np.array([variable for group in groups for variable in group], dtype=np.int64)
    if not len(members) or not np.array_equal(np.sort(members), np.arange(len(members))):
        raise ValueError("the groups are not a partition")
    labels = np.empty(len(members), dtype=np.int32)
    labels[members] = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return labels


def pair_map(found: Indices, truth: Indices | None) -> Indices:
    """What became of each pair, with the variables of each true group side by side.

    With many variables a cell covers many pairs, and shows the gravest thing among them.
    """
    truth = found if truth is None else truth
    # True groups that start in one found group lie side by side, so found groups show as blocks.
    starts = np.unique(truth, return_index=True)[1]
    order = np.lexsort((found, truth, found[starts][truth]))
    n_cells = min(len(found), _MOST_CELLS)
    cells = np.arange(len(found)) * n_cells // len(found)

    def pairs_sharing(labels: Indices) -> Indices:
        counts = sparse.csr_array((np.ones(len(cells), np.int64), (cells, labels[order])))
        return (counts @ counts.T).toarray()

    both = np.unique(truth.astype(np.int64) * len(found) + found, return_inverse=True)[1]
    right = pairs_sharing(both)
    kinds = [pairs_sharing(truth) > right, pairs_sharing(found) > right, right > 0]
    return np.select(kinds, [SPLIT, JOINED, TOGETHER], APART)


def draw_groups(axes: Axes, found: Indices, truth: Indices | None) -> None:
    """Draw the `pair_map`."""
    colours = ListedColormap(_COLOURS)
    axes.imshow(pair_map(found, truth), cmap=colours, vmin=-0.5, vmax=3.5, interpolation="none")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color="#bbbbbb")


def legend_handles(with_truth: bool) -> list[Patch]:
    """The key to the colours."""
    shown = list(zip(_COLOURS, _MEANINGS, strict=True))[: 4 if with_truth else 2]
    return [Patch(facecolor=colour, edgecolor="#888888", label=text) for colour, text in shown]
