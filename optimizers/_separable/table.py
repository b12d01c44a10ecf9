"""Samples along each variable, all taken from one base point."""

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, excess

from .sampler import Sampler

# An interval is worth splitting by its lower end, less its width times these shares of the
# variable's typical slope: from greedy to exploring, as in Jones's DIRECT.
_OPTIMISM = (0.0, 0.0, 0.05, 0.3, 1.0)
SPLITS = len(_OPTIMISM)
# The steepest of so many lowest intervals caps that slope: steep walls say nothing of the floor.
_FLOOR = 3


class Table:
    """Row i holds the samples of `variables[i]`, sorted by position; the base point is one.

    Attributes:
        x: Positions, shape (n, k).
        f: Changes of the objective, shape (n, k); infinite where the evaluation failed.
        sample: For each entry, its row in `c`.
        c: Changes of the constraints, one row a sample. The first n rows are the base point's.
    """

    def __init__(self, sampler: Sampler, base: Point, variables: Indices) -> None:
        self._sampler, self._evaluator = sampler, sampler.evaluator
        self.base, self.variables = base, variables
        n = len(variables)
        self.x = base.x[variables][:, None]
        self.f = np.zeros((n, 1))
        self.sample = np.arange(n)[:, None]
        self.c = sparse.csr_array((n, excess(base.values).shape[1]))

    def cover(self, k: int, rng: np.random.Generator) -> None:
        """Sample both bounds and an even, randomly shifted grid of `k` points."""
        n = len(self.variables)
        grid = (np.arange(k) + rng.random((n, 1))) / k
        lower = self._evaluator.lower[self.variables, None]
        upper = self._evaluator.upper[self.variables, None]
        self._add(np.hstack([lower, lower + grid * (upper - lower), upper]))
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num(np.abs(np.diff(self.f)), posinf=0.0)
        floor = np.argsort(np.minimum(self.f[:, 1:], self.f[:, :-1]), axis=1)[:, :_FLOOR]
        steepest = np.take_along_axis(rises, floor, axis=1).max(axis=1, keepdims=True)
        typical = np.quantile(rises, 0.7, axis=1, keepdims=True)
        self._slope = np.minimum(typical, steepest) * k / (upper - lower)

    def refine(self, lagrangian: Floats) -> None:
        """Split the most promising intervals of each variable."""
        rows = np.arange(len(self.variables))
        lowest, width = np.minimum(lagrangian[:, 1:], lagrangian[:, :-1]), np.diff(self.x)
        middle = self.x[:, :-1] + width / 2
        lowest[(middle == self.x[:, :-1]) | (middle == self.x[:, 1:])] = np.inf
        splits, new = _round_nearby(middle, width), []
        for optimism in _OPTIMISM:
            best = np.argmin(lowest - (optimism + 1e-9) * self._slope * width, axis=1)
            new.append(splits[rows, best])
            lowest[rows, best] = np.inf
        self._add(np.transpose(new))

    def lagrangian(self, duals: Floats, tilt: Floats) -> Floats:
        """The Lagrangian's change at each sample, with `tilt` added to each variable's slope."""
        moves = self.x - self.base.x[self.variables, None]
        return self.f + (self.c @ duals)[self.sample] + tilt[:, None] * moves

    def interpolate(self, x: Floats) -> Floats:
        """Each variable's change of the objective at `x`, between its neighbouring samples."""
        rows = np.arange(len(x))
        right = np.clip((self.x < x[:, None]).sum(axis=1), 1, self.x.shape[1] - 1)
        x0, x1 = self.x[rows, right - 1], self.x[rows, right]
        share = np.clip((x - x0) / np.maximum(x1 - x0, 1e-300), 0, 1)
        f0, f1 = np.minimum(self.f[rows, right - 1], 1e200), np.minimum(self.f[rows, right], 1e200)
        return (1 - share) * f0 + share * f1

    def _add(self, x: Floats) -> None:
        variables = np.repeat(self.variables, x.shape[1])
        changes = self._sampler.changes(self.base, variables, x.ravel())
        f = np.nan_to_num(changes.f, nan=np.inf).reshape(x.shape)
        sample = self.c.shape[0] + np.arange(x.size).reshape(x.shape)
        self.c = sparse.vstack([self.c, changes.c], format="csr")
        order = np.argsort(np.hstack([self.x, x]), axis=1, kind="stable")
        self.x, self.f, self.sample = (
            np.take_along_axis(np.hstack(both), order, axis=1)
            for both in ((self.x, x), (self.f, f), (self.sample, sample))
        )


def _round_nearby(middle: Floats, width: Floats) -> Floats:
    """A round number well inside each interval, else its middle: steps tend to lie at those."""
    digits = np.clip(-np.ceil(np.log10(np.maximum(width, 1e-300))), -20, 20)
    up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
    rounded = np.rint(middle * up / down) * down / up
    return np.where(abs(rounded - middle) < 0.4 * width, rounded, middle)
