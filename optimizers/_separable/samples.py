"""The table of samples: what changing one variable of a base point does."""

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, evaluate, excess

from .sampler import Sampler

_GRID = 4  # samples across a variable's range, besides its bounds
# Integer values, up to which a variable is sampled at all of them: those of a catalogue may be in
# any order. Fewer if the budget would not pay for so many sets of samples.
_FEW, _SHORT, _SETS = 8, 64, 10
_TRIALS = 4  # random choices that test whether the variables add up
_SHARES = np.array([1 / 16, 1 / 4, 1 / 2])  # refinement points, as shares of the gap to a neighbour
_FINEST = 1e-3  # the finest spacing, as a share of a continuous range; the descent does the rest
_SLACK = 1e-3  # tolerance of the additivity test, relative to the changes that were added up

_ROUND_OFF = 1e-10  # the same, relative to the values themselves


class Samples:
    """Entry k sets `variable[k]` to `value[k]`. Failed evaluations are left out.

    Attributes:
        f: Each entry's change of the objective.
        c: Its changes of the constraints, in the form of `points.excess`; one row an entry.
    """

    def __init__(self, sampler: Sampler, base: Point) -> None:
        self._sampler, self.base = sampler, base
        evaluator = sampler.evaluator
        self._lower, self._upper = evaluator.lower, evaluator.upper
        self.integer, self._labels = evaluator.domain.integer, evaluator.domain.categorical
        self._tried = {i: {base.x[i]} for i in np.flatnonzero(self._lower < self._upper).tolist()}
        self.variable: Indices = np.empty(0, dtype=int)
        self.value: Floats = np.empty(0)
        self.f: Floats = np.empty(0)
        self.c = sparse.csr_array((0, excess(base.values).shape[1]))

    def measure(self, variable: Indices, value: Floats) -> Indices:
        """Add these entries, and give their places in the table; -1 for those that fail."""
        changes, n = self._sampler.changes(self.base, variable, value), len(self.f)
        kept = np.isfinite(changes.f)
        self.variable = np.r_[self.variable, variable[kept]]
        self.value, self.f = np.r_[self.value, value[kept]], np.r_[self.f, changes.f[kept]]
        self.c = sparse.vstack([self.c, changes.c[np.flatnonzero(kept)]], format="csr")
        return np.where(kept, n + np.cumsum(kept) - 1, -1)

    def cover(self, rng: np.random.Generator) -> None:
        """Sample the bounds, a randomly shifted grid, and both sides of the base point."""
        wanted, affordable = {}, self._sampler.evaluator.remaining / _SETS / len(self._tried)
        for i in self._tried:
            low, high, x = self._lower[i], self._upper[i], self.base.x[i]
            if self.integer[i] and high - low < np.clip(affordable, _FEW, _SHORT):
                wanted[i] = np.arange(low, high + 1)
            elif self._labels[i]:
                count = int(min(high - low + 1, max(affordable, _FEW)))
                wanted[i] = low + rng.choice(int(high - low + 1), count, replace=False)
            else:
                grid = low + (high - low) * (np.arange(_GRID) + rng.random()) / _GRID
                near = 1 if self.integer[i] else (high - low) * 10 ** rng.uniform(-2.5, -1)
                wanted[i] = np.r_[low, high, grid, x - near, x + near]
        self._add(wanted)

    def close_in(self, x: Floats) -> int:
        """Sample between `x` and its neighbouring samples. Gives the number of new ones."""
        wanted = {}
        for i, tried in self._tried.items():
            if self._labels[i]:
                continue
            below = x[i] - max((value for value in tried if value < x[i]), default=x[i])
            above = min((value for value in tried if value > x[i]), default=x[i]) - x[i]
            steps = np.outer([-below, above], _SHARES).ravel()
            if self.integer[i]:
                wanted[i] = x[i] + np.r_[steps, -1, 1]
            else:
                wanted[i] = x[i] + steps[abs(steps) > _FINEST * (self._upper[i] - self._lower[i])]
        return self._add(wanted)

    def test_additivity(self, rng: np.random.Generator) -> None:
        """Evaluate a few points in which most variables are at one of their samples."""
        for _ in range(_TRIALS):
            x, order = self.base.x.copy(), rng.permutation(len(self.value))
            order = order[rng.random(len(order)) < 0.7]
            variables, first = np.unique(self.variable[order], return_index=True)
            x[variables] = self.value[order[first]]
            self.adds_up(evaluate(self._sampler.evaluator, x))

    def adds_up(self, point: Point) -> bool:
        """Whether the values at `point` are the sum of what each variable's change brings.

        The sampler is told of the outputs that are not.
        """
        if not point.finite:
            return False
        self._add({i: point.x[i : i + 1] for i in self._tried})
        used = (self.value == point.x[self.variable]).astype(float)
        if used.sum() < np.count_nonzero(point.x != self.base.x):  # One of the changes failed.
            return False
        before, after = (np.r_[p.f, excess(p.values)[0]] for p in (self.base, point))
        error = after - before - np.r_[used @ self.f, used @ self.c]
        size = np.r_[used @ abs(self.f), used @ abs(self.c)]
        right = abs(error) <= _SLACK * size + _ROUND_OFF * abs(before) + 1e-12
        self._sampler.additive &= right
        self._sampler.tested = True
        return bool(right.all())

    def travel(self, variable: Indices, value: Floats) -> Floats:
        """What each change counts towards a trust region.

        That is 1 for a new label or a unit step, slowly more for a longer step, and nothing for a
        continuous variable.
        """
        steps = abs(value - self.base.x[variable])
        steps = np.where(self._labels[variable], np.sign(steps), steps)
        return np.ceil(np.log2(1 + steps)) * self.integer[variable]

    def look_up(self, variable: Indices, value: Floats) -> Floats:
        """A row for each entry: its changes of the objective and the constraints, or NaN."""
        keys, wanted = self.variable + 1j * self.value, variable + 1j * value  # to sort as pairs
        order = np.argsort(keys)
        rows = np.append(order, 0)[np.searchsorted(keys[order], wanted)]
        changes = np.full((len(wanted), 1 + self.c.shape[1]), np.nan)
        if len(keys):
            known = keys[rows] == wanted
            changes[known] = np.c_[self.f[rows[known]], self.c[rows[known]].toarray()]
        return changes

    def _add(self, wanted: dict[int, Floats]) -> int:
        entries = []
        for i, values in wanted.items():
            inside = np.clip(values, self._lower[i], self._upper[i])
            new = set((np.rint(inside) if self.integer[i] else inside).tolist()) - self._tried[i]
            self._tried[i] |= new
            entries += [(i, value) for value in sorted(new)]
        if entries:
            self.measure(*map(np.array, zip(*entries, strict=True)))
        return len(entries)
