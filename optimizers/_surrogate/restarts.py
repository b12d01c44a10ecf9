"""Restarts of all blocks in the same evaluations, with fixed multipliers on the dense outputs."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ccopt._numerics.probing.labels import components
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.points import Point, evaluate, excess, n_asked

from .._sqp.descent import model_by_piece
from .descent import FAR, NEAR, SurrogateDescent

_OTHER_BASIN = 0.05  # the distance, as a share of a range, from which a block is in another basin
# Restarts end after this many in a row without a gain, once those have cost this many evaluations
# for each variable. Any later move pays several evaluations a variable.
_IDLE = 3, 0.3
# There are too many minima to try if most multimodal blocks, and more than `_MANY_BLOCKS`, have
# ended in another basin `_MISSES` times in a row.
_MANY_BLOCKS, _MISSES = 10, 3
_NEARLY_ALL = 0.95  # if this share of the blocks ends in other basins, one restart shows the same
_HORIZON = 10  # steps in which a block, at its present pace, must catch up to be worth the wait
_STRAGGLERS = 0.25  # a descent ends once only this share of its displaced blocks may still win
_RETREAT = 0.85  # factor on the range of the starts, each time the function fails at one
_GOLDEN = (np.sqrt(5) - 1) / 2


class BlockRestarts:
    """Blocks are sets of variables that share no sparse output.

    Args:
        reads: The free variables of each output; none for a dense one.
    """

    def __init__(self, space: Space, reads: sparse.csr_array, rng: np.random.Generator) -> None:
        self._space, self._rng, widths = space, rng, np.diff(reads.indptr)
        self._sparse = widths > 0
        first = reads.indices[reads.indptr[:-1][self._sparse]]
        links = np.c_[first.repeat(widths[self._sparse]), reads.indices]
        self._block = components(space.size, links)
        self._owner = self._block[first]

    def improve(self, held: SurrogateDescent) -> SurrogateDescent:
        """A descent that ended lower, by taking some blocks from other basins; else `held`."""
        space, evaluator = self._space, self._space.evaluator
        n_idle, gained_at, n_blocks = 0, n_asked(evaluator), self._block.max() + 1
        misses, several = np.zeros(n_blocks, dtype=int), np.zeros(n_blocks, dtype=bool)
        for start in self._starts(held.model.point):
            found = self._descend(held, start)
            elsewhere = self._elsewhere(held, found)
            better = elsewhere & (self._gains(held, found) > held.negligible)
            if not elsewhere.any() or found.met_kinks or not found.gain > 0:
                break
            n_idle += 1
            if better.any() and (mixed := self._mix(held, found.model.point, better)):
                held, n_idle, gained_at = mixed, 0, n_asked(evaluator)
            idle = n_idle >= _IDLE[0] and n_asked(evaluator) - gained_at >= _IDLE[1] * space.size
            misses, several = (misses + 1) * elsewhere, several | elsewhere
            hopeless = elsewhere if elsewhere.mean() > _NEARLY_ALL else misses >= _MISSES
            if idle or hopeless.sum() > max(several.sum() / 2, _MANY_BLOCKS):
                break
        return held

    def _starts(self, point: Point) -> Iterator[Point]:
        """Steps of the golden ratio leave no part of a variable's range unvisited for long."""
        space, rng = self._space, self._rng
        low, high = space.box(point, space.scale(point))
        shares, strides = rng.random(space.size), rng.choice([-_GOLDEN, _GOLDEN], space.size)
        while self._block.any() and ((high - low) > _OTHER_BASIN * space.scale(point)).any():
            shares = (shares + strides) % 1
            start = evaluate(space.evaluator, space.moved(point, low + shares * (high - low)))
            if start.finite:
                yield start
            else:
                low, high = _RETREAT * low, _RETREAT * high

    def _descend(self, held: SurrogateDescent, start: Point) -> SurrogateDescent:
        """Descend at the multipliers of `held`, until few blocks might still overtake it."""
        found = held.fork(start, FAR, fix=True)
        before: Floats | float = -np.inf

        def decided() -> bool:
            nonlocal before
            gains, elsewhere = self._gains(held, found), self._elsewhere(held, found)
            pace, before = gains - before, gains
            hopeful = elsewhere & (gains < 0) & (_HORIZON * np.abs(pace) > -gains)
            return bool(hopeful.sum() <= _STRAGGLERS * elsewhere.sum())

        found.settle(decided)
        return found

    def _mix(self, held: SurrogateDescent, other: Point, blocks: Mask) -> SurrogateDescent | None:
        """The descent from `held`'s end with these blocks of `other`, if it ends lower."""
        space, point = self._space, held.model.point
        x = space.moved(point, space.step(point, other) * blocks[self._block])
        if not (start := evaluate(space.evaluator, x)).finite:
            return None
        mixed = held.fork(start, NEAR)
        mixed.settle()
        if (surrogate := mixed.model.surrogate).is_missed(end := mixed.model.point):
            surrogate.renew(end)
            mixed = mixed.fork(end, FAR)
            mixed.settle()
        return mixed if mixed.lead_on(point) > 0 else None

    def _elsewhere(self, held: SurrogateDescent, found: SurrogateDescent) -> Mask:
        step = self._space.step(held.model.point, found.model.point)
        return np.bincount(self._block, np.abs(step) > _OTHER_BASIN * held.model.scale) > 0

    def _gains(self, held: SurrogateDescent, found: SurrogateDescent) -> Floats:
        """How far the Lagrangian falls if one block alone goes from `held`'s end to `found`'s."""
        model, ends = held.model, (held.model.point, found.model.point)
        rise = ends[1].values.outputs[0] - ends[0].values.outputs[0]
        violations = [np.maximum(excess(end.values)[0], 0) for end in ends]
        penalties = np.maximum(held.penalties, found.penalties) * (violations[1] - violations[0])
        rise[model.sides] = 0.0
        rise += np.bincount(model.sides, penalties, len(rise))
        linear = ~self._sparse[model.sides] & ~model.dense_sides  # dense, but known by definition
        gradient = model.weights @ model.surrogate.jacobian(ends[0])
        gradient += (model.multipliers * linear) @ model.jacobian
        curvature, step = model.surrogate.curvature(model.weights), self._space.step(*ends)
        dense = model_by_piece(gradient, curvature, step, self._block)
        return -dense - np.bincount(self._owner, rise[self._sparse], len(dense))
