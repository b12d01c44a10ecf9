"""Adds up the mixed differences of each partition, and measures each group only once."""

import numpy as np
from numpy.typing import NDArray

from ccopt._numerics.probing.group_differences import DifferenceProbe
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.errors import Stopped

from . import _difference_cache
from ._labels import Labels, packed

Keys = NDArray[np.uint64]


class DifferenceSums:
    """Does the work of `DifferenceCache` for a whole population at once, and forgets as that does.

    A group is known by its key: the sum of a random 64-bit number for each of its variables. Two
    groups share a key with a chance of 2**-64, so that among the million groups of a large run
    some two do about once in 40 million runs.

    Attributes:
        stop: What ended the measuring, once the evaluator has.
    """

    def __init__(self, probe: DifferenceProbe, variables: Indices) -> None:
        self.stop: Stopped | None = None
        self._probe, self._variables = probe, variables
        self._numbers = np.random.default_rng(0).integers(2**64, size=len(variables), dtype="u8")
        self._keys: Keys = np.empty(0, np.uint64)  # in rising order
        # As one complex number, a difference and its round-off bound move together.
        self._differences = np.empty(0, complex)
        self._size = 0

    def add_up(self, population: list[Labels]) -> tuple[Floats, Floats, Indices]:
        """Each partition's summed difference, that sum's round-off bound, and its group count.

        After a stop, the sum is NaN where a group was not measured.
        """
        count, n = len(population), len(self._variables)
        # Group k of partition i has the slot i * n + k.
        slot_of = (np.array(population) + n * np.arange(count)[:, None]).ravel()
        sizes, keys = np.bincount(slot_of, minlength=count * n), np.zeros(count * n, np.uint64)
        np.add.at(keys, slot_of, np.tile(self._numbers, count))
        slots = np.flatnonzero(sizes > 0)
        distinct, first, which = _distinct(keys[slots])
        differences, costs = (
            self._look_up(distinct),
            sizes[slots[first]] + _difference_cache.ENTRY_SIZE,
        )
        is_new = np.isnan(differences)
        if self._size > _difference_cache.CAPACITY:
            self._keys, self._differences = distinct[~is_new], differences[~is_new]
            self._size = int(costs[~is_new].sum())
        self._size += int(costs[is_new].sum())

        new = which[np.sort(first[is_new])]  # in the order in which they occur
        measured = self._measure(slot_of, slots[first[new]])
        differences[new[: len(measured)]] = measured
        is_new &= ~np.isnan(differences)
        self._remember(distinct[is_new], differences[is_new])

        owners = slots // n  # bincount adds in order, so a sum does not depend on the other rows
        total, bound = (
            np.bincount(owners, part[which]) for part in (differences.real, differences.imag)
        )
        return total.astype(float), bound.astype(float), np.bincount(owners)

    def _look_up(self, keys: Keys) -> NDArray[np.complex128]:
        """The differences of these groups; NaN for those that are not known."""
        if not len(self._keys):
            return np.full(len(keys), np.nan, complex)
        places = np.searchsorted(self._keys[:-1], keys)
        return np.where(self._keys[places] == keys, self._differences[places], np.nan)

    def _measure(self, slot_of: Indices, slots: Indices) -> NDArray[np.complex128]:
        """The differences of the groups in these slots; of the first if the evaluator stops."""
        is_wanted = np.zeros(len(slot_of), bool)
        is_wanted[slots] = True
        members = np.flatnonzero(is_wanted[slot_of])
        groups = packed(slot_of[members], self._variables[members % len(self._variables)])
        batches = [np.empty(0, complex)]
        try:
            for differences, bounds in self._probe.summed_differences(groups):
                batches.append(differences + 1j * bounds)
        except Stopped as stop:
            self.stop = stop
        return np.concatenate(batches)

    def _remember(self, keys: Keys, differences: NDArray[np.complex128]) -> None:
        places = np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, places, keys)
        self._differences = np.insert(self._differences, places, differences)


def _distinct(keys: Keys) -> tuple[Keys, Indices, Indices]:
    """The distinct keys, where each first occurs, and which of them each key is."""
    distinct, which = np.unique(keys, return_inverse=True)
    first = np.full(len(distinct), len(keys))
    np.minimum.at(first, which, np.arange(len(keys)))  # `return_index` needs a far slower sort
    return distinct, first, which
