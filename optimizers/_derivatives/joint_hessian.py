"""The Hessian of the supplied outputs in which many variables interact, weighted as one."""

from copy import copy

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.newton_system import Curvature, entry_rows
from ccopt._problem.arrays import Floats, Indices, Mask

from .secants import rank_one, remembered, unrolled_bfgs
from .sparsity import Product, find_bands, find_pattern

# Steps of BFGS before each search for the pattern. A descent that lasts so long will repay it.
_SEARCHES = (3, find_bands), (12, find_pattern)
_PATTERN_PROBES = 250  # the most probes for the pattern; never more than one for each variable
_MOST_FULL = 1000  # the most variables in a dense Hessian: larger QPs take too long


class JointHessian:
    """Limited-memory BFGS until it is measured. A full matrix then takes rank-one updates.

    Attributes:
        among: The variables that it covers.
        pattern: Its entries, if they are few and have been found.
        is_full: Whether it is to be measured as a dense matrix.
    """

    def __init__(self, size: int) -> None:
        self.among: Mask = np.zeros(size, dtype=bool)
        self.pattern: sparse.csr_array | None = None
        self.is_full, self._n_sought = False, 0
        self._secants: list[tuple[Floats, Floats]] = []
        self._matrix: sparse.csr_array | None = None
        self._n_steps = 0

    def anew(self) -> "JointHessian":
        """A Hessian with the same pattern and no values."""
        other = copy(self)
        vars(other).update(_secants=[], _matrix=None, _n_steps=0)
        return other

    def cover(self, among: Mask) -> None:
        """Take in more variables, whose pattern is not known."""
        if (among & ~self.among).any():
            self.pattern, self._matrix, self.is_full, self._n_sought = None, None, False, 0
        self.among = among

    def seed(self, step: Floats, change: Floats) -> None:
        """Take the size of the curvature from a probe, if there are no steps yet."""
        self._secants = self._secants or [(step * self.among, change)]

    def error(self, step: Floats, change: Floats) -> Floats:
        """The part of a change of gradient that it has not predicted: all, until it is measured."""
        return change if self._matrix is None else change - self._matrix @ step

    def learn(self, step: Floats, change: Floats) -> None:
        """Apply the secant update of a step."""
        self._n_steps += 1
        if not (step := step * self.among).any():
            return
        self._secants = remembered(self._secants, step, change)
        if self._matrix is not None and self.is_full:
            error = self.error(step, change)
            scaled = error * rank_one(error, step, np.zeros(len(step), dtype=int))
            self._matrix = sparse.csr_array(self._matrix.toarray() + np.outer(error, scaled))

    def seek_pattern(self, product: Product, allowance: float, rng: np.random.Generator) -> bool:
        """Search for the sparsity pattern if that is due, and say whether it was."""
        if self.pattern is not None or self.is_full or not (n := int(self.among.sum())):
            return False
        if self._n_sought == len(_SEARCHES) or self._n_steps < _SEARCHES[self._n_sought][0]:
            return False
        allowance, size = min(_PATTERN_PROBES, n, 2 * allowance), len(self.among)
        found = _SEARCHES[self._n_sought][1](
            product, np.flatnonzero(self.among), size, allowance, rng
        )
        self._n_sought += 1
        self.is_full = found is None and self._n_sought == len(_SEARCHES) and n <= _MOST_FULL
        if found is not None:
            self.pattern = sparse.csr_array(
                abs(found) + abs(found.T) + sparse.diags_array(1.0 * self.among)
            )
        return True

    def read(self, changes: Floats, colours: Indices, lengths: Floats) -> None:
        """Take in the changes of gradient by probes that each moved the variables of a colour."""
        if self.is_full:
            matrix = sparse.csr_array(changes[colours].T / lengths * self.among)
        elif (pattern := self.pattern) is not None:
            i, j = entry_rows(pattern), pattern.indices
            matrix = sparse.csr_array((changes[colours[j], i] / lengths[j], (i, j)), pattern.shape)
        else:
            return
        self._matrix = (matrix + matrix.T) / 2

    def curvature(self) -> Curvature:
        among, size = self.among, len(self.among)
        if self._matrix is not None:
            return Curvature(self._matrix, np.empty((size, 0)), np.empty(0))
        secants = [(s[among], y[among]) for s, y in self._secants if y[among].any()]
        if not secants:
            return Curvature.diagonal(np.zeros(size))
        s, y = secants[-1]
        diagonal = np.zeros(size)
        first = np.full(len(s), np.linalg.norm(y) / (np.linalg.norm(s) + 1e-150))
        diagonal[among], part, signs = unrolled_bfgs(first, secants)
        columns = np.zeros((size, len(signs)))
        columns[among] = part
        return Curvature(Curvature.diagonal(diagonal).matrix, columns, signs)
