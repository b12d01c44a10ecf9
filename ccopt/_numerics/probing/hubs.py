"""Links the units of dense blocks, which all share a partner: the hub of their block."""

from dataclasses import replace

import numpy as np

from ccopt._numerics.differences.pairs import exceeds
from ccopt._numerics.probing.bisection import Bisection, Pivot
from ccopt._problem.arrays import Floats, Indices

_FIRST_WAVE = 4
_PILOT = 12
# Reading a hub off a ratio costs four evaluations; among fewer hubs, bisection is as cheap.
_MANY_HUBS = 32


def follow_hubs(bisection: Bisection, waiting: Indices) -> tuple[Indices, Indices]:
    """Link units in waves while they have many partners; return the pairs and the units left.

    The hub of a block is its first unit in the row. Each wave bisects by how often the
    earlier ones ended at each position, so a unit costs about the entropy of the block sizes.
    """
    size = bisection.size
    hits = np.zeros(size + 1)  # the last entry: units without a partner
    is_hub = np.zeros(size, dtype=bool)
    pairs, wave, done, smooth = [np.empty((0, 2), dtype=int)], _FIRST_WAVE, 0, True
    while done < size:
        unit, hubs = waiting[done : done + wave], np.flatnonzero(is_hub)
        unit = unit[~is_hub[unit]]
        partner = np.full(len(unit), -1)
        if smooth and len(hubs) >= _MANY_HUBS and hits[-1] < done / 4:
            partner, n_touched = _read_hubs(bisection, unit, hubs)
            # The ratio fails on step functions, and for a unit with several hubs. Judge it only
            # when enough units should have had a hub, going by how often hubs have repeated.
            expected = len(unit) * (1 - np.count_nonzero(hits == 1) / done)
            smooth = 2 * int((partner >= 0).sum()) > n_touched or bool(max(n_touched, expected) < 8)
        rest = unit[partner < 0]
        ends = np.zeros_like(rest), np.full_like(rest, size)
        partner[partner < 0] = bisection.first_partners(rest, *ends, _weighted_median(hits))
        np.add.at(hits, partner, 1)
        pairs.append(np.c_[unit, partner][partner >= 0])
        is_hub[partner[(partner >= 0) & (partner < unit)]] = True
        done += wave
        wave = max(_PILOT - _FIRST_WAVE, done // 3)
        # With d partners the first lies near size / (d + 1). With few, matching is cheaper.
        popular = (np.arange(size) <= size // 8) | (hits[:-1] > 2)
        if done >= _PILOT and hits[:-1][popular].sum() < 0.5 * hits[:-1].sum():
            break
    return np.vstack(pairs), waiting[done:]


def _weighted_median(hits: Floats) -> Pivot:
    """A pivot rule that halves a range's probability. Single hits estimate that of new hubs."""
    count = len(hits)
    unseen = 1 / np.arange(1, count + 1) / np.log(count + 1) + 1 / count
    below = np.r_[0, np.cumsum(hits + unseen * (1 + np.count_nonzero(hits == 1) / 2))]

    def pivot(low: Indices, high: Indices) -> Indices:
        half = (below[low] + below[high]) / 2
        prefix = np.searchsorted(below, half)
        prefix -= half - below[prefix - 1] < below[prefix] - half
        return np.clip(prefix, low + 1, high - 1)

    return pivot


def _read_hubs(bisection: Bisection, unit: Indices, hubs: Indices) -> tuple[Indices, int]:
    """The hub of each unit or -1, and how many interact with one, for four evaluations a unit.

    All hubs take a tiny step, and then each its own share of that step. A smooth mixed difference
    is proportional to so small a step, so the ratio of a unit's two mixed differences is the share
    of its hub.
    """
    frame, partner = bisection.frame, np.full(len(unit), -1)
    step = 64 * np.sqrt(frame.evaluator.eps)
    shares = (np.arange(len(hubs)) + 0.5) / len(hubs)

    def beside_hubs(units: Indices, steps: Floats) -> Floats:
        scale = np.ones(bisection.size + 1)
        scale[hubs] = steps
        scale = scale[bisection.position]
        b = np.where(scale == 1, frame.b, frame.a + scale * (frame.b - frame.a))
        nudged = Bisection(replace(frame, b=b), bisection.position, np.r_[hubs, units])
        return nudged.effect(len(hubs) + np.arange(len(units)), np.full(len(units), len(hubs)))

    def mixed(rows: Indices, effect: Floats) -> tuple[Floats, Floats]:
        return frame.precision.mixed(alone[rows, 0], alone[rows, 1], effect[:, 0], effect[:, 1])

    alone = bisection.effect(unit, np.zeros_like(unit))
    full, bound = mixed(np.arange(len(unit)), beside_hubs(unit, np.full(len(hubs), step)))
    rows = np.flatnonzero(exceeds(full, bound))
    column = np.nan_to_num(abs(full[rows]) - bound[rows], nan=-1.0).argmax(axis=1)
    part = mixed(rows, beside_hubs(unit[rows], step * shares))[0]
    ratio = np.nan_to_num(part[np.arange(len(rows)), column] / full[rows, column])
    hub = hubs[np.clip(ratio * len(hubs), 0, len(hubs) - 1).astype(int)]

    # That was only a guess, so test the pair at full steps.
    distinct, which = np.unique(hub, return_inverse=True)
    only_hub = bisection.probe(np.zeros_like(distinct), distinct)[which]
    both = bisection.probe(np.zeros_like(hub), hub, unit[rows])
    direct, bound = mixed(rows, np.stack([only_hub, both], axis=1))
    partner[rows] = np.where(exceeds(direct, bound), hub, -1)
    return partner, len(rows)
