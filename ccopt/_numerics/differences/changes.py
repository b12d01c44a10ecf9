"""What moving a few variables away from a point does to the objective and the constraints."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.batches import moved_values
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import HUGE, Point, excess_columns


class Changes(NamedTuple):
    """Differences from a base point, one row a move. A move that failed is NaN in `f`, 0 in `c`."""

    f: Floats
    c: sparse.csr_array  # one column for each constraint, in the form of `points.excess`


def measure_changes(
    evaluator: Evaluator, base: Point, move: Indices, variable: Indices, value: Floats
) -> Changes:
    """What each move changes. The moves are given as to `moved_values`."""
    n_moves = int(move[-1]) + 1 if len(move) else 0
    columns, signs = excess_columns(base.values)
    origin = base.values.raw[0]
    round_off = 2 * evaluator.eps * np.abs(origin)
    f = np.empty(n_moves)
    rows, cols, data = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
    for first, values in moved_values(evaluator, base, move, variable, value, exactly=True):
        change = values.raw - origin
        failed = ~(np.abs(change) < HUGE).all(axis=1)
        change[failed] = 0.0
        f[first : first + len(change)] = np.where(failed, np.nan, change[:, 0])
        change = change[:, columns]
        row, col = np.nonzero(np.abs(change) > round_off[columns])
        rows.append(row + first)
        cols.append(col)
        data.append(change[row, col] * signs[col])
    cells = np.concatenate(rows), np.concatenate(cols)
    return Changes(f, sparse.csr_array((np.concatenate(data), cells), (n_moves, len(columns))))


def single_changes(evaluator: Evaluator, base: Point, variable: Indices, value: Floats) -> Changes:
    """One move for each entry."""
    return measure_changes(evaluator, base, np.arange(len(variable)), variable, value)


def labelled_changes(
    evaluator: Evaluator, base: Point, variable: Indices, value: Floats, label: Indices
) -> tuple[Indices, Changes]:
    """One move for all the entries that share a label. Also gives each entry's move."""
    move = np.unique(label, return_inverse=True)[1]
    order = np.argsort(move, kind="stable")
    return move, measure_changes(evaluator, base, move[order], variable[order], value[order])
