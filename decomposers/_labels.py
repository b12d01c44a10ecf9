"""A partition as one array, which gives each variable the number of its group."""

from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ccopt._numerics.probing.group_differences import Packed
from ccopt._problem.arrays import Indices, Mask

from ._difference_cache import Partition

Labels: TypeAlias = Indices


def packed(labels: Labels, variables: Indices) -> Packed:
    """The `variables` group by group. A number that no variable has makes no group."""
    order = labels.argsort(kind="stable")
    return Packed(variables[order], np.flatnonzero(np.diff(labels[order], prepend=-1, append=-1)))


def groups_of(labels: Labels, variables: Indices) -> Partition:
    """The same groups as tuples."""
    members, edges = (part.tolist() for part in packed(labels, variables))
    return [tuple(members[start:end]) for start, end in pairwise(edges)]


def count_groups(labels: Labels) -> int:
    """The number of groups, if their numbers have no gaps."""
    return labels.item(labels.argmax()) + 1


def without_gaps(labels: Labels) -> Labels:
    """The same groups in the same order, numbered 0, 1, 2 and so on."""
    return ((np.bincount(labels) > 0).cumsum() - 1)[labels]


def shares_a_group(labels: Labels, chosen: Mask) -> Mask:
    """Which variables are in a group with one of the `chosen`."""
    return (np.bincount(labels[chosen], minlength=len(labels)) > 0)[labels]


def group_by_group(labels: Labels, chosen: Mask) -> Indices:
    """The `chosen` variables, in the order of their groups."""
    places = chosen.nonzero()[0]
    # Below the limit of 20,000 variables a number fits in 16 bits, for which NumPy sorts by radix.
    return places[labels[places].astype(np.int16).argsort(kind="stable")]
