"""The mixed derivatives of a dense quadratic row with few pairs, at two probes for each pair.

Each variable gets a node t in (-1, 1), and the p-th shift moves it in proportion to Chebyshev's
polynomial T_p(t). The changes of one derivative under 2k shifts are then moments, from which
Prony's method reads its k partners and their derivatives. The partners need not find that pair
again.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.points import evaluate

from .._derivatives.base_point import BasePoint
from .._derivatives.expansion import Cross, Expansion
from .._derivatives.sparse_rows import colour
from .._derivatives.stencil import Stencil

_MOST_PARTNERS = 5  # the most new partners of a variable: with more, round-off blurs their nodes
_SHIFTS = 0.01, 0.1  # as shares of the ranges: long, since a quadratic has no truncation error
_TRIAL = 8  # variables that show whether a row is of this kind, before more is spent on it
_BATCHES = 24  # Two partners in the same batch both pay for their pair.
_UNREAD = 0.3  # the share of a batch's entries at which their row is given up


def quadratic_pairs(base: BasePoint, e: Expansion, rows: Mask) -> Cross:
    """The pairs of those `rows` that are sparse quadratics. `e` was measured at `base`."""
    rows, found = rows.copy(), Cross.empty()
    variables = base.rng.permutation(np.unique(e.col[rows[e.row]]))
    shifts = _Shifts(base, e, variables)
    size = max(len(variables) // _BATCHES, _TRIAL)
    for batch in np.split(variables, np.arange(_TRIAL, len(variables), size)):
        entries = rows[e.row] & np.isin(e.col, batch)
        if entries.any():
            new, unread = shifts.read(entries, found)
            found = found.joined(new)
            counts = e.by_row(entries)
            rows &= e.by_row(unread) <= _UNREAD * counts + (counts > _TRIAL)
    return found.only(rows[e.row[found.first]])


class _Shifts:
    """The shifted points, each evaluated when it is first needed."""

    def __init__(self, base: BasePoint, e: Expansion, variables: Indices) -> None:
        self._base, self._expansion, self._scratch = base, e, e.copy()
        space, n = base.space, e.n_columns
        (low, high), scale = space.box(base.point, np.inf), space.scale(base.point)
        least, most = (share * scale * np.isin(np.arange(n), variables) for share in _SHIFTS)
        self._inward = np.clip(0.0, low + least, high - least)  # shifts go to both sides
        margin = np.minimum(most, np.minimum(self._inward - low, high - self._inward))
        nodes = np.zeros(n)
        angles = np.pi * (base.rng.permutation(len(variables)) + 0.5) / len(variables)
        nodes[variables] = np.cos(angles)
        self._basis = chebvander(nodes, 2 * _MOST_PARTNERS - 1)
        # Uneven, so that a variable's derivatives cannot cancel under the first shift.
        self._steps = self._basis * (margin * base.rng.uniform(0.5, 1, n))[:, None]
        self._bases: dict[int, BasePoint] = {}
        # The error of a curvature adds to that of a derivative, in proportion to the shift.
        reach = margin / (2 * np.abs(base.offsets[0]) + 1e-100)
        self._errors = base.gradient_errors(e) * (1 + reach[e.col])

    def read(self, entries: Mask, known: Cross) -> tuple[Cross, Mask]:
        """These entries' pairs beside the `known` ones, and the entries that could not be read."""
        e, at, waiting = self._expansion, np.flatnonzero(entries), entries.copy()
        n = len(e.keys)
        pairs = sparse.csr_array((known.value, (known.first, known.second)), (n, n))
        explained = (pairs + pairs.T)[at] @ self._steps[e.col]
        explained += e.curvature[at, None] * self._steps[e.col[at]]
        origin = self._gradients(-1, entries) if self._inward.any() else e.gradient
        moments = np.zeros(explained.shape)
        found: dict[tuple[int, int], float] = {}
        for p in range(moments.shape[1]):
            if not waiting.any():
                break
            moments[:, p] = (self._gradients(p, waiting) - origin)[at] - explained[:, p]
            for k in np.flatnonzero(waiting[at] & (p == 0 or p % 2 == 1)):
                if (partners := self._partners(at[k], moments[k, : p + 1])) is not None:
                    waiting[at[k]] = False
                    found |= {(min(at[k], j), max(at[k], j)): v for j, v in partners.items()}
        first, second = np.array(list(found), dtype=np.intp).reshape(-1, 2).T
        new = Cross(first, second, np.array(list(found.values())))
        return new.only(~np.isin(first * n + second, known.first * n + known.second)), waiting

    def _gradients(self, p: int, entries: Mask) -> Floats:
        """The entries' derivatives at the p-th shift, or with -1 at the centre of the shifts."""
        base, space, e = self._base, self._base.space, self._scratch
        if p not in self._bases:
            x = space.moved(base.point, self._inward + self._steps[:, p] * (p >= 0))
            self._bases[p] = BasePoint(space, evaluate(space.evaluator, x), np.abs(base.offsets[0]))
        e.gradient[:] = np.nan
        if self._bases[p].point.finite:
            entries = (e.by_row(entries) > 0)[e.row] & (e.by_column(entries) > 0)[e.col]
            Stencil(self._bases[p], e, colour(e, entries), entries)
        return e.gradient.copy()

    def _partners(self, entry: int, moments: Floats) -> dict[int, float] | None:
        """The derivatives with half as many entries as there are moments; None if none fit."""
        e, k, allowed = self._expansion, len(moments) // 2, self._errors[entry]
        if k == 0 or not np.isfinite(moments).all():
            return {} if np.abs(moments).max() <= allowed else None
        others = np.arange(*np.searchsorted(e.row, e.row[entry] + np.arange(2)))
        others = others[others != entry]
        p, q = np.ogrid[:k, : k + 1]
        polynomial = np.linalg.svd(moments[p + q] + moments[np.abs(p - q)])[2][-1]
        roots = np.polynomial.chebyshev.chebroots(polynomial).real
        nearest = np.abs(self._basis[e.col[others], 1] - roots[:, None]).argmin(axis=1)
        partners = others[np.unique(nearest)]
        steps = self._steps[e.col[partners], : 2 * k].T
        values = np.linalg.lstsq(steps, moments, rcond=None)[0]
        if np.abs(steps @ values - moments).max() > allowed:
            return None
        real = np.abs(values * steps[0]) > allowed
        return dict(zip(partners[real].tolist(), values[real].tolist(), strict=True))
