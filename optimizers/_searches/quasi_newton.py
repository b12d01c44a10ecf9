"""Self-scaling BFGS on one group, by differences along its own conjugate directions.

The rows of `directions`, Z, factor the inverse Hessian as Z'Z (Powell, 1987). Differences are taken
along them, where the function looks like a sphere, so conditioning costs no accuracy. With an
inexact line search BFGS also converges at kinks (Lewis and Overton, 2013).
"""

from collections import deque

import numpy as np
from scipy.linalg import blas

from ccopt._problem.arrays import Floats
from ccopt.coevolution import Search

from .folding import Folding

# A probe's length as a share of the last step: short enough to stay on one side of a kink.
_PROBE = 1e-4
_FIRST_PROBE = 1e-7  # the first probe length, as a share of the ranges
_NOISE_ULPS = 2.0  # the round-off expected in a score
_JITTER, _JITTERS = 0.3, 3  # share of last-bit jitter taken as noise; iterations averaged
_CLEAR = 100.0  # a probe need not be longer once its rise is this many times the noise
_GRAIN = 4.0  # the shortest probe, in the variables' last bits
# Probes that round-off keeps above this share of the last step straddle kinks. They are then taken
# on both sides, which gives the gradient of a smoothed function with its minimum in the same place.
_STRADDLING = 0.1
_CRAWL = 0.3  # what such an iteration counts towards a stall: the directions may have collapsed
_GRID = 2.0 ** np.arange(-2, 3)  # step lengths tried together, around the expected one
_GRID_SHIFT = 2.0 ** len(_GRID)
_MAX_GRIDS = 8
# Going a little past the minimum along a line crosses the kink there, which the update must see.
_OVERSHOOT = 1.2
# BFGS soon shrinks directions that are too long, but is slow to stretch short ones. So they begin
# too long by this factor, and all grow by this power of a step that came out longer than 1.
_FIRST_STRETCH = 5.0
_GROWTH = 0.45
_MAX_GROWTH = 10.0
# A line is at a kink if its scores rise in proportion (a doubled step gives less than this factor;
# a parabola gives 4) at steps this short. Shorter ones would only near the kink, so it is crossed.
_KINK_RISE, _KINK_LENGTH = 2.5, 0.02
# Kinks shrink directions to round-off. After a first and a second stall, none is left shorter
# than this share of the longest.
_THINNEST = 1e-4, 1e-2
_SAME = 1e-3  # relative difference between the scores of two stalls in one place
_STEP_OFF = 100.0  # the step off kinks, in probe lengths: on many at once, no derivative is true
_PATIENCE = 3  # iterations in a row without a gain
_FAILED = 1e140  # scores above this stand for points without values


class QuasiNewton(Search):
    """Descends from the context. It keeps its directions when it stalls, and is used again."""

    def __init__(self, lower: Floats, upper: Floats, eps: float, rng: np.random.Generator) -> None:
        self._box, self._eps, self._rng = Folding(lower, upper), eps, rng
        self.directions: Floats | None = None
        self._length = 1.0  # the last step's length, as a multiple of the quasi-Newton step
        self._probe = _FIRST_PROBE
        self._idle, self._fresh = 0.0, True
        self._reach: Floats = np.ones(len(lower))  # of each direction
        self._direction: Floats = np.zeros(len(lower))
        self._tried: Floats = np.zeros(1)  # lengths along it, and their scores
        self._scores: Floats = np.zeros(1)
        self._stalled_at: float | None = None
        self._asked: Floats = np.empty(0)
        self._lowest_part: Floats = np.empty(0)
        self._gradient: Floats = np.empty(0)

    def resume(self, part: Floats, score: float) -> None:
        # Its own lowest point lies on a kink, where gradients mislead. It goes on beyond that.
        if self._idle >= _PATIENCE or not np.array_equal(part, self._lowest_part):
            self._x = self._box.unfold(part)
        if self._idle >= _PATIENCE:
            self._wake(score)
        self._best, self._lowest, self._lowest_part = score, score, part
        self._behind = 0.0
        self._jitters: deque[float] = deque([0.0], _JITTERS)
        self._last: tuple[Floats, Floats] | None = None  # the last step and the gradient before it
        self._grid: Floats | None = None

    @property
    def busy(self) -> bool:
        return self._grid is not None

    @property
    def stake(self) -> float:
        """The expected gain: its lag behind the context, plus the jitter of the last bits.

        So a heavy group that has stalled outweighs the gains of light ones.
        """
        return self._behind + max(self._jitters)

    def ask(self) -> Floats:
        if self._idle >= _PATIENCE:
            return np.empty((0, len(self._x)))
        if self._grid is None:
            self._asked = self._box.fold(self._probes())
        else:
            self._asked = self._box.fold(self._x + self._grid[:, None] * self._direction)
        return self._asked

    def tell(self, scores: Floats) -> None:
        if scores[k := int(scores.argmin())] <= self._lowest:
            self._lowest, self._lowest_part = scores[k], self._asked[k].copy()
        with np.errstate(all="ignore"):
            if self._grid is not None:
                return self._take_line(self._grid, scores)
            if scores[:2].max() < _FAILED:
                self._jitters.append(abs(scores[1] - scores[0]))
                self._behind = scores[0] - self._lowest
            sides = scores[2:].reshape(-1, len(self._x))
            rises = sides[0] - scores[0] if len(sides) == 1 else (sides[0] - sides[1]) / 2
            self._take_gradient(scores[0], np.where(sides.max(axis=0) < _FAILED, rises, 0.0))

    def _probes(self) -> Floats:
        """The point, the point with other last bits, and a step or two along each direction."""
        n, z, reach, length = len(self._x), self.directions, self._reach, self._probe
        if z is None:
            z, reach = np.diag(self._box.width), np.ones(n)
        else:
            typical = np.linalg.norm(self._gradient) / np.sqrt(n)
            length = max(length, min(2 * np.sqrt(self._noise), _CLEAR * self._noise / typical))
        grain = _GRAIN * np.spacing(abs(self._x) / self._box.width).max()
        self._h = np.clip(length, grain / reach, 0.01 / reach)
        both = self.directions is not None and self._h.mean() > _STRADDLING * self._probe / _PROBE
        self._straddles = both
        points = np.empty((2 + (1 + both) * n, n))
        points[0] = 0.0
        points[1] = np.spacing(self._x) * np.sign(self._rng.random(n) - 0.5)
        np.multiply(z, self._h[:, None], out=points[2 : 2 + n])
        if both:
            np.negative(points[2 : 2 + n], out=points[2 + n :])
        points += self._x
        return points

    @property
    def _noise(self) -> float:
        jitter = _JITTER * sum(self._jitters) / len(self._jitters)
        return max(_NOISE_ULPS * self._eps * abs(self._best), jitter)

    def _wake(self, score: float) -> None:
        """Go on after a stall. After a second one at the same score, step off the kinks first."""
        self._idle, self._length = 0, 1.0
        if self.directions is None:
            self._probe = _FIRST_PROBE
            return
        again = self._stalled_at is not None and abs(score - self._stalled_at) <= _SAME * abs(score)
        self.directions = self._box.thickened(self.directions, _THINNEST[again])
        self._reach = self._box.reach(self.directions)
        self._stalled_at = None if again else score
        if again:
            length = _STEP_OFF * self._h.mean()
            self._x = self._x + length * self._rng.standard_normal(len(self._x)) @ self.directions
            self._probe = _PROBE * length

    def _take_gradient(self, here: float, rises: Floats) -> None:
        if self._last is None:
            self._best = here  # its own point may lie above the context
        if self.directions is None and abs(rises).max() < 1e3 * self._noise and self._probe < 1e-3:
            self._probe *= 100
            return
        gradient = rises / self._h
        size = float(np.linalg.norm(gradient))
        if not (here < _FAILED and 0 < size < _FAILED):
            self._idle = _PATIENCE
            return
        if self.directions is None:
            scale = _FIRST_STRETCH * np.sqrt(0.25 / size)
            self.directions, gradient = np.diag(scale * self._box.width), scale * gradient
            self._length, self._fresh = _FIRST_STRETCH**-2, True
        elif self._last is not None:
            gradient = self._update(self.directions, *self._last, gradient)
        self._gradient, self._direction = gradient, -gradient @ self.directions
        longest = 1 / self._box.reach(self._direction)
        self._reach = self._box.reach(self.directions)
        if not (
            0 < longest < np.inf and 1 / _FAILED < self._reach.min() <= self._reach.max() < _FAILED
        ):
            self.directions, self._idle = None, _PATIENCE
            return
        self._longest = float(longest)
        self._tried, self._scores = np.zeros(1), np.array([here])
        self._grid = min(np.sqrt(self._length), longest / _GRID[-1]) * _GRID

    def _update(self, z: Floats, s: Floats, before: Floats, gradient: Floats) -> Floats:
        """The BFGS update in product form. Gives the gradient along the new directions."""
        y = gradient - before
        sy = s @ y
        if not sy > 1e-10 * np.linalg.norm(s) * np.linalg.norm(y):
            return gradient
        growth = min(max(self._length, 1.0) ** _GROWTH, _MAX_GROWTH)
        if growth > 1:
            z *= growth
            s, y, gradient = s / growth, y * growth, gradient * growth
        u = s / np.sqrt(sy) / np.linalg.norm(s) - y / sy
        blas.dger(1.0, s @ z, u, a=z.T, overwrite_a=True)
        return gradient + u * (s @ gradient)

    def _take_line(self, grid: Floats, scores: Floats) -> None:
        tried, scores = np.concatenate([self._tried, grid]), np.concatenate([self._scores, scores])
        order = tried.argsort()
        self._tried, self._scores = tried, scores = tried[order], scores[order]
        i, more = int(scores.argmin()), len(tried) < _MAX_GRIDS * len(_GRID)
        fall = self._gradient @ self._gradient  # that the gradient promises, for a length of 1
        rises = scores[1:3] - scores[0]
        at_kink = self._last and tried[1] < _KINK_LENGTH and rises[1] < _KINK_RISE * rises[0]
        if i == 0 and more and not at_kink and tried[1] * fall > self._noise:
            self._grid = grid / _GRID_SHIFT
        elif i == len(tried) - 1 and more and tried[-1] < self._longest / 2:
            self._grid = grid * min(_GRID_SHIFT, self._longest / grid[-1])
        else:
            self._step(_past_minimum(tried, scores, i) if i else tried[1])
            if self._straddles:
                self._idle += _CRAWL
            elif scores[i] < self._best - 4 * self._noise:
                self._idle, self._best = 0.0, scores[i]
            elif tried[-1] * fall > 100 * self._noise:  # each kink takes an iteration to learn
                self._idle += _PATIENCE / (_PATIENCE + len(self._x))
            else:
                self._idle += 1

    def _step(self, length: float) -> None:
        self._x = self._x + length * self._direction
        if self._fresh and self.directions is not None and length < _FIRST_STRETCH**-2:
            scale = _FIRST_STRETCH * np.sqrt(length)  # the first guess was for a far optimum
            self.directions, self._gradient = scale * self.directions, scale * self._gradient
            self._reach, length = scale * self._reach, length / scale**2
        step, self._fresh = -length * self._gradient, False
        self._last, self._length, self._grid = (step, self._gradient), length, None
        self._probe = _PROBE * float(np.linalg.norm(step))


def _past_minimum(t: Floats, scores: Floats, i: int) -> float:
    """A step a little longer than to the bottom of the parabola around the best point, `i`."""
    if i == len(t) - 1:
        return float(t[i])
    left, right = t[i] - t[i - 1], t[i + 1] - t[i]
    down, up = scores[i - 1] - scores[i], scores[i + 1] - scores[i]
    if not up < 20 * (scores[0] - scores[i]):  # a wall, which must not be run into
        return float(t[i])
    down, up = down / (down + up), up / (down + up)  # scores may be near underflow
    bottom = t[i] + (down * right**2 - up * left**2) / (2 * (down * right + up * left))
    return float(min(_OVERSHOOT * bottom, t[i + 1]))
