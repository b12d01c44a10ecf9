"""The linear `keep_feasible` constraints, and the way into them from any point."""

import warnings
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.calls import EPS
from ccopt._problem.problem import Problem
from ccopt._runtime.domain.centre import LinearSystem, find_centre
from ccopt._runtime.stopping.long_calls import in_thread

# Enough for rows that share no variables to be met exactly. The pull does what is left for others.
_SWEEPS = 12
# A point from far away lands with the round-off of where it was, and has to be moved again.
_ROUNDS = 4
# Lets equalities be redundant. Each pass of the projection leaves this share of the miss.
_RIDGE, _PASSES = 1e-11, 3
# Of the centre's slack, `inward` asks for no more than this share.
_MOST_ROOM = 0.5


class Polytope:
    """Moves points into the constraints, so far that no order of summing finds them broken.

    Averaged projections on the broken rows bring a point near (Censor et al.'s DROP, 2008), and a
    pull towards the centre brings it in. Only the variables of a block with a broken row move.
    Equalities hold to round-off. Inside, points are columns, over the variables that rows read.
    """

    def __init__(self, stated: LinearSystem, widths: Floats) -> None:
        self._read = read = np.unique(stated.matrix.indices)
        matrix, lower, upper = stated.matrix[:, read], stated.lower[read], stated.upper[read]
        centre, rows = find_centre(LinearSystem(matrix, *stated[1:3], lower, upper), widths[read])
        self._units = units = widths[read] * (rows.lower < rows.upper)
        moves = rows.norms(units) > 0
        if (rows.equal & ~stated.equal & moves).any():
            warnings.warn(
                "some keep_feasible inequalities leave no room between them: they are kept as "
                "equalities, which hold only to round-off",
                stacklevel=1,
            )
        # An equality is two rows from here on.
        equal, order = rows.equal & moves, np.flatnonzero(moves)
        self._equalities, self._targets = matrix[equal], rows.limit[equal, None]
        self._matrix = sparse.vstack([matrix[order], -self._equalities], format="csr")
        self._limit = np.vstack([rows.limit[order, None], -self._targets])
        order = np.r_[order, np.flatnonzero(equal)]
        self._equal, self._norms = equal[order], rows.norms(units)[order]
        row_blocks, self._blocks = rows.blocks()
        self._row_blocks, self._n_blocks = row_blocks[order], len(moves) + len(read)
        self._lower, self._upper = rows.lower[:, None], rows.upper[:, None]

        self._sizes = abs(self._matrix)
        floor = self._equal * (self._sizes @ np.minimum(units, 1.0))
        self._least_size = abs(self._limit) + floor[:, None]
        self._round_off = EPS * (np.diff(self._matrix.indptr)[:, None] + 2)
        scaled = self._matrix @ sparse.diags_array(units)
        self._rising, self._falling = scaled.maximum(0).power(2), scaled.minimum(0).power(2)
        self._normals = (scaled @ sparse.diags_array(units)).T.tocsr()
        self._pattern = abs(self._normals).sign()
        if self._equalities.shape[0]:
            lengths = rows.norms(units)[equal]
            self._across = self._normals[:, len(order) - len(lengths) :] * -1.0
            gram = self._equalities @ self._across + sparse.diags_array(_RIDGE * lengths**2)
            self._gram = in_thread(partial(splu, gram.tocsc()))
        self._centre = self._onto_equalities(centre[:, None])
        self._depth = self._limit - self._matrix @ self._centre

    def admit(self, points: Floats) -> Floats:
        """The rows of `points`, which are within the bounds, moved in where they are not."""
        return self._moved(points, 0.0, self._lower, self._upper)

    def inward(self, x: Floats, lengths: Floats) -> Floats:
        """See `Domain.inward`."""
        lengths, units = np.abs(lengths[self._read]), self._units
        room = (self._sizes @ sparse.diags_array(lengths * (units > 0))).max(axis=1).toarray()
        # A move in a block with equalities is projected, which may turn it but makes it no longer.
        tied = (self._pattern @ self._equal) > 0
        reach = np.zeros(self._n_blocks)
        np.maximum.at(reach, self._blocks[tied], lengths[tied] / units[tied])
        room = np.maximum(room.ravel(), self._norms * reach[self._row_blocks])[:, None]
        room = np.minimum(room, _MOST_ROOM * self._depth) * ~self._equal[:, None]
        inset = (tied * units * reach[self._blocks])[:, None]
        lower = self._lower + np.minimum(inset, _MOST_ROOM * (self._centre - self._lower))
        upper = self._upper - np.minimum(inset, _MOST_ROOM * (self._upper - self._centre))
        return self._moved(x[None], room, lower, upper)[0]

    def _moved(self, points: Floats, room: Floats | float, lower: Floats, upper: Floats) -> Floats:
        todo, x = np.arange(len(points)), points[:, self._read].T
        for done in range(_ROUNDS + 1):
            outside = self._misses(x, room).any(axis=0) | ((x < lower) | (x > upper)).any(axis=0)
            if not outside.any():
                break
            points, todo, x = points if done else points.copy(), todo[outside], x[:, outside]
            if done < _ROUNDS:
                x = self._swept(self._onto_equalities(x), room, lower, upper)
                x = self._pulled(self._onto_equalities(x), room, lower, upper)
            else:
                x = np.clip(self._centre, lower, upper)
            points[todo[:, None], self._read] = x.T
        return points

    def _misses(self, x: Floats, room: Floats | float) -> Floats:
        """How far each broken row has to go, with a margin for an inequality; 0 for the others."""
        excess = self._matrix @ x - self._limit + room
        error = self._round_off * (self._sizes @ np.abs(x) + self._least_size)
        equal = self._equal[:, None]
        broken = excess > np.where(equal, 2 * error, -error)
        return np.where(broken, excess + 2 * error * ~equal, 0.0)

    def _onto_equalities(self, x: Floats) -> Floats:
        for _ in range(_PASSES if len(self._targets) else 0):
            above, below = np.split(self._misses(x, 0.0)[self._equal], 2)
            if not (broken := above + below > 0).any():
                break
            x = x - self._across @ self._gram.solve(broken * (self._equalities @ x - self._targets))
        return x

    def _swept(self, x: Floats, room: Floats | float, lower: Floats, upper: Floats) -> Floats:
        x = np.clip(x, lower, upper)
        for _ in range(_SWEEPS):
            if not (misses := self._misses(x, room)).any():
                break
            # Variables that a bound holds back leave their part of the way to the others.
            able = self._rising @ (x > lower) + self._falling @ (x < upper)
            steps = self._normals @ (misses / np.where(able > 0, able, np.inf))
            x = np.clip(x - steps / np.maximum(self._pattern @ (misses > 0), 1), lower, upper)
        return x

    def _pulled(self, x: Floats, room: Floats | float, lower: Floats, upper: Floats) -> Floats:
        way = self._centre - x
        misses = self._misses(x, room) * ~self._equal[:, None]
        shares = np.zeros((self._n_blocks, x.shape[1]))
        for blocks, missing, gained in (
            (self._row_blocks, misses, -(self._matrix @ way)),
            (self._blocks, np.abs(np.clip(x, lower, upper) - x), np.abs(way)),
        ):
            at = np.nonzero(missing)
            share = missing[at] / np.maximum(gained[at], missing[at])
            np.maximum.at(shares, (blocks[at[0]], at[1]), share)
        return np.clip(x + shares[self._blocks] * way, lower, upper)


def kept_polytope(problem: Problem, widths: Floats, rounded: Mask) -> Polytope | None:
    """None if no row can be kept. `widths` are finite ranges, which weigh the variables' moves."""
    matrices, limits, equal = [], [], []
    for each in problem.constraints:
        if each.kept is None or each.matrix is None:
            continue
        matrix = sparse.csr_array(each.matrix, dtype=float, copy=True)
        matrix.eliminate_zeros()
        count = matrix.shape[0]
        above, below, fixed = each.sides(count)
        if (each.kept & ~(kept := each.rows_kept(rounded))).any():
            each.warn_not_kept("in the rows that hold integer variables")
        for chosen, sign, limit in ((above, -1, each.low), (below | fixed, 1, each.high)):
            rows = chosen & kept
            matrices.append(sign * matrix[rows])
            limits.append(sign * np.broadcast_to(limit, count)[rows])
            equal.append(fixed[rows])
    if not (matrix := sparse.vstack(matrices, format="csr")).nnz:
        return None
    bounds = problem.lower, problem.upper
    return Polytope(
        LinearSystem(matrix, np.concatenate(limits), np.concatenate(equal), *bounds), widths
    )
