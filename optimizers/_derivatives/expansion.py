"""A sparse second-order expansion of each output: the objective or its terms, and the constraints.

An entry is one output's dependence on one variable. Rows are outputs, columns are free variables.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask

from .secants import rank_one

_PER_ENTRY = "gradient", "curvature", "before", "predicted", "travel", "error", "tested", "varies"
_PER_ROW = "known", "coupled"
# A symmetric rank-one update is skipped if the error is this near to a right angle with the step.
_LEAST_COSINE = 1e-2


class Cross(NamedTuple):
    """Mixed second derivatives, each between two entries of one row."""

    first: Indices
    second: Indices
    value: Floats

    @classmethod
    def empty(cls) -> "Cross":
        return cls(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))

    def only(self, kept: Mask) -> "Cross":
        return Cross(self.first[kept], self.second[kept], self.value[kept])

    def joined(self, other: "Cross") -> "Cross":
        return Cross._make(np.concatenate(parts) for parts in zip(self, other, strict=True))


class Expansion:
    """The entries, sorted by row, and what is known of each.

    Attributes:
        gradient, curvature: The first and the second derivative along the entry's variable.
        before, predicted: The derivative before the last step, and as predicted after it.
        travel: How far prediction has moved the derivative since it was measured.
        error: What round-off or noise may have put into the derivative then.
        tested: Whether a prediction of the derivative was ever compared with a measurement.
        varies: Whether the curvature alone once failed to predict the derivative.
        known: The rows that are linear by their definition.
        coupled: The rows in which variables were seen to interact.
        sparse_pairs, dense_pairs: The mixed derivatives of the sparse and the dense rows.
    """

    def __init__(self, n_rows: int, n_columns: int) -> None:
        self.n_rows, self.n_columns = n_rows, n_columns
        self.keys = self.row = self.col = np.empty(0, dtype=int)
        self.gradient: Floats = np.empty(0)
        self.curvature: Floats = np.empty(0)
        self.before: Floats = np.empty(0)
        self.predicted: Floats = np.empty(0)
        self.travel: Floats = np.empty(0)
        self.error: Floats = np.empty(0)
        self.tested: Mask = np.empty(0, dtype=bool)
        self.varies = self.tested
        self.known, self.coupled = np.zeros(n_rows, dtype=bool), np.zeros(n_rows, dtype=bool)
        self.sparse_pairs = self.dense_pairs = Cross.empty()

    def copy(self) -> "Expansion":
        other = copy(self)
        for name in _PER_ENTRY + _PER_ROW:
            setattr(other, name, getattr(self, name).copy())
        return other

    def key(self, rows: Indices, columns: Indices) -> Indices:
        """Identifiers of entries, which stay valid when new entries are added."""
        return rows.astype(np.int64) * self.n_columns + columns

    def find(self, keys: Indices) -> Indices:
        """The entries with these keys; -1 where there is none."""
        if not len(self.keys):
            return np.full(keys.shape, -1)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[at] == keys, at, -1)

    def add(self, keys: Indices) -> None:
        """Make the entries that are missing, with no derivative."""
        if not len(new := keys[self.find(keys) < 0]):
            return
        old, self.keys = self.keys, np.sort(np.concatenate([self.keys, new]))
        at = np.searchsorted(self.keys, old)
        self.row, self.col = np.divmod(self.keys, self.n_columns)
        for name in _PER_ENTRY:
            grown = np.zeros(len(self.keys), dtype=getattr(self, name).dtype)
            grown[at] = getattr(self, name)
            setattr(self, name, grown)
        self.sparse_pairs, self.dense_pairs = (
            Cross(at[first], at[second], value)
            for first, second, value in (self.sparse_pairs, self.dense_pairs)
        )

    def by_row(self, values: Floats | Mask) -> Floats:
        return np.bincount(self.row, values, self.n_rows).astype(float, copy=False)

    def by_column(self, values: Floats | Mask) -> Floats:
        return np.bincount(self.col, values, self.n_columns).astype(float, copy=False)

    def norms(self, values: Floats) -> Floats:
        """The Euclidean norm of each row."""
        return np.sqrt(self.by_row(values * values))

    def gradient_changes(self, step: Floats) -> Floats:
        """What `step` adds to each entry's derivative."""
        d = step[self.col]
        change = self.curvature * d
        for first, second, value in (self.sparse_pairs, self.dense_pairs):
            if len(value):
                change += np.bincount(first, value * d[second], len(d))
                change += np.bincount(second, value * d[first], len(d))
        return change

    def value_changes(self, step: Floats) -> Floats:
        """What `step` adds to each output."""
        return self.by_row((self.gradient + self.gradient_changes(step) / 2) * step[self.col])

    def advance(self, step: Floats) -> None:
        """Move the centre, and predict the gradients there."""
        change = self.gradient_changes(step)
        self.before, self.predicted = self.gradient, self.gradient + change
        self.gradient, self.travel = self.predicted.copy(), self.travel + np.abs(change)

    def rank_one_factors(self, error: Floats, d: Floats) -> Floats:
        """`secants.rank_one` for the rows with interactions, and zero for the others."""
        return rank_one(error, d, self.row, _LEAST_COSINE) * self.coupled[self.row]

    def learn(self, entries: Mask, step: Floats) -> None:
        """Make these entries' sparse rows predict the gradients that were measured after `step`.

        Each row gets a symmetric rank-one update of its own (Griewank and Toint's partitioned
        updating). A row without interactions gets one for each variable.
        """
        error, d = (self.gradient - self.predicted) * entries, step[self.col] * entries
        scaled = error * self.rank_one_factors(error, d)
        alone = ~self.coupled[self.row] & (d != 0)
        self.curvature += scaled * error + np.divide(error, d, out=np.zeros_like(d), where=alone)
        first, second, value = self.sparse_pairs
        self.sparse_pairs = Cross(first, second, value + scaled[first] * error[second])

    def note_interactions(self, cross: Cross) -> None:
        """An entry that interacts with another is not predicted by its curvature."""
        for side in (cross.first, cross.second):
            self.varies[side[cross.value != 0]] = True

    def pair_up(self, entries: Indices) -> None:
        """Let `sparse_pairs` hold every pair of these entries within a row, with known values."""
        rows = self.row[entries]
        later = np.searchsorted(rows, rows, side="right") - np.arange(len(rows)) - 1
        first = np.repeat(np.arange(len(rows)), later)
        second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
        new = Cross(entries[first], entries[second], np.zeros(len(first)))
        old_keys, keys = (c.first * len(self.keys) + c.second for c in (self.sparse_pairs, new))
        if len(keys):
            at = np.minimum(np.searchsorted(keys, old_keys), len(keys) - 1)
            found = keys[at] == old_keys
            new.value[at[found]] = self.sparse_pairs.value[found]
        self.sparse_pairs = new
