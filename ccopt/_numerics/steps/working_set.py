"""Forward differences that leave out what earlier ones have shown to be linear or far away.

A packing has a constraint for each pair of objects, so no two variables can share a probe. But only
neighbours' constraints can bind in the next step, and those need few colours (Curtis, Powell and
Reid, 1974).
"""

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.changes import Changes, labelled_changes, single_changes
from ccopt._numerics.differences.colouring import greedy_colours
from ccopt._numerics.steps.matrices import row_maxima, scale_rows
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.points import Point, excess

_SAME = 1e-5  # of a row's largest entry: two differences of a linear function agree so well
_MOST_COLOURS = 0.5  # for each variable: with more, the other rows are worth having afresh


class WorkingSet:
    """The first derivatives along one descent after another. Row 0 is the objective's."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._rows = self._pattern = self._last_full = sparse.csr_array((0, space.size))
        self._linear: Mask | None = None  # known from the second full set of differences on

    def measure(
        self, point: Point, offset: Floats, reach: Floats | None
    ) -> tuple[Floats, sparse.csr_array]:
        """The gradient and the Jacobian, by differences of these lengths.

        Args:
            reach: The size of the last step. A constraint that a step of this size cannot reach
                may keep its old row. With None, all rows are measured.
        """
        rows = None if reach is None else self._coloured(point, offset, reach)
        self._rows = self._full(point, offset) if rows is None else rows
        return self._rows[[0]].toarray()[0], self._rows[1:]

    def _full(self, point: Point, offset: Floats) -> sparse.csr_array:
        space, before = self._space, self._last_full
        values = point.x[space.variables] + offset * space.width
        changes = _by_move(single_changes(space.evaluator, point, space.variables, values))
        self._last_full = rows = scale_rows(changes, 1 / offset).T.tocsr()
        if not before.shape[0]:
            self._pattern = abs(rows)
        elif self._linear is None or self._linear[0]:
            same = row_maxima(rows - before) <= _SAME * row_maxima(rows)
            self._linear = same if self._linear is None else same & self._linear
            self._pattern = self._pattern.maximum(abs(rows))
        return rows

    def _coloured(self, point: Point, offset: Floats, reach: Floats) -> sparse.csr_array | None:
        """None if that would save little, or if the probes belie a linear row or the pattern."""
        space, linear = self._space, self._linear
        if linear is None or not linear[0]:
            return None
        near = ~linear & (np.r_[0.0, excess(point.values)[0]] + abs(self._rows) @ reach >= 0)
        pattern = self._pattern[near]
        colour = greedy_colours(np.split(pattern.indices, pattern.indptr[1:-1]), space.size).clip(0)
        if colour.max() > _MOST_COLOURS * space.size:
            return None
        values = point.x[space.variables] + offset * space.width
        _, changes = labelled_changes(space.evaluator, point, space.variables, values, colour)
        seen = _by_move(changes).toarray().T
        row, column = pattern.nonzero()
        row = np.flatnonzero(near)[row]
        entries = seen[row, colour[column]] / offset[column]
        rows = sparse.csr_array((entries, (row, column)), self._rows.shape)
        rows = rows + scale_rows(self._rows, ~near)
        probes = offset[:, None] * (colour[:, None] == np.arange(seen.shape[1]))
        errors = abs(rows @ probes - seen).max(axis=1)
        belied = (linear | near) & (errors > _SAME * row_maxima(rows) * abs(offset).sum())
        return None if belied.any() else rows


def _by_move(changes: Changes) -> sparse.csr_array:
    return sparse.hstack([sparse.csr_array(np.nan_to_num(changes.f)[:, None]), changes.c], "csr")
