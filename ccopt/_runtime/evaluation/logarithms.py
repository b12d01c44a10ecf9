"""The problem with some variables in logarithms, as ccopt's own optimizers search it.

Only the optimizer sees these coordinates. Its points are converted before they reach the run's
evaluator, so the ledger, the checkpoint, the callback and the decomposer keep the user's units.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.bounds import finite_limits
from ccopt._problem.values import Values
from ccopt._runtime.domain.domain import Domain
from ccopt._runtime.evaluation.derived import DerivedEvaluator
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.jacobians import Jacobians
from ccopt._runtime.evaluation.knowledge import Knowledge
from ccopt._runtime.evaluation.ledger import Best
from ccopt._runtime.evaluation.memory import Memory
from ccopt._runtime.evaluation.noise import Noise

# The coordinate of a lower bound. From here on, the spacing of floats exceeds the round-off of
# `exp` and `log`, so a coordinate comes back unchanged from the user's units.
_OFFSET = 8.0


class Logarithms:
    """Converts points, or rows of points. The bounds and `start` come back to the last bit."""

    def __init__(self, domain: Domain, mask: Mask, start: Floats | None) -> None:
        self.variables = at = np.flatnonzero(mask)
        self._lower, self._upper = finite_limits(domain.lower[at], domain.upper[at])
        exact = [self._upper, self._lower] + ([] if start is None else [start[at]])
        self._exact = [(self._log(x), x) for x in exact]

    def coordinates(self, x: Floats) -> Floats:
        """From the user's units."""
        y = np.array(x, dtype=float)
        y[..., self.variables] = self._log(y[..., self.variables])
        return y

    def values(self, y: Floats) -> Floats:
        """In the user's units."""
        x = np.array(y, dtype=float)
        logs = x[..., self.variables]
        with np.errstate(over="ignore"):
            own = np.clip(self._lower * np.exp(logs - _OFFSET), self._lower, self._upper)
        for coordinate, value in self._exact:
            own = np.where(logs == coordinate, value, own)
        x[..., self.variables] = own
        return x

    def slopes(self, y: Floats) -> Floats:
        """The derivative of each value by its coordinate."""
        slopes = np.ones(len(y))
        slopes[self.variables] = self.values(y)[self.variables]
        return slopes

    def _log(self, x: Floats) -> Floats:
        return np.asarray(_OFFSET + np.log(x / self._lower))


class LogEvaluator(DerivedEvaluator):
    """Evaluates coordinates. What it learns of the functions, its parent knows too."""

    def __init__(self, parent: Evaluator, scale: Logarithms) -> None:
        super().__init__(parent)
        self._scale, self.domain = scale, _LogDomain(parent.domain, scale)
        self.knowledge = _LogKnowledge(parent.knowledge, scale)
        self.rounds = parent.rounds and parent.rounds.part()
        self._take_box()

    @property
    def best(self) -> Best | None:
        best = self.parent.best
        return best and Best(self._scale.coordinates(best.x), best.values)

    @property
    def nominee(self) -> Floats | None:
        return None if (x := self.parent.nominee) is None else self._scale.coordinates(x)

    @nominee.setter
    def nominee(self, y: Floats | None) -> None:
        self.parent.nominee = None if y is None else self._scale.values(y)

    def fit_box(self, x: Floats) -> None:
        self.parent.fit_box(self._scale.values(x))
        self._take_box()

    @contextmanager
    def limit(self, n_evals: int) -> Iterator[None]:
        with self.parent.limit(n_evals):
            yield

    def evaluate(self, points: Floats) -> Values:
        if (rounds := self.rounds) is None or not len(points):
            return self._evaluate(points)
        values = rounds.answer(points, self._evaluate, self.remaining)
        if len(values) < len(points):  # The parent says why the rest does not fit.
            return rounds.joined([values, self._evaluate(points[len(values) :])])
        return values

    def _evaluate(self, points: Floats) -> Values:
        return self.parent.evaluate(self._scale.values(points) if len(points) else points)

    def _take_box(self) -> None:
        box = self.parent.lower, self.parent.upper, self.parent.centre
        self.lower, self.upper, self.centre = map(self._scale.coordinates, box)


class _LogDomain(Domain):
    """Applies the constraints to be kept in the user's units."""

    def __init__(self, parent: Domain, scale: Logarithms) -> None:
        vars(self).update(vars(parent))
        self._parent, self._scale = parent, scale
        points = parent.lower, parent.upper, parent.origin
        self.lower, self.upper, self.origin = map(scale.coordinates, points)

    def admit(self, points: Floats) -> Floats:
        return self._scale.coordinates(self._parent.admit(self._scale.values(points)))

    def projected(self, x: Floats, start: Floats) -> Floats:
        ends = map(self._scale.values, (x, start))
        return self._scale.coordinates(self._parent.projected(*ends))

    def allows(self, points: Floats) -> Mask:
        inside = ((self.lower <= points) & (points <= self.upper)).all(axis=1)
        return np.asarray(inside & self._parent.allows(self._scale.values(points)))

    def refuses(self, points: Floats) -> Mask:
        return self._parent.refuses(self._scale.values(points))

    def inward(self, x: Floats, lengths: Floats) -> Floats:
        inner = self._parent.inward(self._scale.values(x), lengths * self._scale.slopes(x))
        return self._scale.coordinates(inner)

    def linear(self, only_kept: bool = False) -> tuple[Indices, Any]:
        """A row with a variable in logarithms is linear no more."""
        columns, slopes = self._parent.linear(only_kept)
        straight = np.flatnonzero(abs(slopes[:, self._scale.variables]).sum(axis=1) == 0)
        return columns[straight], slopes[straight]


# Each class below shares the attributes of the run's own object, all but its slots, and converts
# the points that pass through it.


class _LogKnowledge(Knowledge):
    __slots__ = ("jacobians", "memory", "noise")

    def __init__(self, shared: Knowledge, scale: Logarithms) -> None:
        self.__dict__ = vars(shared)
        self.memory, self.noise = _LogMemory(shared.memory, scale), _LogNoise(shared.noise, scale)
        self.jacobians = shared.jacobians and _LogJacobians(shared.jacobians, scale)


class _LogMemory(Memory):
    __slots__ = ("_scale",)

    def __init__(self, shared: Memory, scale: Logarithms) -> None:
        self.__dict__, self._scale = vars(shared), scale

    def arrays(self) -> tuple[Floats, Values]:
        points, values = super().arrays()
        return self._scale.coordinates(points), values


class _LogNoise(Noise):
    __slots__ = ("_scale",)

    def __init__(self, shared: Noise, scale: Logarithms) -> None:
        self.__dict__, self._scale = vars(shared), scale

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "suspect" and value is not None:
            value = self._scale.values(value[0]), value[1]
        super().__setattr__(name, value)


class _LogJacobians(Jacobians):
    __slots__ = ("_scale",)

    def __init__(self, shared: Jacobians, scale: Logarithms) -> None:
        self.__dict__, self._scale = vars(shared), scale

    def at(self, x: Floats, values: Values) -> tuple[Any, Mask]:
        matrix, held = super().at(self._scale.values(x), values)
        matrix.data *= self._scale.slopes(x)[matrix.indices]
        return matrix, held

    def gradient(self, x: Floats, values: Values) -> Floats | None:
        gradient = super().gradient(self._scale.values(x), values)
        return None if gradient is None else gradient * self._scale.slopes(x)
