"""One round of grouping: give as many units as possible one partner each."""

import numpy as np

from ccopt._numerics.differences.pairs import within
from ccopt._numerics.probing.bisection import Bisection
from ccopt._numerics.probing.frames import Unresolved
from ccopt._numerics.probing.hubs import follow_hubs
from ccopt._numerics.probing.matching import Matcher
from ccopt._numerics.probing.screen import Interaction, suspects
from ccopt._problem.arrays import Indices, Mask


def link(
    interaction: Interaction, labels: Indices, rng: np.random.Generator, closed: Mask
) -> Indices:
    """Pairs of units that interact. Marks in `closed` the units seen to interact with nothing."""
    frame = interaction.frame.only(interaction.columns(len(closed)))
    order = suspects(frame, labels, rng)
    if 2 * len(order) > frame.evaluator.remaining:
        raise Unresolved("the budget is too small to tell the interacting variables apart")
    # Large groups are the likeliest partners, and the search is quickest at the front.
    order = order[np.argsort(-np.bincount(labels)[order], kind="stable")]
    bisection = Bisection(frame, labels, order)
    pairs, waiting = follow_hubs(bisection, rng.permutation(len(order)))
    ranges = bisection.ranges(
        waiting, np.zeros_like(waiting), np.full_like(waiting, bisection.size)
    )
    if bisection.size == len(closed) and len(frame.columns) == interaction.interacting.sum():
        closed[order[waiting]] = within(*bisection.mixed(ranges))
    matcher = Matcher(bisection, ranges)
    while True:
        unit = matcher.ranges.unit
        first_of_unit = np.diff(unit, prepend=-1) > 0
        chosen = first_of_unit & ~np.isin(unit, matcher.pairs)
        if not chosen.any():
            break
        matcher.halve(chosen)
    pairs = order[np.vstack([pairs, matcher.pairs])]
    return pairs if len(pairs) else _trace(interaction, labels)


def _trace(interaction: Interaction, labels: Indices) -> Indices:
    """Trace the screened interaction to one pair of units. It may show in few other frames."""
    frame = interaction.frame.only(np.array([interaction.column]))
    one, other = np.unique(labels[interaction.side]), np.unique(labels[~interaction.side])

    def search(bisection: Bisection, low: int) -> int:
        last = np.array([bisection.size - 1])
        return int(
            bisection.first_partners(last, np.array([low]), last, lambda a, b: (a + b) // 2)[0]
        )

    merged = np.where(interaction.side, labels, other[0])
    i = search(Bisection(frame, merged, np.r_[one, other[0]]), 0)
    j = search(Bisection(frame, labels, np.r_[one[:i], other, one[i]]), i) if i >= 0 else -1
    return np.array([[one[i], other[j - i]]]) if j >= 0 else np.empty((0, 2), dtype=int)
