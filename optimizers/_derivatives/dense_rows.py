"""Outputs that are nonlinear in many variables: each of those needs probes of its own."""

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices, Mask

from .base_point import BasePoint
from .expansion import Cross, Expansion
from .hessian import Hessian
from .sparse_rows import colour
from .spot_check import SpotCheck
from .stencil import Stencil
from .structure import Structure

_HESSIAN_SHARE = 0.6  # the most that a Hessian may cost, as a share of the remaining budget
_STILL = 1e-3  # drift, relative to the longest step, below which derivatives are kept
_MOST_STORED = 6_000_000  # mixed derivatives of all rows
_COLOURED = 1.3  # estimated number of colours, relative to the longest row
# The steps at which BFGS gets a fresh diagonal: early ones, which go far, and then every so many.
_EARLY_STEPS, _DIAGONAL_EVERY = (2, 5), 16


class DenseRows:
    """Measures the variables that a step has reached, and the pairs that `hessian` asks for.

    Attributes:
        hessian: That of the Lagrangian's part from the dense rows with interactions.
        end: The count of evaluations by which a dense Hessian must have been paid for.
        central: Whether every derivative gets two probes.
    """

    def __init__(self, expansion: Expansion, structure: Structure) -> None:
        self._expansion = expansion
        self.adopt(structure)
        self.end, self.central = 0, False
        self._drift = np.zeros(expansion.n_columns)
        self._chosen = np.ones(expansion.n_columns, dtype=bool)
        self._n_steps = 0

    def adopt(self, structure: Structure) -> None:
        """Switch to a new grouping of the variables."""
        self._structure, self.hessian = structure, Hessian(structure)
        self._probed = np.zeros(len(structure.sizes), dtype=bool)  # groups, at this base point

    def reached(self, step: Floats | None) -> Mask:
        """Begin a new base point. Gives the variables whose derivatives may have changed."""
        e = self._expansion
        self._probed[:] = False
        if step is None:
            return np.ones(e.n_columns, dtype=bool)
        self._n_steps += 1
        self._drift += np.abs(step)
        moved = self._drift >= _STILL * np.abs(step).max()
        return self.hessian.with_neighbours(moved) if e.coupled.any() else moved

    def stencil(self, base: BasePoint, entries: Mask, chosen: Mask, everywhere: bool) -> Stencil:
        """Forward differences for these entries of the chosen variables."""
        e = self._expansion
        variables = chosen & (e.by_column(entries) > 0)
        entries = entries & variables[e.col]
        if everywhere:
            variables = chosen
        self._drift[chosen], self._chosen = 0.0, chosen
        if not everywhere and 0 < _COLOURED * e.by_row(entries).max() < variables.sum():
            return Stencil(base, e, colour(e, entries), entries)
        return Stencil(base, e, np.where(variables, np.arange(e.n_columns), -1))

    def add_curvature(
        self,
        base: BasePoint,
        check: SpotCheck,
        stencil: Stencil,
        rows: Mask,
        live: Mask,
        afresh: bool,
    ) -> None:
        """Add the curvature that is due to a stencil. `live` are the entries that may need it."""
        e, hessian, evaluator = self._expansion, self.hessian, base.space.evaluator
        chosen, group = self._chosen, self._structure.group
        left = min(self.end - evaluator.n_evals, _HESSIAN_SHARE * evaluator.remaining)
        left = min(left, _MOST_STORED / max((rows & e.coupled).sum(), 2))
        due = hessian.due(chosen, left, afresh)
        both = ~hessian.unmeasured | due[group] | self.central | afresh
        both |= self._n_steps in _EARLY_STEPS or self._n_steps % _DIAGONAL_EVERY == 0
        probed = np.intersect1d(e.keys[live], stencil.keys, assume_unique=True)
        stencil.second_side(e.by_column(live & (both[e.col] | ~e.coupled[e.row])) > 0, rows)
        e.coupled |= rows & check.couples(e)
        if (coupled := np.flatnonzero(rows & e.coupled)).size:
            self._probed |= due
            self._pairs(stencil, coupled, np.isin(e.keys, probed), hessian.wanted(chosen, due))

    def follow(self, rows: Mask, weights: Floats, step: Floats | None, exact: bool) -> None:
        """Bring `hessian` up to date. With `exact`, the expansion has predicted the gradients."""
        e, n = self._expansion, self._expansion.n_columns
        weight = (weights * (rows & e.coupled))[e.row]
        self.hessian.among = e.by_column((rows & e.coupled)[e.row]) > 0
        if step is not None:
            self.hessian.learn(
                step, e.by_column(weight * (e.gradient - e.before)), self._chosen | exact
            )
        first, second, value = e.dense_pairs
        mixed = sparse.csr_array((weight[first] * value, (e.col[first], e.col[second])), (n, n))
        self.hessian.read(e.by_column(weight * e.curvature), mixed, self._probed | exact)

    def _pairs(self, stencil: Stencil, rows: Indices, live: Mask, pairs: Indices) -> None:
        e = self._expansion
        if not len(pairs):
            return
        first, second = (e.find(e.key(rows[:, None], side).ravel()) for side in pairs.T)
        kept = (first >= 0) & (second >= 0) & live[first] & live[second]
        if not kept.any():
            return
        new = Cross(first[kept], second[kept], stencil.mixed(first[kept], second[kept]))
        old, renewed = (cross.first * len(e.keys) + cross.second for cross in (e.dense_pairs, new))
        e.dense_pairs = e.dense_pairs.only(~np.isin(old, renewed)).joined(new.only(new.value != 0))
        e.note_interactions(new)
