"""One round of grouping: give as many units as possible one partner each."""

import numpy as np

from ccopt._core.arrays import Indices, Mask
from ccopt._structure.frames import Unresolved
from ccopt._structure.ladder import Ladder
from ccopt._structure.matching import Matcher
from ccopt._structure.screen import Witness, suspects

_FIRST_WAVE = 4
_PILOT = 12


def link(witness: Witness, labels: Indices, rng: np.random.Generator, closed: Mask) -> Indices:
    """Pairs of units that interact. Marks in `closed` the units seen to interact with nothing."""
    frame = witness.frame.only(witness.columns(len(closed)))
    order = suspects(frame, labels, rng)
    if 2 * len(order) > frame.evaluator.remaining + 4 * _PILOT:
        raise Unresolved("the budget is too small to tell the interacting variables apart")
    # Large groups are the likeliest partners, and the search is quickest at the front.
    order = order[np.argsort(-np.bincount(labels)[order], kind="stable")]
    ladder = Ladder(frame, labels, order)
    pairs, waiting = _follow_hubs(ladder, rng.permutation(len(order)))
    ranges = ladder.ranges(waiting, np.zeros_like(waiting), np.full_like(waiting, ladder.size))
    if ladder.size == len(closed):
        leak, bound = ladder.leak(ranges)
        closed[order[waiting]] = (abs(leak) <= bound).all(axis=1) & (
            len(frame.columns) == witness.leaking.sum()
        )
    matcher = Matcher(ladder, ranges)
    while True:
        unit = matcher.ranges.unit
        first_of_unit = np.diff(unit, prepend=-1) > 0
        chosen = first_of_unit & ~np.isin(unit, matcher.pairs)
        if not chosen.any():
            break
        matcher.halve(chosen)
    pairs = order[np.vstack([pairs, matcher.pairs])]
    return pairs if len(pairs) else _trace(witness, labels)


def _follow_hubs(ladder: Ladder, waiting: Indices) -> tuple[Indices, Indices]:
    """Link units in waves while they have many partners; return the pairs and the units left.

    All units of a dense block have the same first partner. Each wave bisects by how often the
    earlier ones ended at each position, so a unit costs about the entropy of the block sizes.
    """
    size = ladder.size
    hits = np.zeros(size + 1)
    prior = 1 / np.arange(1, size + 2) / np.log(size + 2) + 1 / (size + 1)
    pairs, wave, done = [np.empty((0, 2), dtype=int)], _FIRST_WAVE, 0
    while done < size:
        below = np.r_[0, np.cumsum(hits + prior * (1 + np.count_nonzero(hits == 1) / 2))]

        def pivot(low: Indices, high: Indices, below: np.ndarray = below) -> Indices:
            half = (below[low] + below[high]) / 2
            rung = np.searchsorted(below, half)
            rung -= half - below[rung - 1] < below[rung] - half
            return np.clip(rung, low + 1, high - 1)

        unit = waiting[done : done + wave]
        partner = ladder.first_partners(unit, np.zeros_like(unit), np.full_like(unit, size), pivot)
        np.add.at(hits, partner, 1)
        pairs.append(np.c_[unit, partner][partner >= 0])
        done, wave = done + wave, 2 * wave
        # With d partners the first lies near size / (d + 1). With few, matching is cheaper.
        popular = (np.arange(size) <= size // 8) | (hits[:-1] > 2)
        if done >= _PILOT and hits[:-1][popular].sum() < 0.5 * hits[:-1].sum():
            break
    return np.vstack(pairs), waiting[done:]


def _trace(witness: Witness, labels: Indices) -> Indices:
    """One pair behind the witness's own leak, for interactions that show in few contexts."""
    frame = witness.frame.only(np.array([witness.column]))
    one, other = np.unique(labels[witness.side]), np.unique(labels[~witness.side])

    def search(ladder: Ladder, low: int) -> int:
        last = np.array([ladder.size - 1])
        return int(ladder.first_partners(last, np.array([low]), last, lambda a, b: (a + b) // 2)[0])

    merged = np.where(witness.side, labels, other[0])
    i = search(Ladder(frame, merged, np.r_[one, other[0]]), 0)
    j = search(Ladder(frame, labels, np.r_[one[:i], other, one[i]]), i) if i >= 0 else -1
    return np.array([[one[i], other[j - i]]]) if j >= 0 else np.empty((0, 2), dtype=int)
