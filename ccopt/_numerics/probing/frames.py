"""Where to probe: pairs of points inside the bounds at which the problem has finite values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ccopt._numerics.differences.batches import in_batches
from ccopt._numerics.differences.precision import Precision, finite_rows, measure_precision
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.bounds import midpoint
from ccopt._runtime.evaluation.evaluator import Evaluator

_FAILURES_IN_A_ROW = 50
_SCOUTS = 12
_NEAR = 0.25
# Mixed differences shrink with the square of the steps, so smaller frames would hide them.
_LEAST_REACH = 1e-3


class Unresolved(Exception):
    """Probing cannot settle the structure. The message says why."""


@dataclass(frozen=True)
class Frame:
    """Two points, their values in the chosen columns, and the precision of those columns."""

    evaluator: Evaluator
    a: Floats
    b: Floats
    at_a: Floats
    at_b: Floats
    columns: Indices
    precision: Precision

    def only(self, columns: Indices) -> "Frame":
        """The same frame, reporting only these of its columns."""
        at_a, at_b, kept = self.at_a[columns], self.at_b[columns], self.columns[columns]
        return Frame(self.evaluator, self.a, self.b, at_a, at_b, kept, self.precision[columns])

    def batches(self, count: int, build: Callable[[slice], Floats]) -> Iterator[Floats]:
        """Values of `count` probes, which `build` makes a batch at a time."""
        for _, values in in_batches(self.evaluator, count, build):
            yield values.raw[:, self.columns]

    def evaluate(self, count: int, build: Callable[[slice], Floats]) -> Floats:
        """All the values of `batches` in one array."""
        return np.vstack([np.empty((0, len(self.columns))), *self.batches(count, build)])

    def points(self, moved: Mask) -> Floats:
        """The probes in which the marked variables are moved."""
        return np.where(moved, self.b, self.a)

    def changed(self, values: Floats) -> Mask:
        """Where `values` are not known to equal those at `a`."""
        change, bound = self.precision.change(self.at_a, values)
        return ~(abs(change) <= bound)


class Frames:
    """Draws frames of three kinds in turn, since each shows what another hides.

    From end to end of the box reaches thresholds and corners. Anywhere in the box reaches what
    happens in between. Near the start point or the centre keeps steep terms from drowning the
    others in round-off. Where probes fail, all three shrink towards a point that did not.

    Args:
        terms: Whether `precision` is that of `Values.outputs`, not of `Values.raw`.
    """

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator, terms: bool = False) -> None:
        self.evaluator, self.rng, self._terms = evaluator, rng, terms
        self._drawn = self._failures = 0
        self._reach = 1.0
        self._anchor = self._first_anchor()
        self.precision = self._measure()

    def draw(self) -> tuple[Floats, Floats]:
        """The points `a` and `b` of a new frame. Every variable has a step of its own."""
        kind, dim = self._drawn % 3, self.evaluator.dim
        self._drawn += 1
        if kind == 0:
            ends = self.rng.uniform(0.0, 0.1, (2, dim))
            a, b = np.where(
                self.rng.random(dim) < 0.5, [ends[0], 1 - ends[1]], [1 - ends[0], ends[1]]
            )
        else:
            a = self.rng.random(dim)
            b = (a + self.rng.uniform(0.25, 0.75, dim)) % 1.0
        reach = min(self._reach, _NEAR) if kind == 2 else self._reach
        return apart(self.evaluator, self._place(a, reach), self._place(b, reach))

    def succeeded(self) -> None:
        """Note that all probes of a frame were finite."""
        self._failures = 0
        self._reach = min(1.0, self._reach * 1.15)

    def failed(self) -> None:
        """Note that a probe was NaN or infinite, and draw the next frame somewhere safer."""
        self._failures += 1
        if self._failures > _FAILURES_IN_A_ROW:
            raise Unresolved("the problem is NaN or infinite at too many probes")
        if self._failures % 3 == 2:
            self._scout()
        self._reach = max(_LEAST_REACH, self._reach * 0.7)

    def _place(self, shares: Floats, reach: float) -> Floats:
        lower, upper = self.evaluator.lower, self.evaluator.upper
        point = lower * (1 - shares) + upper * shares
        return np.clip(self._anchor + reach * (point - self._anchor), lower, upper)

    def _first_anchor(self) -> Floats:
        best = self.evaluator.best
        if best is not None and np.isfinite(best.values.raw).all():
            return best.x.copy()
        self._anchor = midpoint(self.evaluator.lower, self.evaluator.upper)
        if self._finite(self._anchor[None])[0] or any(self._scout() for _ in range(16)):
            return self._anchor
        raise Unresolved("the problem is NaN or infinite at every probe")

    def _scout(self) -> bool:
        """Sample for finite points, and move the anchor to their middle if there are any."""
        # Uniform points all have about the same sum, so half of the scouts keep to the diagonal.
        shares = self.rng.random((_SCOUTS, self.evaluator.dim))
        shares[::2] = 0.1 * shares[::2] + self.rng.uniform(0.0, 0.9, (_SCOUTS // 2, 1))
        points = self._place(shares, self._reach)
        points = points[self._finite(points)]
        if len(points):
            middle = np.clip(points.mean(axis=0), self.evaluator.lower, self.evaluator.upper)
            self._anchor = middle if self._finite(middle[None])[0] else points[0]
        return len(points) > 0

    def _finite(self, points: Floats) -> Mask:
        return finite_rows(self.evaluator.evaluate(points).raw)

    def _measure(self) -> Precision:
        while True:
            near, far = self.rng.random((2, self.evaluator.dim))
            bases = [self._place(near, self._reach * _NEAR), self._place(far, self._reach)]
            precision = measure_precision(self.evaluator, np.array(bases), self._terms)
            if precision is not None:
                self.succeeded()
                return precision
            self.failed()


def apart(evaluator: Evaluator, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Give integer variables two different values, since rounding could undo a step."""
    integer, lower, upper = evaluator.domain.integer, evaluator.lower, evaluator.upper
    if not integer.any():
        return a, b
    first, second = np.rint(a), np.rint(b)
    up = (first < upper) & ((b > a) | (first == lower))
    second = np.where(first == second, np.clip(first + 2 * up - 1, lower, upper), second)
    return np.where(integer, first, a), np.where(integer, second, b)
