"""Picks a sample for every integer variable, and a mix of samples for every other one."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats

from .master import solve_master
from .samples import Samples


class Choice(NamedTuple):
    x: Floats
    c: Floats  # the predicted constraints
    work: int


def choose(samples: Samples, c: Floats, core: int, radius: float) -> Choice:
    """The best choice that was found, which may be to change nothing.

    Args:
        c: The constraints at the base point.
        core: As for `solve_master`.
        radius: The most that the integer variables' `Samples.travel` may add up to.
    """
    x, variable = samples.base.x.copy(), samples.variable
    travel = samples.travel(variable, samples.value)
    free = travel <= radius
    if not free.any():
        return Choice(x, c, 0)
    # Each variable gets one more sample, its value in the base point.
    moving, owner = np.unique(variable[free], return_inverse=True)
    owner, stay = np.r_[owner, np.arange(len(moving))], (0, len(moving))
    changes = sparse.hstack([samples.c[free], travel[free, None]], format="csr")
    changes.resize(len(owner), len(c) + 1)
    changes, integer = changes.T.tocsr(), samples.integer[moving][owner]
    found = solve_master(
        owner, np.pad(samples.f[free], stay), changes, np.r_[c, -radius], integer, core
    )
    if found is None:
        return Choice(x, c, 0)
    x[moving] = np.bincount(owner, found.weights * np.r_[samples.value[free], x[moving]])
    return Choice(x, c + (changes @ found.weights)[:-1], found.work)
