"""The augmented Lagrangian of Powell, Hestenes and Rockafellar."""

import numpy as np

from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.checks import number_between
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import excess
from ccopt.constraints._scores import finite_score

_BAND = 1 - 1e-5  # of an equality's tolerance: just inside, since the search arrives from outside
_SETTLED = 0.3  # a cycle's gain, as a share of what moving the multipliers would add to the score
_WANTED_FALL = 0.15  # of a violation from one move to the next; a slower one stiffens the penalty
_SOFTENING = -2.0  # steps of growth
_IDLE = 0.1  # of a cycle's gain: a constraint worth less has a penalty stiffer than needed
_SLIGHT = 1e-8  # of the score: a violation that costs less is round-off
_OVERPRICED = 0.05  # of the score: what the slack of a priced constraint may be worth
_THIN_SHARE = 0.7  # of its estimate, at which a thin constraint's multiplier is kept
_MAX_STEPS = 16  # of growth at once
_MAX_STIFFNESS = 1e40


class AugmentedLagrangian:
    """A multiplier and a penalty for each constraint, so that groups can trade a shared one.

    >>> ccopt.minimize(problem, constraints=AugmentedLagrangian(penalty=1))  # doctest: +SKIP

    The score is `f + sum((max(0, m + p * c)**2 - m**2) / (2 * p))` over the constraints `c <= 0`;
    an equality counts as the two sides of its tolerance band. After a cycle that gained little
    beside what their move would cost, the multipliers move to `max(0, m + p * c)`.

    Args:
        penalty: A factor on the first penalties, which come from the spread of the objective and
            of each constraint over random points.
        growth: A penalty grows by rising powers of this factor while its violation shrinks
            too slowly, and falls back while the constraint holds.
    """

    def __init__(self, *, penalty: float = 0.1, growth: float = 1.3) -> None:
        self.penalty = number_between("penalty", penalty, 1e-12, 1e12)
        self.growth = number_between("growth", growth, 1, 100)
        self._multipliers: Floats = np.empty(0)
        self._softest = self._penalties = self._last = np.empty(0)
        self._thin: Mask = np.empty(0, dtype=bool)
        self._score = np.inf  # of the context, at the last update
        self._stuck = np.empty(0, dtype=int)  # cycles in a row with no fall in violation

    def start(self, sample: Values) -> None:
        """Scale the penalties from the sample, and set the multipliers to zero."""
        self._softest = self.penalty * _spread(sample.raw[:, :1]) / _spread(excess(sample)) ** 2
        self._penalties = self._softest.copy()
        self._multipliers = np.zeros_like(self._softest)
        self._last = np.zeros_like(self._softest)
        self._thin = np.zeros(len(self._softest), dtype=bool)
        self._score = np.inf
        self._stuck = np.zeros(len(self._softest), dtype=int)

    def score(self, values: Values) -> Floats:
        """One number for each point; lower is better."""
        if not self._penalties.size:
            return finite_score(values.f.copy())
        with np.errstate(over="ignore", invalid="ignore"):
            c = np.maximum(excess(values, _BAND), -self._multipliers / self._penalties)
            terms = c * (self._multipliers + self._penalties / 2 * c)
            return finite_score(values.f + terms.sum(axis=1))

    def update(self, context: Values, progress: float) -> None:
        """Once the search has settled, move the multipliers and adapt the penalties."""
        c = excess(context, _BAND)[0]
        if not (c.size and np.isfinite(c).all()):
            return
        score = float(self.score(context)[0])
        gain = self._score - score if self._score < np.inf else 0.0
        with np.errstate(over="ignore"):
            move = np.maximum(self._penalties * c, -self._multipliers)
            rise = move @ (move / self._penalties)  # of the score, by moving the multipliers
            worth = abs(c) * (self._multipliers + np.maximum(move, 0))  # of violation or slack
        # A stiff penalty slows the trade between groups, so soften one whose work is done.
        matters = worth > max(_IDLE * gain, _SLIGHT * abs(score))
        self._stiffen(_SOFTENING * ~matters)
        if gain > _SETTLED * max(rise, _IDLE**2 * worth.sum()) or self._score == np.inf:
            self._score = float(self.score(context)[0])
            return
        self._multipliers = (self._multipliers + move) * np.where(self._thin, _THIN_SHARE, 1.0)
        slow = (np.sign(c) == np.sign(self._last)) & (abs(c) > _WANTED_FALL * abs(self._last))
        stuck = slow & matters
        self._stuck = np.where(stuck, self._stuck + 1, 0)
        # Ever faster, since random points can overstate a constraint's scale by many orders.
        steps = np.minimum(self._stuck**2, _MAX_STEPS)
        # A constraint that cannot be met by much, as a sum of squares, sheds a multiplier slowly.
        overpriced = -c * self._multipliers > _OVERPRICED * abs(score)
        self._multipliers /= self.growth ** (steps * overpriced)
        self._stiffen(np.where(c > 0, steps, -1.0 * matters - steps * overpriced))
        self._last, self._score = c, float(self.score(context)[0])

    def _stiffen(self, steps: Floats) -> None:
        changed = self._penalties * self.growth**steps
        self._penalties = np.clip(changed, self._softest, _MAX_STIFFNESS * self._softest)

    def set_multipliers(self, multipliers: Floats) -> None:
        """Take known multipliers: of inequalities, then equalities' upper, then lower sides."""
        self._multipliers = np.where(self._thin, 0.0, multipliers)

    def set_scales(self, scales: Floats, thin: Mask) -> None:
        """Keep each penalty above `penalty` times its scale. The order is that of multipliers.

        A `thin` constraint has no inside, like `abs(h) <= 0`. Its multiplier is kept too low, since
        one that is too high would pin the search to the kink, and never fall.
        """
        self._thin = thin
        self.set_multipliers(self._multipliers)
        self._softest = np.maximum(self._softest, self.penalty * scales)
        self._stiffen(np.zeros_like(scales))


def _spread(columns: Floats) -> Floats:
    """The median absolute deviation of each column's finite values; 1 where there is none."""
    masked = np.ma.masked_invalid(columns)
    spread = np.ma.median(np.abs(masked - np.ma.median(masked, axis=0)), axis=0).filled(0.0)
    return np.where(spread > 0, np.clip(spread, 1e-60, 1e60), 1.0)
