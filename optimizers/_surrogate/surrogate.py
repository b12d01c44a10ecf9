"""A quadratic for each dense output, which stands in for it until it is measured again."""

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.pairs import mixed_difference
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.points import Point

from .._derivatives.base_point import BasePoint
from .._derivatives.expansion import Expansion
from .._derivatives.sparse_rows import colour
from .._derivatives.spot_check import SpotCheck
from .._derivatives.stencil import Stencil
from .pairs import quadratic_pairs

# The first probes, as a share of the ranges. They are long, so that a quadratic is known to nearly
# all digits across the box; any other function is measured again in any case.
_FIRST_PROBE = 3e-3
_PREDICTED = 1e-6  # a derivative's error that is not worth a measurement, as a share of its change
_STILL = 1e-6  # a variable of a separable row keeps its derivative below this relative move
_WEAK, _ROUND_OFF = 0.02, 100.0  # least interaction: as a share of the misfit, and in ulps
_SAMPLE = 16  # curvatures of a coupled row that are measured with each set of gradients
_AGED = 0.15  # the sample's relative change from which all curvatures are measured again
_PAIRS_COST = 3  # probes for each variable that must be left, for the pairs to be sought


def usual_base(space: Space, point: Point) -> BasePoint:
    """A base point with the probes that balance truncation and round-off in a second difference."""
    return BasePoint(space, point, space.evaluator.eps**0.25 / 4 * space.scale(point))


class Surrogate:
    """Gradients and sparse Hessians around a centre. What they miss is learnt from secants.

    Attributes:
        rows: The outputs that it stands in for.
        centre: Where it was last measured or confirmed. Until then it is None, and the model flat.
    """

    def __init__(self, space: Space, rows: Mask) -> None:
        self._space, self.rows = space, rows
        self.centre: Point | None = None
        self._expansion = Expansion(len(rows), space.size)
        self._expansion.known = ~rows
        # The rank-one updates: each one's vector, sign and row.
        self._columns: Floats = np.empty((space.size, 0))
        self._signs: Floats = np.empty(0)
        self._owners = np.empty(0, dtype=int)
        self._offsets = np.zeros(space.size)  # of the last probes

    def is_missed(self, point: Point) -> bool:
        """Whether it is still unmeasured, though some row is not just an inactive inequality."""
        end = len(self.rows) - point.values.h.shape[1]
        holds = np.zeros(len(self.rows), dtype=bool)
        holds[end - point.values.n_ineq : end] = point.values.g[0] <= 0
        return self.centre is None and bool((self.rows & ~holds).any())

    def renew(self, point: Point) -> bool:
        """Move the centre, and say whether any row had to be measured."""
        if self.centre is None:
            if missed := self.is_missed(point):
                self._begin(point)
            return missed
        e, base = self._expansion, usual_base(self._space, point)
        old, step, gradients = (
            self.centre,
            self._space.step(self.centre, point),
            self._gradients(point),
        )
        misfit = point.values.outputs[0] - old.values.outputs[0] - self.changes(old, point)
        e.before, e.predicted, e.gradient = e.gradient, gradients, gradients.copy()
        self.centre = point
        check = SpotCheck(base)
        stale = check.belies(e, _PREDICTED * np.abs(e.gradient - e.before))
        if check.failed or not stale.any():
            return False
        if (stale & ~e.coupled).any():
            e.coupled |= stale & self._interacting(base, old, misfit)
        moved = np.abs(step) > _STILL * np.abs(step).max()
        entries = stale[e.row] & (moved[e.col] | e.coupled[e.row])
        if not entries.any():
            return False
        e.varies |= entries
        stencil = Stencil(base, e, colour(e, entries), entries)
        step = np.where(np.abs(step) > self._offsets, step, 0.0)
        self._offsets = np.abs(base.offsets[0])
        self._learn(stencil, stale, step)
        return True

    def changes(self, start: Point, end: Point) -> Floats:
        """What the way between two points adds to each output."""
        e, step = self._expansion, self._space.step(start, end)
        return e.by_row((self._gradients(start) + self._gradients(end)) / 2 * step[e.col])

    def jacobian(self, point: Point) -> sparse.csr_array:
        """The gradients, with a row for each output."""
        e = self._expansion
        return sparse.csr_array((self._gradients(point), (e.row, e.col)), (e.n_rows, e.n_columns))

    def curvature(self, weights: Floats) -> Curvature:
        """The Hessian of the outputs' weighted sum."""
        e, (first, second, value) = self._expansion, self._expansion.dense_pairs
        mixed = weights[e.row[first]] * value
        cells = np.r_[e.col, e.col[first], e.col[second]], np.r_[e.col, e.col[second], e.col[first]]
        data = np.r_[weights[e.row] * e.curvature, mixed, mixed]
        factors = weights[self._owners] * self._signs
        return Curvature(
            sparse.csr_array((data, cells), (e.n_columns, e.n_columns)),
            (self._columns * np.sqrt(np.abs(factors)))[:, factors != 0],
            np.sign(factors[factors != 0]),
        )

    def hand_over(self, other: Expansion, point: Point) -> None:
        """Write the rows into an expansion around `point`, which will measure them from now on."""
        e = self._expansion
        other.add(e.keys)
        at = other.find(e.keys)
        other.gradient[at] = self._gradients(point)
        other.curvature[at] = e.curvature
        other.error[at] = e.error
        other.tested[at], other.varies[at] = True, e.varies | e.coupled[e.row]
        other.known &= ~self.rows
        other.coupled |= e.coupled

    def _gradients(self, point: Point) -> Floats:
        e = self._expansion
        if self.centre is None:
            return e.gradient
        step = self._space.step(self.centre, point)
        gradients = e.gradient + e.gradient_changes(step)
        pulls = self._signs * (step @ self._columns)
        for row in np.unique(self._owners):
            own = slice(*np.searchsorted(e.row, [row, row + 1]))
            gradients[own] += (self._columns @ (pulls * (self._owners == row)))[e.col[own]]
        return gradients

    def _begin(self, point: Point) -> None:
        space, e = self._space, self._expansion
        base = BasePoint(space, point, _FIRST_PROBE * space.scale(point))
        self.centre, self._offsets = point, np.abs(base.offsets[0])
        stencil, check = Stencil(base, e, np.arange(space.size)), SpotCheck(base)
        curved = check.curved(e)
        stencil.second_side((e.by_column(curved[e.row]) > 0) | (stencil.blocked != 0), curved)
        e.coupled, e.error = check.couples(e), base.gradient_errors(e)
        if e.coupled.any():  # On the long probes, a third derivative can pass for a coupling.
            close = SpotCheck(usual_base(space, point))
            e.coupled &= close.couples(e) | ~close.curved(e)
        if 0 < _PAIRS_COST * e.by_row(e.coupled[e.row]).max() < space.evaluator.remaining:
            e.dense_pairs = quadratic_pairs(base, e, e.coupled)

    def _interacting(self, base: BasePoint, old: Point, misfit: Floats) -> Mask:
        """The rows in which two halves of the step from `old` do not add up, to a part of `misfit`.

        A random direction hides a function of a long sum, which a real step brings out.
        """
        half = base.rng.random(len(old.x)) < 0.5
        halves = self._space.evaluator.evaluate(np.where([half, ~half], old.x, base.point.x))
        (one, other), both = base.changes(halves), base.changes(old.values)[0]
        least = _WEAK * np.abs(misfit) + base.errors(self._expansion, _ROUND_OFF)
        mixed, bound = mixed_difference(0.0, one, other, both, least)
        return np.abs(mixed) > bound

    def _aged(self, stencil: Stencil, rows: Mask) -> Mask:
        """Those of the rows whose curvatures have changed, by a sample of each."""
        e = self._expansion
        every = np.maximum(e.by_row(rows[e.row]) // _SAMPLE, 1)[e.row]
        sample = rows[e.row] & (np.arange(len(e.row)) % every == 0)
        if not sample.any():
            return rows
        curvatures, gradients = e.curvature.copy(), e.gradient.copy()
        stencil.second_side(e.by_column(sample) > 0, rows)
        change = (e.curvature - curvatures) * sample
        e.curvature, e.gradient = curvatures, gradients
        return e.norms(change) > _AGED * e.norms(curvatures * sample)

    def _learn(self, stencil: Stencil, rows: Mask, step: Floats) -> None:
        """Make the curvature of these rows agree with the gradients that were just measured."""
        e = self._expansion
        error, d = e.gradient - e.predicted, step[e.col]
        e.curvature += np.divide(error, d, out=np.zeros_like(d), where=~e.coupled[e.row] & (d != 0))
        rows = rows & e.coupled
        if (aged := self._aged(stencil, rows)).any():
            stencil.second_side(e.by_column(aged[e.row]) > 0, aged)
            kept = ~aged[self._owners]
            self._columns, self._signs = self._columns[:, kept], self._signs[kept]
            self._owners = self._owners[kept]
            error = np.where(aged[e.row], e.gradient - e.before - e.gradient_changes(step), error)
        along, safe = e.by_row(error * d), e.by_row(e.rank_one_factors(error, d) != 0) > 0
        for row in np.flatnonzero(rows & safe):
            column = e.by_column(error * (e.row == row)) / np.sqrt(abs(along[row]))
            self._columns = np.column_stack([self._columns, column])
            self._signs = np.append(self._signs, np.sign(along[row]))
            self._owners = np.append(self._owners, row)
