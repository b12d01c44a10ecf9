"""Keeps an expansion true at a moving point, and measures only what it cannot predict.

At each new point a spot check tells which outputs the expansion got right. Those cost nothing
more. In the others only the live entries are measured: those that their own curvature does not
predict. The same check then judges the result. A row that still fails is measured in full, and at
last searched for new entries. So a function that is linear or sparse only in places is found out.
"""

import numpy as np

from ccopt._numerics.probing.supports import supports
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.values import objective_parts
from ccopt._runtime.evaluation.points import Point

from .base_point import BasePoint
from .dense_rows import DenseRows
from .expansion import Expansion
from .sparse_rows import SparseRows, colour
from .spot_check import SpotCheck
from .stencil import Stencil
from .structure import Structure

# A sparse row is nonlinear in a third of the variables at most, within these limits.
_SPARSE = 9, 100
_MOST_PAIRS = 2_000_000  # in all sparse rows
_FEW = 12  # entries in a curved row, up to which it does not pay to tell the linear ones apart
_MOSTLY = 0.8  # share of live entries above which a whole row counts as live
# A derivative's error that is not worth a measurement, as a share of its last change.
_PREDICTED = 1e-4
# A curvature's error, as a share of the curvature, up to which it counts as constant.
_SETTLED = 1e-3
# A measured derivative's error, as a share of its correction, that raises no doubt.
_MEASURED = 0.05
_BACK_OFF = 4  # growth of the pause after a search for entries has found none
_MANY_TERMS = 500  # the number of variables from which group testing finds entries more cheaply


class Derivatives:
    """The expansion, and the choice of what to measure.

    Attributes:
        live: The entries that must be measured when their row has changed.
        is_wide: The rows with too many live entries to store all their pairs.
        blocked: For each variable, the sign of the direction in which a probe failed, else 0.
    """

    def __init__(self, expansion: Expansion, structure: Structure) -> None:
        self.expansion = expansion
        self._sparse_rows, self.dense_rows = SparseRows(expansion), DenseRows(expansion, structure)
        self.live = np.zeros(len(expansion.keys), dtype=bool)
        self.is_dense = np.zeros(expansion.n_rows, dtype=bool)
        self.blocked = np.zeros(expansion.n_columns)
        self._measured: list[Indices] = []  # the keys of the entries, at this base point
        self._wait, self._pause = 0, 1  # failed checks until the next search for entries

    def begin(self, base: BasePoint, weights: Floats) -> None:
        """Find the entries, and measure them all. `weights` are the outputs' in the Lagrangian."""
        e, check = self.expansion, SpotCheck(base)
        note_linear(e, base.space, base.point)
        stencil = self._take(self._survey(base))
        e.tested = ~check.curved(e)[e.row]
        self._classify(base)
        if self.is_dense.any():
            self._add_curvature(base, check, stencil, afresh=True)
        self._measure_sparse(base, check, None, has_gradients=True)
        e.error = base.gradient_errors(e)
        self._finish(base, weights, None, exact=False)

    def update(self, base: BasePoint, weights: Floats, step: Floats | None) -> None:
        """Correct the expansion, which has advanced to `base`.

        `step` is the one just taken; None after a jump or a stall, when no prediction is trusted.
        """
        e, check = self.expansion, SpotCheck(base)
        self.blocked, self._measured = np.zeros(e.n_columns), []
        stale = check.belies(e, _PREDICTED * np.abs(e.gradient - e.before))
        e.tested = (e.tested | ~stale[e.row]) & ~(check.failed & ~e.known[e.row])
        self._classify(base)
        if step is None:
            stale |= e.by_row(self.live) > 0
        self._measure(base, check, stale, weights, step)
        if not check.failed:
            wrong = stale & self._doubted(base, check)
            if (wrong[e.row] & ~self.live).any():
                e.tested &= ~wrong[e.row]
                self._classify(base)
                self._measure(base, check, wrong, weights, None)
                wrong &= self._doubted(base, check)
            if wrong.any():
                self._search(base)
        self._judge(base)
        self._finish(base, weights, step, exact=not (stale & self.is_dense).any())

    def _survey(self, base: BasePoint) -> Stencil:
        e, space = self.expansion, base.space
        if objective_parts(base.point.values) is not None:
            # With no allowance, it gives what earlier probes have found.
            allowance = space.size // 2 if space.size >= _MANY_TERMS else 0
            pattern, resolved = supports(space.evaluator, base.rng, allowance)
            if (resolved | e.known).all() and not space.evaluator.domain.keeps:
                cells = pattern[:, space.variables].tocoo()
                e.add(e.key(cells.row, cells.col)[~e.known[cells.row]])
                if (entries := ~e.known[e.row]).any():
                    return Stencil(base, e, colour(e, entries), entries)
        return Stencil(base, e, np.arange(e.n_columns))

    def _measure(
        self, base: BasePoint, check: SpotCheck, stale: Mask, weights: Floats, step: Floats | None
    ) -> None:
        e, dense = self.expansion, self.dense_rows
        chosen, has_gradients = dense.reached(step), False
        if (stale & self.is_dense).any():
            entries = self.live & self.is_dense[e.row]
            stencil = self._take(dense.stencil(base, entries, chosen, check.failed))
            self._classify(base)
            self._add_curvature(base, check, stencil, afresh=step is None)
            has_gradients = bool(self._mask(stencil.keys)[self.live & ~self.is_dense[e.row]].all())
        if (self.live & (stale & ~self.is_dense)[e.row]).any():
            learning = None if step is None or base.space.noise is not None else (step, weights)
            self._measure_sparse(base, check, learning, has_gradients)

    def _add_curvature(
        self, base: BasePoint, check: SpotCheck, stencil: Stencil, afresh: bool
    ) -> None:
        live = self.live & self.is_dense[self.expansion.row]
        self.dense_rows.add_curvature(base, check, stencil, self.is_dense, live, afresh)
        self._take(stencil)
        self._classify(base)

    def _measure_sparse(
        self,
        base: BasePoint,
        check: SpotCheck,
        learning: tuple[Floats, Floats] | None,
        has_gradients: bool,
    ) -> None:
        e = self.expansion
        if not (entries := self.live & ~self.is_dense[e.row]).any():
            return
        if stencil := self._sparse_rows.measure(base, check, entries, learning, has_gradients):
            self._measured.append(stencil.keys)
            if stencil.blocked.any():  # one variable of a colour may have failed them all
                self._search_among(base, stencil.blocked != 0)

    def _doubted(self, base: BasePoint, check: SpotCheck) -> Mask:
        """The rows that fail the check although their live entries were measured."""
        e = self.expansion
        slack = _MEASURED * np.abs(e.gradient - e.predicted) + _PREDICTED * np.abs(
            e.gradient - e.before
        )
        slack += self.live * (
            np.abs(e.curvature * base.offsets[0][e.col]) + _SETTLED * np.abs(e.gradient)
        )
        return check.belies(e, slack) & (e.by_row(self.live) < e.n_columns)

    def _search(self, base: BasePoint) -> None:
        """Look for entries that were zero so far. Kinks fail checks too, so it backs off."""
        self._wait -= 1
        if self._wait <= 0:
            n_entries = len(self.expansion.keys)
            self._search_among(base, np.ones(base.space.size, dtype=bool))
            self._pause = 1 if len(self.expansion.keys) > n_entries else _BACK_OFF * self._pause
            self._wait = self._pause

    def _search_among(self, base: BasePoint, variables: Mask) -> None:
        colours = np.where(variables, np.arange(len(variables)), -1)
        stencil = Stencil(base, self.expansion, colours)
        stencil.second_side(stencil.blocked != 0, self.is_dense)
        self._take(stencil)
        self._classify(base)

    def _judge(self, base: BasePoint) -> None:
        """Tell the entries that their curvatures predicted from those that vary."""
        e = self.expansion
        measured = self._mask(np.concatenate([e.keys[:0], *self._measured]))
        round_off = base.gradient_errors(e)
        allowed = _SETTLED * e.travel + e.error + round_off
        e.varies |= measured & (np.abs(e.gradient - e.predicted) > allowed)
        e.tested |= measured
        e.travel[measured], e.error[measured] = 0.0, round_off[measured]

    def _finish(self, base: BasePoint, weights: Floats, step: Floats | None, exact: bool) -> None:
        e = self.expansion
        self._classify(base)
        e.sparse_pairs = e.sparse_pairs.only(~self.is_dense[e.row[e.sparse_pairs.first]])
        e.dense_pairs = e.dense_pairs.only(self.is_dense[e.row[e.dense_pairs.first]])
        self.dense_rows.follow(self.is_dense, weights, step, exact)

    def _classify(self, base: BasePoint) -> None:
        """Find the live entries and the dense rows."""
        e = self.expansion
        live = (e.varies | ~e.tested) & ~e.known[e.row]
        counts, widths = e.by_row(live), np.bincount(e.row, minlength=e.n_rows)
        entire = (counts > 0) & ((widths <= _FEW) | (counts > _MOSTLY * widths))
        self.live, counts = live | entire[e.row], np.where(entire, widths, counts)
        limit = 0 if base.space.evaluator.domain.keeps else np.clip(e.n_columns // 3, *_SPARSE)
        while (counts[counts <= limit] ** 2).sum() > 2 * _MOST_PAIRS:
            limit //= 2
        self.is_dense = counts > limit

    def _take(self, stencil: Stencil) -> Stencil:
        self._measured.append(stencil.keys)
        self.blocked = np.where(stencil.blocked != 0, stencil.blocked, self.blocked)
        return stencil

    def _mask(self, keys: Indices) -> Mask:
        mask = np.zeros(len(self.expansion.keys), dtype=bool)
        mask[self.expansion.find(keys)] = True
        return mask


def note_linear(e: Expansion, space: Space, point: Point) -> None:
    """Enter the rows of the linear constraints, which need no measurement."""
    rows, gradients = space.evaluator.domain.linear()
    rows, cells = rows + e.n_rows - point.values.raw.shape[1], gradients[:, space.variables].tocoo()
    e.add(keys := e.key(rows[cells.row], cells.col))
    e.gradient[e.find(keys)], e.known[rows] = cells.data * space.width[cells.col], True
