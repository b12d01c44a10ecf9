"""Interactions from the user's derivatives: a move changes those of the variable's partners."""

from itertools import combinations, islice
from math import comb

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.verification import derivatives_at, nearby, verify
from ccopt._numerics.probing.frames import Unresolved
from ccopt._numerics.probing.labels import components
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.values import objective_parts
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.jacobians import Jacobians
from ccopt._runtime.evaluation.points import Point, best_point, evaluate

# A derivative that does not depend on a move mostly comes out the same to the bit. A sum that is
# taken in another order may differ by so many units of round-off.
_ULPS = 64
# Frames in a row without a partner that end the search: one across the box, one anywhere.
_CLEAN_FRAMES = 2
# Up to this ratio of units to the probes of a sweep, one probe for each unit does better.
_ONE_BY_ONE = 1.5
_MOST_FRAMES = 30
_CHECK_LENGTH = 1 / 3  # The check's step is the precision to this power, as a share of the ranges.


def has_all_derivatives(evaluator: Evaluator) -> bool:
    """Whether they can tell the groups: every nonlinear output has them, for every variable.

    A `keep_feasible` constraint would move other variables along with those that are probed.
    """
    jacobians, domain = evaluator.knowledge.jacobians, evaluator.domain
    if jacobians is None or domain.keeps or (domain.integer & (domain.lower < domain.upper)).any():
        return False
    best = best_point(evaluator)
    if not best.finite or domain.form == "max":
        return False
    return jacobians.cover(domain.linear()[0])


class Partners:
    """Merges units, as Borůvka's algorithm does, until moving some changes no other's derivatives.

    In a frame, a few probes that halve the units show which variables have partners outside their
    own. Then each of some pools of units is moved by a code of constant weight. A variable that
    changes in the pattern of a code word has a single partner in the pool, which that word gives.

    Attributes:
        labels: The unit of each variable.
        open: The variables that may still have partners outside their unit.
    """

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        jacobians = evaluator.knowledge.jacobians
        assert jacobians is not None
        self._evaluator, self._rng = evaluator, rng
        self._jacobians: Jacobians = jacobians
        self._free = evaluator.lower < evaluator.upper
        self.labels: Indices = np.arange(evaluator.dim)
        self.open: Mask = self._free.copy()
        self._n_frames = 0

    def run(self) -> None:
        """Find the groups, or raise `Unresolved` if the derivatives cannot be relied on."""
        n_clean = 0
        while n_clean < _CLEAN_FRAMES and len(np.unique(self.labels[self._free])) > 1:
            self._draw_frame()
            if not (restless := self._screen()).any():
                n_clean += 1
                continue
            n_clean, self.open = 0, np.isin(self.labels, self.labels[restless])
            self._pair_up()
        self.open[:] = False

    def _pair_up(self) -> None:
        """Sweep the open units, in more pools while most variables have several partners in one."""
        n_pools = 2
        while self.open.any():
            self.open, n_pools = self._sweep(self.open, n_pools)

    def _screen(self) -> Mask:
        """The variables whose derivatives change when other units move."""
        units = np.unique(self.labels[self._free])
        code = _code(len(units))
        rank = np.zeros(len(self.labels), dtype=int)
        rank[units] = self._rng.permutation(len(units))
        restless = np.zeros(len(self.labels), dtype=bool)
        # No code word contains another, so some probe moves any one unit without any other one.
        for bit in code.T:
            moved = bit[rank[self.labels]] & self._free
            restless |= self._changed(moved) & ~moved
        return restless

    def _sweep(self, among: Mask, n_pools: int) -> tuple[Mask, int]:
        """Move each of these units in some pool. Gives those left open, and a count of pools."""
        units = self._rng.permutation(np.unique(self.labels[among]))
        pools = np.array_split(units, min(n_pools, len(units)))
        if len(units) <= _ONE_BY_ONE * len(pools) * _code(len(pools[0])).shape[1]:
            return self._one_by_one(units), n_pools
        pairs, unclear, n_named, n_crowded = [], np.zeros_like(among), 0, 0
        for pool in pools:
            code, rank = _code(len(pool)), np.full(len(among), -1)
            rank[pool] = np.arange(len(pool))
            rank = rank[self.labels]
            moves = code[rank] & (rank >= 0)[:, None]
            answers = np.column_stack([self._changed(moved) for moved in moves.T])
            bits = 1 << np.arange(code.shape[1])
            words, heard, own = code @ bits, answers @ bits, moves @ bits
            named = np.isin(heard, words) & (rank < 0)
            order = np.argsort(words)
            partners = pool[order[np.searchsorted(words[order], heard[named])]]
            pairs.append(np.c_[self.labels[named], partners])
            crowded = (heard & ~own != 0) & ~named
            unclear |= crowded
            n_named, n_crowded = n_named + named.sum(), n_crowded + (crowded & (rank < 0)).sum()
        self._merge(np.concatenate(pairs))
        n_pools = 2 * n_pools if n_crowded >= n_named else max(2, n_pools - (n_crowded == 0))
        return np.isin(self.labels, self.labels[unclear]), n_pools

    def _one_by_one(self, units: Indices) -> Mask:
        """A probe for each unit, which shows all its partners. Those that join it move along."""
        waiting = np.isin(self.labels, units)
        while waiting.any():
            unit = self.labels == self.labels[waiting.argmax()]
            partners = self.labels[self._changed(unit) & ~unit]
            waiting &= ~unit
            self._merge(np.c_[np.full(len(partners), self.labels[unit][0]), partners])
        return waiting

    def _merge(self, pairs: Indices) -> None:
        self.labels = components(len(self.labels), pairs)[self.labels]

    def _draw_frame(self) -> None:
        """A base point, and the value that each variable has when it is moved."""
        evaluator, rng, self._n_frames = self._evaluator, self._rng, self._n_frames + 1
        if self._n_frames > _MOST_FRAMES:
            raise Unresolved("interactions kept turning up")
        width, n = evaluator.upper - evaluator.lower, evaluator.dim
        if self._n_frames % 2:
            a = rng.uniform(0.0, 0.1, n) + 0.9 * (rng.random(n) < 0.5)
            b = rng.uniform(0.0, 0.1, n) + 0.9 * (a < 0.5)
        else:
            b = ((a := rng.random(n)) + rng.uniform(0.25, 0.75, n)) % 1.0
        self._a, self._b = (evaluator.lower + shares * width for shares in (a, b))
        base = derivatives_at(evaluator, self._jacobians, evaluate(evaluator, self._a))
        self._at_a = self._rows(*base)
        if not self._jacobians.checked:
            x = nearby(evaluator, base[0].x, evaluator.eps**_CHECK_LENGTH * width, rng)
            beside = derivatives_at(evaluator, self._jacobians, evaluate(evaluator, x))
            if verify(evaluator, self._jacobians, base, beside):
                raise Unresolved("some derivatives are wrong")

    def _changed(self, moved: Mask) -> Mask:
        """The variables by which some output's derivative differs after the move."""
        evaluator, before = self._evaluator, self._at_a
        point = evaluate(evaluator, np.where(moved, self._b, self._a))
        after = self._rows(*derivatives_at(evaluator, self._jacobians, point))
        change, sizes = abs(after - before), abs(after) + abs(before)
        over = (change - _ULPS * self._jacobians.eps * sizes).tocoo()
        return np.bincount(over.col[over.data > 0], minlength=len(moved)) > 0

    def _rows(self, point: Point, matrix: sparse.csr_array, held: Mask) -> sparse.csr_array:
        """The gradients of the objective and of the constraints."""
        if (held != self._jacobians.rows).any() or not held.any():
            raise Unresolved("some derivatives are missing")
        if (parts := objective_parts(point.values)) is None:
            return matrix
        weights: Floats = np.ones(parts.shape) if point.values.elements is None else 2 * parts
        k = parts.shape[1]
        return sparse.vstack([sparse.csr_array(weights) @ matrix[:k], matrix[k:]], format="csr")


def _code(n_words: int) -> Mask:
    """Words of the least length in which half of the bits are set, one in each row."""
    length = next(k for k in range(2, 64) if comb(k, k // 2) >= n_words)
    code = np.zeros((n_words, length), dtype=bool)
    ones = np.array(list(islice(combinations(range(length), length // 2), n_words)))
    np.put_along_axis(code, ones, True, axis=1)
    return code
