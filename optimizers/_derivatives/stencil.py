"""First and second derivatives by finite differences, with many variables moved in one probe."""

import math
from itertools import combinations

import numpy as np

from ccopt._numerics.differences.batches import moved_values
from ccopt._numerics.differences.pairs import mixed_difference
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.values import objective_parts
from ccopt._runtime.evaluation.rounds import width_of

from .base_point import BasePoint, ProbeSet
from .expansion import Expansion

# Standard deviations of noise past which a change shows a dependence. They are rough estimates.
_SURE = 15.0
_ROUNDS_OF_PAIRS = 2  # the most rounds of mixed probes to foresee; more would seldom be used


class Stencil:
    """Probes that each move the variables of one colour. It writes what they show to `expansion`.

    Making it takes forward differences. `second_side` and `mixed` add the curvature.

    Args:
        colours: For each variable; -1 for one that is not moved.
        entries: Those to measure, at most one for each row and colour. What a row's other entries
            add to a probe is taken from the expansion. Without them each variable has a colour of
            its own, all its entries are measured, and new ones are found.

    Attributes:
        keys: Those of the entries that were measured.
        blocked: For each variable, the sign of the direction in which its probe failed, else 0.
    """

    def __init__(
        self, base: BasePoint, expansion: Expansion, colours: Indices, entries: Mask | None = None
    ) -> None:
        self._base, self._expansion, self._colours = base, expansion, colours
        self._chosen = None if entries is None else expansion.keys[entries]
        self.blocked = np.zeros(len(colours))
        if entries is not None and (width := width_of(base.space.evaluator)) > 1:
            base.expect(_all_probes(colours, width))
        self.keys, self._first = self._probe(0, colours >= 0)
        at = expansion.find(self.keys)
        at, change = at[np.isfinite(self._first)], self._first[np.isfinite(self._first)]
        a = base.offsets[0][expansion.col[at]]
        # A forward difference is off by half its step times the curvature.
        expansion.gradient[at] = change / a - a / 2 * expansion.curvature[at]

    def second_side(self, variables: Mask, rows: Mask) -> None:
        """Probe the second offsets, for a three-point parabola. `rows` take its curvature."""
        base, e = self._base, self._expansion
        keys, second = self._probe(1, variables & (self._colours >= 0))
        at = e.find(keys)
        first, column = self._first_changes()[at], e.col[at]
        a, b = (offsets[column] for offsets in base.offsets)
        with np.errstate(all="ignore"):
            curvature = 2 * (first / a - second / b) / (a - b)
            curvature[np.abs(curvature * a * b) < 2 * base.errors(e)[e.row[at]]] = 0.0
            gradient = np.where(
                np.isnan(first), second / b, (first * b / a - second * a / b) / (b - a)
            )
        e.gradient[at] = np.where(np.isfinite(gradient), gradient, e.gradient[at])
        e.curvature[at] = np.where(
            np.isfinite(curvature) & rows[e.row[at]], curvature, e.curvature[at]
        )

    def mixed(self, first: Indices, second: Indices) -> Floats:
        """The derivatives between pairs of measured entries, at a probe for each two colours."""
        base, e, colours = self._base, self._expansion, self._colours
        i, j = e.col[first], e.col[second]
        n_colours = colours.max() + 1
        pairs = np.minimum(colours[i], colours[j]) * n_colours + np.maximum(colours[i], colours[j])
        pairs, probe = np.unique(pairs, return_inverse=True)
        order = np.argsort(colours, kind="stable")
        starts = np.searchsorted(colours[order], np.arange(n_colours + 1))
        halves = np.column_stack(np.divmod(pairs, n_colours)).ravel()
        counts = np.diff(starts)[halves]
        at = np.arange(counts.sum()) + np.repeat(
            starts[halves] - np.cumsum(counts) + counts, counts
        )
        move = np.repeat(np.arange(len(halves)) // 2, counts)
        together = self._read(0, move, order[at], probe, e.row[first])[0]
        alone = self._first_changes() + (0.0 if self._chosen is None else self._added)
        error = 2 * base.errors(e)[e.row[first]]
        mixed, bound = mixed_difference(0.0, alone[second], alone[first], together, error)
        seen = np.abs(mixed) > bound
        return np.where(seen, mixed, 0.0) / (base.offsets[0][i] * base.offsets[0][j] + ~seen)

    def _first_changes(self) -> Floats:
        """Each entry's change at the first offset; zero if only the second one found the entry."""
        e = self._expansion
        changes = np.zeros(len(e.keys))
        changes[e.find(self.keys)] = self._first
        changes[(self.blocked * self._base.offsets[0] > 0)[e.col]] = np.nan
        return changes

    def _probe(self, side: int, moved: Mask) -> tuple[Indices, Floats]:
        """The measured entries' keys, and what their own variables changed."""
        e, offsets = self._expansion, self._base.offsets[side]
        variables = np.flatnonzero(moved & (offsets != 0))
        variables = variables[np.argsort(self._colours[variables], kind="stable")]
        colours = self._colours[variables]
        move = np.cumsum(np.diff(colours, prepend=colours[:1]) > 0, dtype=np.intp)
        probe = np.full(len(moved), -1)
        probe[variables] = move
        at = np.flatnonzero(~e.known[e.row]) if self._chosen is None else e.find(self._chosen)
        at = at[probe[e.col[at]] >= 0]
        changes, failed, found = self._read(
            side, move, variables, probe[e.col[at]], e.row[at], True
        )
        stuck = variables[failed[move] & (self.blocked[variables] == 0)]
        self.blocked[stuck] = np.sign(offsets[stuck])
        beside = self._beside(side, probe, at)
        if side == 0:
            self._added = np.zeros(len(e.keys))
            self._added[at] = beside
        keys, changes = e.keys[at], changes - beside
        if not found:
            return keys, changes
        probes, rows, values = (np.concatenate(part) for part in zip(*found, strict=True))
        real = self._above_round_off(rows, variables[probes], values, offsets)
        e.add(new := e.key(rows[real], variables[probes[real]]))
        return np.concatenate([keys, new]), np.concatenate([changes, values[real]])

    def _above_round_off(
        self, rows: Indices, columns: Indices, changes: Floats, offsets: Floats
    ) -> Mask:
        """A constraint near zero hides large numbers, which another batch may round otherwise."""
        base, e = self._base, self._expansion
        parts = np.abs(changes / offsets[columns]) * base.space.magnitude(base.point)[columns]
        sizes = base.sizes(e) + np.bincount(rows, parts, e.n_rows)
        return (rows == 0) | (np.abs(changes) > 2 * base.space.evaluator.eps * sizes[rows])

    def _beside(self, side: int, probe: Indices, at: Indices) -> Floats | float:
        """What the entries that are not measured add to the probes of the entries `at`."""
        if self._chosen is None:
            return 0.0
        e = self._expansion
        chosen = e.find(self._chosen)
        other = (np.bincount(e.row[chosen], minlength=e.n_rows) > 0)[e.row] & (probe[e.col] >= 0)
        other[chosen] = False
        if not other.any():
            return 0.0
        d = self._base.offsets[side][e.col[other]]
        cells, cell = np.unique(e.key(e.row[other], probe[e.col[other]]), return_inverse=True)
        added = np.bincount(cell, (e.gradient[other] + e.curvature[other] * d / 2) * d)
        wanted = e.key(e.row[at], probe[e.col[at]])
        where = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
        return np.where(cells[where] == wanted, added[where], 0.0)

    def _read(
        self,
        side: int,
        move: Indices,
        variables: Indices,
        probes: Indices,
        rows: Indices,
        search: bool = False,
    ) -> tuple[Floats, Mask, list[tuple[Indices, Indices, Floats]]]:
        """The changes of `rows` in `probes`, the probes that failed, and changes in other cells."""
        base, space = self._base, self._base.space
        least = 2 * space.evaluator.eps * np.abs(base.origin)
        if space.noise is not None:
            least = np.maximum(least, _SURE * space.noise)
            # Noise hides small derivatives, which add up in a long sum.
            widths = np.bincount(self._expansion.row, minlength=len(least))
            least[(space.noise > 0) & (widths > space.size / 2)] = 0.0
            least[0] *= objective_parts(base.point.values) is not None
        least[self._expansion.known] = np.inf
        changes, failed = np.empty(len(probes)), np.zeros(len(move), dtype=bool)
        order, found = np.argsort(probes, kind="stable"), []
        ends = probes[order]
        base.probed.append(ProbeSet(side, move, variables))
        moves = move, space.variables[variables], base.values[side][variables]

        def point_of(k: int) -> Floats:
            return base.probe(side, variables[move == k])

        for first, values in moved_values(space.evaluator, base.point, *moves):
            change = base.mended(base.changes(values), point_of, first)
            failed[first : first + len(change)] = np.isnan(change[:, 0])
            wanted = order[slice(*np.searchsorted(ends, [first, first + len(change)]))]
            cells = probes[wanted] - first, rows[wanted]
            changes[wanted] = change[cells]
            if search and self._chosen is None:
                change[cells] = 0.0
                probe, row = np.nonzero(np.abs(change) > least)
                found.append((probe + first, row, change[probe, row]))
        return changes, failed, found


def _all_probes(colours: Indices, width: int) -> list[ProbeSet]:
    """A stencil's possible probes: each colour on both sides and, if few, each pair of colours."""
    members = [np.flatnonzero(colours == colour) for colour in np.unique(colours[colours >= 0])]
    few = math.comb(len(members), 2) <= _ROUNDS_OF_PAIRS * width
    pairs = [np.concatenate(pair) for pair in combinations(members, 2)] if few else []
    return [
        ProbeSet(side, np.repeat(np.arange(len(sets)), list(map(len, sets))), np.concatenate(sets))
        for side, sets in ((0, members), (1, members), (0, pairs))
        if sets
    ]
