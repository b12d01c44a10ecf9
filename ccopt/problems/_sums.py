"""Sums of many small terms, fast where the points of a batch differ in few variables.

A term that has not changed is not computed again. All terms are still added, in one order, so a
point has the same value to the last bit in any batch.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices

_CHUNK_NUMBERS = 34_000  # temporaries of this size stay in the processor's cache
# Looking for the changes pays in a batch of this size, and for rows with up to this share of them.
_LEAST_POINTS, _LEAST_NUMBERS, _MOST_CHANGES = 16, 64_000, 0.025


class Sum:
    """A sum whose term k is `formula` of the k-th of each of `members`, then of `coefficients`.

    Each of `members` picks some of the `dim` variables, none of them twice.
    """

    def __init__(
        self,
        formula: Callable[..., Floats],
        members: Sequence[slice | Indices],
        coefficients: Sequence[Floats],
        dim: int,
    ) -> None:
        self._formula, self._members, self._dim = formula, members, dim
        self._coefficients = np.array(coefficients)

    def terms(self, z: Floats) -> Floats:
        """A row of terms for each row of `z`."""
        own = [z[:, m] if isinstance(m, slice) else z.take(m, axis=1) for m in self._members]
        return self._formula(*own, *self._coefficients)

    def update(
        self, terms: Floats, points: Floats, centre: Floats, changes: "_MovedEntries"
    ) -> None:
        """Turn the `terms` of the base points into those of `points - centre`."""
        variables, term_of = self._tables
        places = term_of.take(changes.variables, axis=0).ravel()
        used = (places >= 0).nonzero()[0]
        places, rows = places[used], changes.rows[used // len(variables)]
        own = variables.take(places, axis=1)
        z = points.take(own + rows * self._dim) - centre[own]
        terms[rows, places] = self._formula(*z, *self._coefficients.take(places, axis=1))

    @cached_property
    def _tables(self) -> tuple[Indices, Indices]:
        """For each of the members: the variable of each term, and the term of each variable."""
        variables = np.array([np.arange(self._dim)[m] for m in self._members])
        term_of = np.full((self._dim, len(variables)), -1)
        np.put_along_axis(term_of, variables.T, np.arange(variables.shape[1])[:, None], axis=0)
        return variables, term_of


class Sums:
    """A column for each of the `sums` of x - `centre`, and a row for each point."""

    def __init__(self, sums: Sequence[Sum], centre: Floats) -> None:
        self._sums, self._centre = sums, centre
        # The terms of the last two pairs of base points: a batch may be cut within a pair of rows.
        self._recent: list[tuple[bytes, list[Floats]]] = []

    def __call__(self, points: Floats) -> Floats:
        if (changes := _few_changes(points)) is None:
            return self._in_full(points)
        values = np.empty((len(points), len(self._sums)))
        for one, usual, out in zip(self._sums, self._usual(changes.bases), values.T, strict=True):
            terms = usual[None].repeat((len(points) + 1) // 2, axis=0)
            terms = terms.reshape(-1, usual.shape[1])[: len(points)]
            one.update(terms, points, self._centre, changes)
            np.add.reduce(terms, axis=1, out=out)
        if len(changes.far):
            values[changes.far] = self._in_full(points[changes.far])
        return values

    def _in_full(self, points: Floats) -> Floats:
        values = np.empty((len(points), len(self._sums)))
        step = max(1, _CHUNK_NUMBERS // len(self._centre))
        for start in range(0, len(points), step):
            z = points[start : start + step] - self._centre
            for j, one in enumerate(self._sums):
                np.add.reduce(one.terms(z), axis=1, out=values[start : start + step, j])
        return values

    def _usual(self, bases: Floats) -> list[Floats]:
        """Each sum's terms at the two base points."""
        key = bases.tobytes()
        for known, terms in self._recent:
            if known == key:
                return terms
        terms = [one.terms(bases - self._centre) for one in self._sums]
        self._recent = [(key, terms), *self._recent[:1]]
        return terms


class _MovedEntries(NamedTuple):
    """The entries in which the even rows differ from one base point, and the odd from another.

    Those of the rows in `far`, which have many, are left out.
    """

    bases: Floats
    rows: Indices
    variables: Indices
    far: Indices


def _few_changes(points: Floats) -> _MovedEntries | None:
    """There are two base points, since the probes of a group take turns between two."""
    if len(points) < _LEAST_POINTS or points.size < _LEAST_NUMBERS:
        return None
    bases = np.where(points[:2] == points[2:4], points[:2], points[4:6])  # the majority of three
    flat = np.zeros((points.size + 7) // 8 * 8, bool)
    changed, even = flat[: points.size].reshape(points.shape), len(points) // 2 * 2
    pairs = -1, bases.size  # as one long row, a pair is compared twice as fast
    with np.errstate():  # which restores the size of NumPy's buffer
        np.setbufsize(256)  # too small for a row, so that none is copied into it
        np.not_equal(points[:even].reshape(pairs), bases.ravel(), out=changed[:even].reshape(pairs))
    np.not_equal(points[even:], bases[0], out=changed[even:])
    words = flat.view(np.uint64)  # eight entries at a time, of which most are all false
    marked = (words != 0).nonzero()[0]
    dim, far = points.shape[1], marked[:0]
    if len(marked) > _MOST_CHANGES / 4 * points.size:
        far = (np.bincount(8 * marked // dim) > _MOST_CHANGES * dim).nonzero()[0]
        if 2 * len(far) > len(points):
            return None
        changed[far] = False
        marked = marked[words[marked] != 0]
    found = words[marked].view(bool).nonzero()[0]
    found = 8 * marked[found >> 3] + (found & 7)
    rows = found // dim
    return _MovedEntries(bases, rows, found - rows * dim, far)
