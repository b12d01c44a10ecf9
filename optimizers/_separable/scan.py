"""Where to sample along continuous variables: a grid, refined where the values are low."""

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, evaluate, excess

from .sampler import Sampler
from .samples import Samples

# Intervals are ranked by a lower bound: the lower end's value, less the width times one of these
# shares of the variable's typical slope. They go from greedy to exploring, as in Jones's DIRECT.
_OPTIMISM = (0.0, 0.0, 0.05, 0.3, 1.0)
SPLITS = len(_OPTIMISM)
# The number of lowest intervals whose steepest slope caps the typical one, which walls inflate.
_FLOOR = 3
_BAND = 0.9  # the share of an equality's tolerance that a combination may use


class Scan:
    """Row i holds the samples of `variables[i]`, sorted by position; the base point is one.

    Attributes:
        x: Positions, shape (n, k).
        f: Changes of the objective, shape (n, k); infinite where the evaluation failed.
        sample: The places in the table of samples; -1 for the base point and for failures.
        c: The constraints at the base point, as a combination of samples should take them.
    """

    def __init__(self, sampler: Sampler, base: Point, variables: Indices) -> None:
        self._samples, self._evaluator = Samples(sampler, base), sampler.evaluator
        self.base, self.variables = base, variables
        self.c: Floats = excess(base.values, _BAND)[0]
        n = len(variables)
        self.x = base.x[variables][:, None]
        self.f = np.zeros((n, 1))
        self.sample = np.full((n, 1), -1)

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

    def lagrangian(self, duals: Floats) -> Floats:
        """The Lagrangian's change at each sample."""
        return self.f + np.r_[self._samples.c @ duals, 0.0][self.sample]

    def evaluate(self, values: Floats) -> Point:
        """The base point with these values for the scan's variables."""
        x = self.base.x.copy()
        x[self.variables] = values
        return evaluate(self._evaluator, x)

    def correct(self, point: Point, predicted: Floats) -> None:
        """Shift the constraints by their error at a combination that was evaluated."""
        if point.finite:
            self.c = self.c + excess(point.values, _BAND)[0] - predicted

    def constraint_changes(self, row: Indices, column: Indices) -> sparse.csr_array:
        """One row for each of these samples."""
        places = self.sample[row, column]
        known = np.flatnonzero(places >= 0)
        cells, shape = (known, places[known]), (len(places), len(self._samples.f))
        return sparse.csr_array((np.ones(len(known)), cells), shape) @ self._samples.c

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
        sample = self._samples.measure(variables, x.ravel()).reshape(x.shape)
        f = np.r_[self._samples.f, np.inf][sample]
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
