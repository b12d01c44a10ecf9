"""Outputs that are nonlinear in few variables: one probe serves many of them (Curtis et al.)."""

import numpy as np

from ccopt._numerics.differences.colouring import greedy_colours
from ccopt._problem.arrays import Floats, Indices, Mask

from .base_point import BasePoint
from .expansion import Expansion
from .spot_check import SpotCheck
from .stencil import Stencil

_SURPRISE = 0.03  # a derivative's error, as a share of its change, that calls for new curvature
# The curvature probes that each step pays for: a number for each variable, and a minimum.
_STEP_WORTH = 0.5, 60


def colour(e: Expansion, entries: Mask) -> Indices:
    """Colours for the variables, distinct among these entries within each row."""
    rows = e.row[entries]
    return greedy_colours(np.split(e.col[entries], np.flatnonzero(np.diff(rows)) + 1), e.n_columns)


class SparseRows:
    """Gradients cost a probe for each colour, and curvature one for each two colours.

    Curvature is measured when it has mispredicted the gradients, within the probes that steps have
    earned. In between, each row's curvature learns from its own gradients.
    """

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        self._worth = max(_STEP_WORTH[0] * expansion.n_columns, _STEP_WORTH[1])
        self._credit = 0.0
        self._coloured = self._paired = np.empty(0, dtype=int)  # the keys of the entries
        self._colours = np.full(expansion.n_columns, -1)
        self._cost = 0

    def measure(
        self,
        base: BasePoint,
        check: SpotCheck,
        entries: Mask,
        learning: tuple[Floats, Floats] | None,
        has_gradients: bool,
    ) -> Stencil | None:
        """Bring these entries up to date. Gives the stencil, if one was needed.

        Args:
            learning: The last step and the outputs' weights in the Lagrangian. Without them the
                curvatures are measured in any case.
            has_gradients: Whether the gradients at this base point are measured already.
        """
        e = self._expansion
        self._arrange(entries)
        self._credit = min(self._credit + self._worth, self._cost + self._worth)
        stencil = None if has_gradients else Stencil(base, e, self._colours, entries)
        if learning and not (self._credit >= self._cost and self._surprised(entries, learning[1])):
            step = learning[0]
            e.learn(entries, np.where(np.abs(step) > np.abs(base.offsets[0]), step, 0.0))
            return stencil
        stencil = stencil or Stencil(base, e, self._colours, entries)
        rows = e.by_row(entries) > 0
        stencil.second_side(self._colours >= 0, rows)
        e.coupled |= rows & check.couples(e)
        self._arrange(entries)
        if len(e.sparse_pairs.value) and self._cost <= min(
            self._credit, base.space.evaluator.remaining / 2
        ):
            self._credit -= self._cost
            e.sparse_pairs = e.sparse_pairs._replace(
                value=stencil.mixed(e.sparse_pairs.first, e.sparse_pairs.second)
            )
            e.note_interactions(e.sparse_pairs)
        return stencil

    def _surprised(self, entries: Mask, weights: Floats) -> bool:
        e = self._expansion
        weight = weights[e.row] * entries
        error, change = (np.abs(weight * (e.gradient - old)) for old in (e.predicted, e.before))
        return bool(error.sum() > _SURPRISE * change.sum())

    def _arrange(self, entries: Mask) -> None:
        """Colour the variables and list the pairs, unless that is done for these entries."""
        e = self._expansion
        paired = entries & e.coupled[e.row]
        same = np.array_equal(e.keys[entries], self._coloured)
        if same and np.array_equal(e.keys[paired], self._paired):
            return
        if not same:
            self._colours = colour(e, entries)
        self._coloured, self._paired = e.keys[entries], e.keys[paired]
        e.pair_up(np.flatnonzero(paired))
        i, j = (
            self._colours[e.col[e.sparse_pairs.first]],
            self._colours[e.col[e.sparse_pairs.second]],
        )
        self._cost = len(np.unique(np.minimum(i, j) * e.n_columns + np.maximum(i, j)))
