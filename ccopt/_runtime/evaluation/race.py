"""Repeated evaluation: the means at some points of a noisy function, and which is the best."""

import numpy as np

from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import Evaluator

# A claim about a mean holds if it does so this many standard errors to the worse side.
_SURE = 2.0
# A draw that was picked for being good may be this many standard deviations better than its mean.
_LUCK = 3.0


class Repeats:
    """The running means of fresh evaluations of some points. Those that fail are left out.

    Attributes:
        counts: The evaluations of each point that gave values.
    """

    def __init__(self, evaluator: Evaluator, points: Floats, draws: Values) -> None:
        """`draws` are earlier values, which stand for a point's until it is evaluated again."""
        self._evaluator, self.points, self._draws = evaluator, points, draws
        self.counts, self._tries = np.zeros((2, len(points)), dtype=int)
        self._means, self._squares = draws.raw.copy(), np.zeros(draws.raw.shape[1])

    @property
    def means(self) -> Values:
        return Values(self._means, self._draws.n_ineq, self._draws.eq_tol)

    @property
    def deviation(self) -> Floats:
        """The standard deviation of each column, pooled over the points."""
        return np.sqrt(self._squares / max(np.maximum(self.counts - 1, 0).sum(), 1))

    def add(self, rows: Indices) -> None:
        """Evaluate the points of these rows, which may repeat."""
        for first in range(0, len(rows), size := self._evaluator.batch_size):
            values = self._evaluator.evaluate(self.points[batch := rows[first : first + size]])
            for i, row, failed in zip(batch, values.raw, values.failed, strict=True):
                self._tries[i] += 1
                if not self.counts[i]:
                    self._means[i], self.counts[i] = row, not failed
                elif not failed:
                    self._average(i, row)

    def enter(self, points: Floats, count: int) -> None:
        """Take in more points, and evaluate each `count` times."""
        points = self._evaluator.domain.admit(points)
        self._means = np.vstack([self._means, np.full((len(points), len(self._squares)), np.nan)])
        rows = len(self.points) + np.arange(len(points))
        self.points, more = np.vstack([self.points, points]), (0, len(points))
        self.counts, self._tries = np.pad(self.counts, more), np.pad(self._tries, more)
        self.add(np.repeat(rows, count))

    def bounds(self, errors: float = _SURE) -> Values:
        """The means, made worse by so many standard errors, or better for a negative number."""
        luck = _LUCK * (errors > 0) * (self.counts == 0)
        shift = np.outer(errors / np.sqrt(np.maximum(self.counts, 1)) + luck, self.deviation)
        means = self.means
        raw = np.c_[means.f, means.g, np.abs(means.h)] + shift
        raw[:, 1 + means.n_ineq :] = np.maximum(raw[:, 1 + means.n_ineq :], 0.0)
        return Values(raw, means.n_ineq, means.eq_tol)

    def race(self, n_evals: int, most: int) -> int:
        """The row that is best with confidence, after at most `n_evals`, and `most` for each.

        Each round goes to the points that lead at the best, at the likeliest and at the worst.
        """
        while n_evals > 0 and (wanting := self._tries < most).any():
            orders = (_ranked(self.bounds(errors)) for errors in (-_SURE, 0.0, _SURE))
            leaders = np.unique([order[wanting[order]][0] for order in orders])
            more = np.maximum(2, self._tries[leaders] // 2)
            self.add(rows := np.repeat(leaders, more)[:n_evals])
            n_evals -= len(rows)
        return int(_ranked(self.bounds())[0])

    def refutes(self, i: int, j: int) -> bool:
        """Whether row `i` is better than row `j` with confidence, or `j` is likely infeasible."""
        worst, best = self.bounds()[i], self.bounds(-_SURE)[j]
        fails = self.means[j].violation[0] > 0
        return bool(fails or (worst.violation[0], worst.f[0]) < (best.violation[0], best.f[0]))

    def _average(self, i: int, row: Floats) -> None:
        """Welford's update, which leaves a column that does not vary exactly as it is."""
        self.counts[i] += 1
        with np.errstate(all="ignore"):
            change = np.where(row == self._means[i], 0.0, row - self._means[i])
            self._means[i] += change / self.counts[i]
            square = change**2 * (1 - 1 / self.counts[i])
        self._squares += np.where(np.isfinite(square), square, 0.0)


def _ranked(values: Values) -> Indices:
    return np.lexsort((values.f, values.violation, values.failed))
