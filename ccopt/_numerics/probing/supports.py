"""Which variables each sparse output depends on, by group testing that tolerates plateaus.

A pass deals the variables into pools, and moves each pool once in a frame of its own. An output
that changes has a variable in that pool. One that does not may only lie on a plateau, so that
counts against the pool's variables without clearing them.
"""

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.precision import Precision
from ccopt._numerics.probing.frames import Frames, Unresolved
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.bounds import midpoint
from ccopt._runtime.evaluation.evaluator import Evaluator

_ROUND = 64  # probes between two decodings
# Least number of pools in a pass. With fewer, the base points would take much of the cost.
_FEWEST_POOLS = 4
_WIDEST = 40  # variables in an output, past which a few hundred probes cannot name them
_ROUNDS = 10
# Minus the log of the chance that an output stays unchanged when one of its variables moves.
_PLATEAU = 1.5
# Log odds by which a variable must explain the changes better than any variable would by chance.
_MARGIN = 2.5
# Units in the last place of a pass's largest change. Below, it is round-off where parts cancel.
_CANCELLED = 300
_CHUNK_NUMBERS = 2**21


def supports(
    evaluator: Evaluator, rng: np.random.Generator, max_evals: int | None = None
) -> tuple[sparse.csr_array, Mask]:
    """The variables of each column of `Values.outputs`, and which columns were resolved.

    The matrix is boolean, of shape (outputs, dim); the rows of dense or unresolved outputs are
    empty. It costs 100 to 700 evaluations, and no round begins that would pass `max_evals`.
    A later call for the same evaluator goes on from where this one ended.
    Probes are samples, so a dependence that shows in a small part of the box can be missing.
    """
    if evaluator.best is None:
        evaluator.evaluate(midpoint(evaluator.lower, evaluator.upper)[None])
    assert evaluator.best is not None
    if not isinstance(tests := evaluator.knowledge.supports, _GroupTests):
        tests = _GroupTests(evaluator, evaluator.best.values.outputs.shape[1])
        evaluator.knowledge.supports = tests
    end = evaluator.n_evals + min(evaluator.remaining, np.inf if max_evals is None else max_evals)
    if tests.n_pools and evaluator.n_evals + 2 * _ROUND <= end:
        try:
            frames = Frames(evaluator, rng, terms=True)
            tests.precision = frames.precision
            while tests.n_pools and evaluator.n_evals + 1.25 * _ROUND <= end:
                tests.run_round(frames)
        except Unresolved:
            tests.n_pools = 0
    return tests.result()


def output_precision(evaluator: Evaluator) -> Precision | None:
    """The precision of `Values.outputs`, if `supports` has measured it."""
    tests = evaluator.knowledge.supports
    return tests.precision if isinstance(tests, _GroupTests) else None


class _GroupTests:
    """The probes so far, with the outputs' changes kept as bits, and what was read from them."""

    def __init__(self, evaluator: Evaluator, n_outputs: int) -> None:
        self.free = np.flatnonzero(evaluator.lower < evaluator.upper)
        self._dim = evaluator.dim
        self._moved = np.empty((0, len(self.free)), dtype=bool)
        self._changed = np.empty((n_outputs, 0), dtype=np.uint8)
        self._worth: Floats = np.empty(0)  # each probe's weight: the log of the number of pools
        self._found: list[Indices | None] = [None] * n_outputs
        self._dense = np.zeros(n_outputs, dtype=bool)
        self.n_pools = _FEWEST_POOLS if len(self.free) else 0  # of the next round, if one is due
        self.precision: Precision | None = None

    def run_round(self, frames: Frames) -> None:
        """Probe, decode, and choose the number of pools for the next round."""
        n_pools = self.n_pools
        passes = [self._run_pass(frames, n_pools) for _ in range(_ROUND // n_pools)]
        moved, changed = map(np.vstack, zip(*passes, strict=True))
        self._moved = np.vstack([self._moved, moved])
        self._changed = np.hstack([self._changed, np.packbits(changed, axis=0).T])
        n_filled = min(n_pools, len(self.free))
        self._worth = np.r_[self._worth, np.full(_ROUND, np.log(max(n_filled, 2)))]
        known, resolved = self.result()
        belied = (changed.T & ~(known @ sparse.csr_array(self._spread(moved).T)).toarray()).any(1)
        quiet = 1 - changed.sum(axis=0) / (len(passes) * n_filled)
        width = np.log(np.maximum(quiet, 1 / _ROUND)) / np.log1p(-1 / max(n_filled, 2))
        self._dense |= (quiet == 0) & (n_pools >= _ROUND // 2) | (width > 1.5 * _WIDEST)
        hopeful = (quiet > 0) | (n_filled == len(self.free))
        self._decode(np.flatnonzero((belied | ~resolved) & ~self._dense), hopeful)
        waiting = ~self.result()[1] & ~self._dense
        if not waiting.any() or len(self._worth) >= _ROUNDS * _ROUND:
            self.n_pools = 0
            return
        wanted = np.median(np.where(quiet == 0, _ROUND / 2, 1.5 * width)[waiting])
        wanted = min(wanted, len(self.free))
        self.n_pools = int(np.clip(2 ** np.ceil(np.log2(max(wanted, 1))), _FEWEST_POOLS, _ROUND))

    def result(self) -> tuple[sparse.csr_array, Mask]:
        """The supports and the resolved columns, as `supports` returns them."""
        rows = [self.free[:0] if found is None else self.free[found] for found in self._found]
        starts = np.r_[0, np.cumsum([len(row) for row in rows])]
        entries = np.ones(starts[-1], dtype=bool), np.concatenate(rows), starts
        resolved = np.array([found is not None for found in self._found])
        return sparse.csr_array(entries, (len(rows), self._dim)), resolved

    def _spread(self, moved: Mask) -> Mask:
        full = np.zeros((len(moved), self._dim), dtype=bool)
        full[:, self.free] = moved
        return full

    def _run_pass(self, frames: Frames, n_pools: int) -> tuple[Mask, Mask]:
        """The free variables that each probe moved, and the outputs that it changed."""
        evaluator = frames.evaluator
        moved = frames.rng.permutation(len(self.free)) % n_pools == np.arange(n_pools)[:, None]
        probes, admit = self._spread(moved[: len(self.free)]), evaluator.domain.admit
        while True:
            a, b = admit(np.array(frames.draw()))
            at_a = evaluator.evaluate(a[None]).outputs[0]
            changes = np.zeros((n_pools, len(at_a)))
            finite = np.isfinite(at_a).all()
            for first in range(0, len(probes), evaluator.batch_size):
                if finite:
                    points = np.where(probes[first : first + evaluator.batch_size], b, a)
                    if evaluator.domain.keeps:  # which may move other variables as well
                        points = admit(points)
                        moved[first : first + len(points)] = (points != a)[:, self.free]
                    values = evaluator.evaluate(points).outputs
                    change, bound = frames.precision.change(at_a, values)
                    changes[first : first + len(points)] = abs(change) * (abs(change) > bound)
                    finite = np.isfinite(values).all()
            if finite:
                frames.succeeded()
                return moved, changes > _CANCELLED * evaluator.eps * changes.max(axis=0)
            frames.failed()

    def _decode(self, outputs: Indices, hopeful: Mask) -> None:
        """Read the supports of these outputs anew, once for those that changed alike."""
        for output in outputs:
            self._found[output] = None
        outputs = outputs[hopeful[outputs]]
        patterns, which = _distinct_rows(self._changed[outputs])
        moved, step = self._moved.astype(np.float32), 1 + _CHUNK_NUMBERS // len(self.free)
        found = []
        for first in range(0, len(patterns), step):
            changed = np.unpackbits(patterns[first : first + step], axis=1).astype(bool)
            found += _explain(changed, moved, self._worth)
        for output, k in zip(outputs, which, strict=True):
            self._found[output] = found[k]


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, Indices]:
    """As `np.unique` along axis 0, which takes seconds over a million rows and cannot be stopped.

    A round adds eight bytes to each row, so rows sort as a few big-endian words.
    """
    words = np.ascontiguousarray(rows).view(">u8").astype(np.uint64)
    order = np.lexsort(words.T[::-1])
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (words[order[1:]] != words[order[:-1]]).any(axis=1)
    which = np.empty(len(rows), dtype=int)
    which[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], which


def _explain(changed: Mask, moved: np.ndarray, worth: Floats) -> list[Indices | None]:
    """For each row of `changed`, variables of which one moved in every probe that changed it.

    They are picked greedily, and then those that explain nothing alone are dropped. A row gets
    None if one of its variables explains so little alone that any other might have done so.
    """
    cover = np.zeros(changed.shape, dtype=int)
    picks = np.full((len(changed), 2 * _WIDEST), -1)
    for step in range(picks.shape[1]):
        unexplained = changed & (cover == 0)
        rows = np.flatnonzero(unexplained.any(axis=1))
        if not len(rows):
            break
        weights = unexplained[rows] * worth - _PLATEAU * ~changed[rows]
        scores = weights.astype(np.float32) @ moved
        np.put_along_axis(scores, picks[rows, :step], -np.inf, axis=1)
        picks[rows, step] = best = scores.argmax(axis=1)
        cover[rows] += moved[:, best].T > 0
    sure = ~(changed & (cover == 0)).any(axis=1)
    for pick in picks.T[::-1]:
        rows = np.flatnonzero(pick >= 0)
        own = moved[:, pick[rows]].T > 0
        evidence = (own & changed[rows] & (cover[rows] == 1)) @ worth
        cover[rows] -= own & (evidence == 0)[:, None]
        sure[rows] &= (evidence == 0) | (evidence > np.log(moved.shape[1]) + _MARGIN)
        pick[rows[evidence == 0]] = -1
    return [np.sort(row[row >= 0]) if ok else None for row, ok in zip(picks, sure, strict=True)]
