"""A point from which derivatives are measured, and the probes' offsets along each variable."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ccopt._numerics.steps.space import SIGMAS, Space
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import HUGE, Point, evaluate
from ccopt._runtime.evaluation.rounds import foresee

from .expansion import Expansion

_DOUBLE = float(np.finfo(float).eps)
_MARGIN = 3.0  # room to `keep_feasible` constraints, in probe lengths; a mixed probe needs two
_SHORTER = 0.999, 0.998  # relative lengths for retrying a failed probe, with no loss of accuracy
_SCATTERED = 0.25  # the share of a batch, plus one probe, whose failures count as accidental


class ProbeSet(NamedTuple):
    """A batch of probes, in a form that holds at any base point.

    Attributes:
        side: Which of the two offsets they take.
        move, variables: Probe `move[k]` moves the variable `variables[k]`. `move` is sorted.
    """

    side: int
    move: Indices
    variables: Indices

    @property
    def key(self) -> tuple[int, bytes, bytes]:
        return self.side, self.move.tobytes(), self.variables.tobytes()


class BasePoint:
    """Two offsets for each variable that never leave the bounds, on both sides if they fit.

    Args:
        seed: Of the random directions; by default the number of evaluations so far.

    Attributes:
        point: The given one, or one beside it that is clear of the `keep_feasible` constraints.
        values: The variables' values at the first and at the second offset.
        offsets: The same as steps, after rounding.
        probed: The batches of differences that were taken from it.
        expected: Those that are likely to be taken, the likeliest first.
    """

    def __init__(
        self, space: Space, point: Point, lengths: Floats, seed: int | None = None
    ) -> None:
        self.space, domain = space, space.evaluator.domain
        if domain.keeps:
            margin = np.zeros(len(point.x))
            margin[space.variables] = _MARGIN * lengths * space.width
            if ((inner := domain.inward(point.x, margin)) != point.x).any():
                point = min(evaluate(space.evaluator, inner), point, key=lambda p: not p.finite)
        self.point, self.origin = point, point.values.outputs[0]
        x, (low, high) = point.x[space.variables], space.box(point, np.inf)
        first = np.where(high >= 2 * lengths, lengths, -lengths)
        second = np.where((low <= -lengths) & (high >= lengths), -first, 2 * first)
        self.values = [
            np.clip(x + offset * space.width, space.floor, space.ceiling)
            for offset in (first, second)
        ]
        self.offsets = [(values - x) / space.width for values in self.values]
        # The same for any number of workers, and after a resumed run.
        self.rng = np.random.default_rng(space.evaluator.n_evals if seed is None else seed)
        self.probed: list[ProbeSet] = []
        self.expected: list[ProbeSet] = []

    def changes(self, values: Values) -> Floats:
        """The outputs less those at the base point; a row of NaN for a probe that failed."""
        change = values.outputs - self.origin
        change[~(np.abs(change) < HUGE).all(axis=1)] = np.nan
        return change

    def mended(self, changes: Floats, point_of: Callable[[int], Floats], first: int = 0) -> Floats:
        """The changes, with failed probes taken again a little shorter, if they are few.

        A model may fail at scattered points. Where many probes fail, they have met an edge.
        """
        failed = np.flatnonzero(np.isnan(changes[:, 0]))
        for share in _SHORTER if len(failed) <= 1 + _SCATTERED * len(changes) else ():
            if len(failed := failed[np.isnan(changes[failed, 0])]):
                steps = np.array([point_of(first + k) - self.point.x for k in failed])
                values = self.space.evaluator.evaluate(self.point.x + share * steps)
                changes[failed] = self.changes(values) / share
        return changes

    def along(self, direction: Floats, multiples: Floats | Indices) -> Floats:
        """The changes at multiples of a step."""
        points = self.line(direction, multiples)
        return self.mended(self.changes(self.space.evaluator.evaluate(points)), points.__getitem__)

    def line(self, direction: Floats, multiples: Floats | Indices) -> Floats:
        """The points at multiples of a step."""
        space = self.space
        points = np.tile(self.point.x, (len(multiples), 1))
        moved = points[:, space.variables] + np.outer(multiples, direction * space.width)
        points[:, space.variables] = np.clip(moved, space.floor, space.ceiling)
        return points

    def foresee(self, first: Iterable[Floats]) -> None:
        """Let these points, and then the expected probes, fill the next rounds."""
        foresee(self.space.evaluator, chain(first, self.expected_points()))

    def expect(self, batches: list[ProbeSet]) -> None:
        """Foresee these probes, ahead of those that were expected so far."""
        self.expected = batches + self.expected
        self.foresee([])

    def expected_points(self) -> Iterator[Floats]:
        """The points of the expected probes, one at a time."""
        taken = {each.key for each in self.probed}
        for side, move, variables in (each for each in self.expected if each.key not in taken):
            for moved in np.split(variables, np.flatnonzero(np.diff(move)) + 1) * bool(len(move)):
                yield self.probe(side, moved)

    def probe(self, side: int, moved: Indices) -> Floats:
        """The point with these variables at one of their offsets."""
        x = self.point.x.copy()
        x[self.space.variables[moved]] = self.values[side][moved]
        return x

    def sizes(self, expansion: Expansion) -> Floats:
        """The magnitude of the numbers summed in each output, which sets its round-off."""
        parts = np.abs(expansion.gradient) * self.space.magnitude(self.point)[expansion.col]
        return np.abs(self.origin) + expansion.by_row(parts)

    def errors(self, expansion: Expansion, margin: float = 1.0) -> Floats:
        """A bound on the error in each output. `margin` widens what is only assumed of it."""
        noise = self.space.noise
        bound = max(self.space.evaluator.eps, margin * _DOUBLE) * self.sizes(expansion)
        return bound if noise is None else np.maximum(bound, SIGMAS * noise)

    def gradient_errors(self, expansion: Expansion) -> Floats:
        """A generous bound on the error in each derivative that is measured here."""
        offsets = np.abs(self.offsets[0][expansion.col]) + 1e-100
        return 2 * self.errors(expansion, 8.0)[expansion.row] / offsets
