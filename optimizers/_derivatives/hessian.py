"""The Hessian of the Lagrangian's dense rows, in the cheapest form that serves each group."""

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.newton_system import Curvature
from ccopt._problem.arrays import Floats, Indices, Mask

from .secants import rank_one, remembered, unrolled_bfgs
from .structure import Structure

# When a costly group is measured.
_MAX_WAIT = 12  # BFGS steps before the first measurement, which a longer descent repays
_STALLED_WAIT = 0.25  # share of that wait after a stall, which poor curvature may have caused
_WRONG = 1e-3  # the squared error of a predicted change of gradient, as a share of its square


class Hessian:
    """Second derivatives, by group.

    - Few pairs interact: measured at every step, which makes Newton's method.
    - Many do: limited-memory BFGS at first. If the descent goes on and the budget allows, measured
      once, then followed by symmetric rank-one updates, and measured again when it has gone wrong
      and the steps since have cost as much as a measurement.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._cheap = structure.sparse
        self._measured = self._cheap.copy()
        self._period = structure.n_pairs / (2 * structure.sizes)
        self._age = np.zeros(len(structure.sizes))
        self._wrong = np.ones(len(structure.sizes), dtype=bool)
        self._pairs = np.sort(structure.pairs(np.flatnonzero(self._cheap)), axis=1)
        self._mixed: Floats = np.zeros(len(self._pairs))
        self._secants: list[tuple[Floats, Floats]] = []
        self.diagonal = np.zeros(len(structure.group))
        self.among = np.zeros(len(structure.group), dtype=bool)  # the variables of its rows

    @property
    def unmeasured(self) -> Mask:
        """The variables under limited-memory BFGS."""
        return ~self._measured[self._structure.group]

    def with_neighbours(self, moved: Mask) -> Mask:
        """The variables whose derivatives change when these move."""
        group = self._structure.group
        reached = moved | (np.bincount(group, moved) * ~self._cheap > 0)[group]
        reached[self._pairs[moved[self._pairs].any(axis=1)]] = True
        return reached

    def due(self, chosen: Mask, allowance: float, stalled: bool) -> Mask:
        """The costly groups to measure at this step."""
        structure = self._structure
        present = np.bincount(structure.group, chosen) == structure.sizes
        wait = np.where(self._measured, self._period, np.minimum(self._period, _MAX_WAIT))
        if stalled:
            wait = _STALLED_WAIT * wait
        due = np.flatnonzero(~self._cheap & present & self._wrong & (self._age >= wait))
        due = due[np.argsort(structure.n_pairs[due], kind="stable")]
        affordable = np.cumsum(structure.n_pairs[due]) <= min(allowance, structure.most_pairs)
        return np.isin(np.arange(len(wait)), due[affordable])

    def learn(self, step: Floats, gradient_change: Floats, chosen: Mask) -> None:
        """Apply the secant updates of a step to the costly groups."""
        group = self._structure.group
        self._age += np.bincount(group, chosen) > 0
        (i, j), n = self._pairs.T, len(step)
        error = gradient_change - self.diagonal * step
        error -= np.bincount(i, self._mixed * step[j], n) + np.bincount(j, self._mixed * step[i], n)
        error_size = np.bincount(group, error**2)
        self._wrong |= ~self._measured | (
            error_size > _WRONG * np.bincount(group, gradient_change**2)
        )
        updated = (self._measured & ~self._cheap & self._structure.full)[group]
        scaled = error * rank_one(error, step, group) * updated
        self.diagonal += scaled * error
        self._mixed += scaled[self._pairs[:, 0]] * error[self._pairs[:, 1]]
        if (step * self.unmeasured).any():
            self._secants = remembered(self._secants, step, gradient_change)

    def wanted(self, chosen: Mask, due: Mask) -> Indices:
        """The pairs to probe: those of the cheap and of the due groups, among chosen variables."""
        new = np.sort(self._structure.pairs(np.flatnonzero(due & ~self._measured)), axis=1)
        self._pairs = np.concatenate([self._pairs, new])
        self._mixed = np.concatenate([self._mixed, np.zeros(len(new))])
        self._measured |= due
        renewed = chosen & (self._cheap | due)[self._structure.group]
        return self._pairs[renewed[self._pairs].all(axis=1)]

    def read(self, diagonal: Floats, mixed: sparse.csr_array, groups: Mask) -> None:
        """Take in what was measured for these groups and the cheap ones. `mixed` is triangular."""
        groups = groups & self._measured
        self._age[groups], self._wrong[groups] = 0, False
        renewed = (self._cheap | groups)[self._structure.group]
        self.diagonal = np.where(renewed | self.unmeasured | ~self.among, diagonal, self.diagonal)
        if (probed := renewed[self._pairs[:, 0]]).any():
            self._mixed[probed] = mixed[tuple(self._pairs[probed].T)]

    def plus(self, diagonal: Floats, i: Indices, j: Indices, mixed: Floats) -> Curvature:
        """This Hessian with a diagonal and some symmetric pairs added."""
        n, unmeasured = len(diagonal), self.unmeasured & self.among
        own = self.diagonal.copy()
        columns = np.empty((n, 0))
        signs: Floats = np.empty(0)
        if unmeasured.any():
            own[unmeasured], part, signs = unrolled_bfgs(
                own[unmeasured], [(s[unmeasured], y[unmeasured]) for s, y in self._secants]
            )
            columns = np.zeros((n, len(signs)))
            columns[unmeasured] = part
        kept, every = self._mixed != 0, np.arange(n)
        i, j = np.concatenate([i, self._pairs[kept, 0]]), np.concatenate([j, self._pairs[kept, 1]])
        mixed = np.concatenate([mixed, self._mixed[kept]])
        cells = np.concatenate([every, i, j]), np.concatenate([every, j, i])
        matrix = sparse.csr_array((np.concatenate([own + diagonal, mixed, mixed]), cells), (n, n))
        return Curvature(matrix, columns, signs)
