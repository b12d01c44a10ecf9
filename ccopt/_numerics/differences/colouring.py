"""Colours that let one probe move many variables, each seen by different constraints."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Indices


def greedy_colours(supports: Sequence[Indices], n_units: int) -> Indices:
    """Colours that are distinct within each support, busiest unit first; -1 for a unit in none."""
    owners = np.repeat(np.arange(len(supports)), [len(units) for units in supports])
    entries = np.ones(len(owners), dtype=bool), (np.concatenate(supports), owners)
    member = sparse.csr_array(entries, shape=(n_units, len(supports)))
    taken: list[set[int]] = [set() for _ in supports]
    colour = np.full(n_units, -1)
    degree = np.diff(member.indptr)
    for unit in np.argsort(-degree, kind="stable")[: np.count_nonzero(degree)]:
        around = [taken[s] for s in member.indices[member.indptr[unit] : member.indptr[unit + 1]]]
        used = set().union(*around)
        colour[unit] = free = next(c for c in range(len(used) + 1) if c not in used)
        for colours in around:
            colours.add(free)
    return colour
