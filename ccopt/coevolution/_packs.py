"""Which groups are searched together. A pack is a set of whole groups."""

import numpy as np

from ccopt._problem.arrays import Indices, Mask

_SMALLEST = 0.2  # of `pack_size`: the lowest limit that a cycle may draw


def fixed_packs(groups: list[list[int]], free: Mask, pack_size: int) -> list[Indices]:
    """The groups without their fixed variables, small ones packed together up to `pack_size`."""
    packs: list[list[int]] = []
    for group in sorted(_without_fixed(groups, free), key=len):
        if packs and len(packs[-1]) + len(group) <= pack_size:
            packs[-1] += group
        else:
            packs.append(group)
    return [np.array(pack) for pack in packs]


def random_packs(
    groups: list[list[int]], free: Mask, pack_size: int, paired: bool, rng: np.random.Generator
) -> list[Indices]:
    """Deal the groups into packs, whose limit is drawn up to `pack_size`.

    A small pack converges in few evaluations, and a large one lets more groups trade a constraint.

    Args:
        paired: Whether a pack takes a second group whatever its size. A group that is always
            searched alone keeps the share of a constraint that it happened to get.
    """
    groups, limit = _without_fixed(groups, free), round(pack_size * _SMALLEST ** rng.random())
    packs: list[list[int]] = []
    needs_partner = False
    for k in rng.permutation(len(groups)):
        if needs_partner or (packs and len(packs[-1]) + len(groups[k]) <= limit):
            packs[-1] += groups[k]
            needs_partner = False
        else:
            packs.append(groups[k])
            needs_partner = paired
    return [np.sort(pack) for pack in packs]


def _without_fixed(groups: list[list[int]], free: Mask) -> list[list[int]]:
    return [kept for group in groups if (kept := [i for i in group if free[i]])]
