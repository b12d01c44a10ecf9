"""The points that a model is fitted to, and what they show of each output's variables."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.points import Point, evaluate_all

_KEPT = 6, (60, 450)  # points kept for each variable, and the limits on their total
_SAME = 1e-10  # points that are nearer to each other are one
_BESIDE = 1e-3  # earlier points within this distance of the start would only show noise
_ROUND_OFF = 4  # units in the last place of an output, up to which a change is none
_PENALTY_VALUE = 1e6  # a rise of this many times the objective's usual size marks a failure

Box = tuple[Floats, Floats]


class PointSet:
    """The evaluated points nearest to a descent, those from before it included.

    Steps are in units of the variables' scales, and outputs are the columns of `Values.raw`.

    Attributes:
        units: The length of a unit step along each integer variable; 0 for a continuous one.
    """

    def __init__(self, space: Space, start: Point, afresh: bool) -> None:
        self.space, self._scale = space, space.scale(start)
        self.units = space.evaluator.domain.integer[space.variables] / (space.width * self._scale)
        self._start, self._z, self._values = start, np.zeros((1, space.size)), start.values.raw
        self._changed: Mask = np.zeros((self._values.shape[1], space.size), dtype=bool)
        self._latest: Indices = np.full(space.size, -1)  # the row of each variable's last probe
        if not afresh:
            points, values = space.evaluator.knowledge.memory.arrays()
            held = (Point(x, values[k]) for k, x in enumerate(points))
            self._add([point for point in held if abs(self.step(start, point)).max() > _BESIDE])

    @property
    def reads(self) -> Mask:
        """For each output, the variables whose probes have changed it, or that have had none."""
        return self._changed | (self._latest < 0)

    def step(self, start: Point, end: Point) -> Floats:
        """The step from one point to another."""
        return self.space.step(start, end) / self._scale

    def moved(self, point: Point, step: Floats) -> Floats:
        """The full vector of `point` after `step`."""
        return self.space.moved(point, step * self._scale)

    def box(self, point: Point, radius: float, shift: Floats | float = 0.0) -> Box:
        """The least and the greatest step from `point + shift`, within the bounds and `radius`.

        An integer's radius is whole units, and at least one unless that is far too long.
        """
        low, high = (side / self._scale - shift for side in self.space.box(point, np.inf))
        whole = self.units * np.floor(radius / (self.units + 1e-100) + 0.75)
        reach = np.where(self.units > 0, whole, radius)
        return np.clip(low, -reach, 0), np.clip(high, 0, reach)

    def around(self, centre: Point) -> tuple[Floats, Floats]:
        """The steps to the other points, the nearest first, and the outputs' changes over them.

        Distant points are dropped, but not a variable's last probe, so that none is forgotten.
        """
        offsets = self._z - self.step(self._start, centre)
        distances = np.linalg.norm(offsets, axis=1)
        order = np.argsort(distances, kind="stable")
        count = np.clip(_KEPT[0] * self.space.size, *_KEPT[1])
        kept = order[(np.arange(len(order)) < count) | np.isin(order, self._latest)]
        rows = np.full(len(order) + 1, -1)
        rows[kept] = np.arange(len(kept))
        self._z, self._values, self._latest = self._z[kept], self._values[kept], rows[self._latest]
        others = distances[kept] > _SAME
        offsets, changes = offsets[kept][others], self._values[others] - centre.values.raw
        usual = abs(centre.f) + np.median(abs(changes[:, 0])) if others.any() else 0.0
        used = changes[:, 0] <= _PENALTY_VALUE * usual
        return offsets[used], changes[used]

    def evaluate(self, base: Point, steps: Floats) -> list[Point]:
        """The points at these steps from `base`. A step along one variable counts as its probe."""
        if not len(steps):
            return []
        space = self.space
        xs = np.array([self.moved(base, step) for step in steps])
        points, first = evaluate_all(space.evaluator, xs), len(self._z)
        self._add(points)
        moved = abs(self._z[first:] - self.step(self._start, base)) > _SAME
        alone = moved.sum(axis=1) == 1
        rows, variables = first + np.flatnonzero(alone), moved[alone].argmax(axis=1)
        least = _ROUND_OFF * space.evaluator.eps * abs(base.values.raw)
        self._changed[:, variables] |= (abs(self._values[rows] - base.values.raw) > least).T
        self._latest[variables] = rows
        return points

    def _add(self, points: list[Point]) -> None:
        points = [point for point in points if point.finite]
        self._z = np.vstack([self._z, *(self.step(self._start, point) for point in points)])
        self._values = np.vstack([self._values, *(point.values.raw for point in points)])
