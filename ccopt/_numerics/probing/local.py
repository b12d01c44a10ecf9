"""Interactions inside constraints that each touch few units, for all such constraints at once.

Random probes show which units a constraint depends on. The units are then coloured so that no
constraint holds a colour twice, and one probe for each pair of colours tests a pair of units in
every constraint. The cost depends on the size of the constraints, hardly on their number.
"""

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.colouring import greedy_colours
from ccopt._numerics.probing.frames import Frame
from ccopt._problem.arrays import Floats, Indices, Mask

_WORD = 64
_FEWEST_COLUMNS = 4


def local_pairs(
    frame: Frame, labels: Indices, columns: Indices, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """The pairs of units that interact in the local ones of `columns`, and those columns."""
    n_units = int(labels.max()) + 1
    nothing = np.empty((0, 2), dtype=int), columns[:0]
    if len(columns) < _FEWEST_COLUMNS or n_units < _WORD:
        return nothing
    # A search unit by unit costs at least three evaluations each, so this much is a saving.
    allowance = 3 * n_units // 2
    supports = _supports(frame.only(columns), labels, allowance, rng)
    while supports:
        colour = greedy_colours(list(supports.values()), n_units)
        if (colour.max() + 1) * (colour.max() + 2) // 2 <= allowance:
            local = columns[list(supports)]
            return _test_colours(frame.only(local), labels, colour, list(supports.values())), local
        widest = max(map(len, supports.values()))
        supports = {c: units for c, units in supports.items() if len(units) <= 0.75 * widest}
    return nothing


def _supports(
    frame: Frame, labels: Indices, allowance: int, rng: np.random.Generator
) -> dict[int, Indices]:
    """The units that each sparse column depends on, by group testing.

    A unit is cleared for a column by any probe that moves the unit and leaves the column as it
    was. Probes are kept as bits, 64 to a word.
    """
    n_units, n_columns = int(labels.max()) + 1, len(frame.columns)
    moves, changes = [], []
    uncleared = np.full(n_columns, float(n_units))  # the expected number of false suspects
    share, widest = 1 / 6, np.sqrt(2 * allowance)
    for _ in range(allowance // _WORD):
        moved = rng.random((_WORD, n_units)) < share
        changed = _changed(frame, labels, moved)
        moves.append(_pack(moved))
        changes.append(_pack(changed))
        unchanged = _WORD - changed.sum(axis=0)
        uncleared *= (1 - share) ** unchanged
        width = np.log(np.maximum(unchanged, 0.5) / _WORD) / np.log1p(-share)
        waiting = (uncleared > 0.05) & (width < widest) & ((unchanged > 0) | (share > 1 / widest))
        if waiting.sum() < max(_FEWEST_COLUMNS, n_columns / 50):
            break
        share = 1 / (1 + max(2.0, float(np.median(width[waiting]))))
    move, change = np.array(moves), np.array(changes)
    supports = {}
    for column in np.flatnonzero(uncleared < 1):
        units = np.flatnonzero(move[0] & ~change[0, column] == 0)
        units = units[(move[:, units] & ~change[:, column, None] == 0).all(axis=0)]
        # On a plateau a unit can be cleared wrongly. Some change is then left unexplained.
        explained = np.bitwise_or.reduce(move[:, units], axis=1) == change[:, column]
        if len(units) > 1 and explained.all():
            supports[int(column)] = units
    return supports


def _changed(frame: Frame, labels: Indices, moved: Mask) -> Mask:
    """The columns that change when the units of each row move."""
    values = frame.evaluate(len(moved), lambda rows: frame.points(moved[rows].take(labels, axis=1)))
    return frame.changed(values)


def _pack(bits: Mask) -> np.ndarray:
    """One word for each column of 64 bits."""
    return np.ascontiguousarray(np.packbits(bits, axis=0).T).view(np.uint64)[:, 0]


def _test_colours(
    frame: Frame, labels: Indices, colour: Indices, supports: list[Indices]
) -> Indices:
    """The pairs of units behind each mixed difference between two colours."""
    n_colours, painted = int(colour.max()) + 1, colour[labels]
    unit_of = np.full((n_colours, len(supports)), -1)
    for column, units in enumerate(supports):
        unit_of[colour[units], column] = units
    held = sparse.csr_array(unit_of >= 0, dtype=int)
    first, second = sparse.triu(held @ held.T, k=1).nonzero()

    def build(one: Indices, other: Indices) -> Floats:
        return frame.points((painted == one[:, None]) | (painted == other[:, None]))

    each = np.arange(n_colours)
    alone = frame.evaluate(n_colours, lambda rows: build(each[rows], each[rows]))
    pairs, done = [], 0
    for both in frame.batches(len(first), lambda rows: build(first[rows], second[rows])):
        p, q = first[done : done + len(both)], second[done : done + len(both)]
        mixed, bound = frame.precision.mixed(frame.at_a, alone[p], alone[q], both)
        real = (abs(mixed) > bound) & (unit_of[p] >= 0) & (unit_of[q] >= 0)
        pairs.append(np.c_[unit_of[p][real], unit_of[q][real]])
        done += len(both)
    return np.vstack(pairs)
