"""Objective and constraints as sums of one table for each integer variable."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point

from .sampler import Sampler
from .samples import Samples

_MOST_LEVELS = 64  # A longer range is modelled only around the base point,
_WINDOW = 9  # in so many values.
_MOST_LABELS = 1000
_SHARE = 0.15  # the most that the tables may cost, as a share of the evaluations left
_MOST_CELLS = 20_000_000  # variables times levels times outputs
_EXACT = 1e-7  # the relative error of a prediction that counts as right


class AdditiveModel:
    """Tables measured from one point, which predict only the additively separable outputs.

    The outputs are the objective and then `points.excess`. A level is a value less the lowest.

    Attributes:
        constraint_change: The most that a unit step changes a usual constraint.
        exact: The outputs that it has always predicted.
    """

    def __init__(
        self, sampler: Sampler, space: Space, base: Point, rng: np.random.Generator
    ) -> None:
        self._evaluator = evaluator = space.evaluator
        n_outputs = len(sampler.additive)
        most = np.clip(_SHARE * evaluator.remaining // len(space.integers), 3, _MOST_LEVELS)
        ranges = (evaluator.upper - evaluator.lower) + 1
        counts = np.where(ranges <= most, ranges, min(most, _WINDOW)).astype(int)
        labels = evaluator.domain.categorical  # A window would hold labels that are no nearer.
        counts[labels] = np.minimum(ranges[labels], _MOST_LABELS)
        n = max(1, _MOST_CELLS // (counts[space.integers].max() * n_outputs))
        self.variables = variables = np.sort(rng.permutation(space.integers)[:n])
        lowest = np.clip(base.x - counts // 2, evaluator.lower, evaluator.upper - counts + 1)
        self.lowest, self.counts = lowest[variables].astype(int), counts[variables]
        every = np.arange(self.counts.max())
        i, level = np.nonzero(
            (every < self.counts[:, None]) & (every != self.levels(base)[:, None])
        )
        entries = variables[i], (self.lowest[i] + level).astype(float)
        (samples := Samples(sampler, base)).measure(*entries)
        self._table = np.zeros((len(variables), len(every), n_outputs))
        self._table[i, level] = np.nan_to_num(samples.look_up(*entries))
        largest = abs(self._unit_steps(base, self._table[:, :, 1:])).max(axis=0)
        self.constraint_change = float(np.median(largest[largest > 0])) if largest.any() else 1.0
        self.exact = np.flatnonzero(sampler.additive)
        self._exact_table = self._table[:, :, self.exact]

    def surrounds(self, point: Point) -> bool:
        """Whether the tables hold this point's values, and the next ones within the bounds."""
        x, evaluator = point.x[self.variables], self._evaluator
        low = np.maximum(x - 1, evaluator.lower[self.variables])
        high = np.minimum(x + 1, evaluator.upper[self.variables])
        return bool(((low >= self.lowest) & (high < self.lowest + self.counts)).all())

    def levels(self, point: Point) -> Indices:
        return point.x[self.variables].astype(int) - self.lowest

    def predict(self, now: Indices, pairs: Indices, levels: Indices) -> Floats:
        """What setting each pair of variables adds to the exact outputs. It may name one twice."""
        changes = self._exact_table[pairs, levels] - self._exact_table[pairs, now[pairs]]
        return changes[:, 0] + changes[:, 1] * (pairs[:, :1] != pairs[:, 1:])

    def typical_change(self, point: Point) -> float:
        """The objective's mean change by a unit step from here."""
        return float(abs(self._unit_steps(point, self._table[:, :, 0])).mean()) or 1.0

    def _unit_steps(self, point: Point, table: Floats) -> Floats:
        now, every = self.levels(point), np.arange(len(self.variables))
        return table[every, np.where(now + 1 < self.counts, now + 1, now - 1)] - table[every, now]

    def check(self, predicted: Floats, before: Floats, after: Floats) -> bool:
        """Whether these outputs changed as predicted. Any that did not is no longer exact."""
        before, after = before[self.exact], after[self.exact]
        right = abs(after - before - predicted) <= _EXACT * (abs(before) + abs(after) + 1e-3)
        if right.all():
            return True
        self.exact, self._exact_table = self.exact[right], self._exact_table[:, :, right]
        return False
