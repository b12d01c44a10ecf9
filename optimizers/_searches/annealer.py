"""Simulated annealing that takes several steps in one round of evaluations.

Each round tries many changes on the point, one by one. Those that pass are applied one on top of
the other in the next round, and the walk follows that chain for as long as each link passes again.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.points import Point, evaluate_all, n_asked
from ccopt._runtime.evaluation.rounds import width_of

_CHAIN = 0.25  # the largest share of a round for the chain: a long one seldom holds to its end


class Proposal(NamedTuple):
    """New values for a few variables, and the largest rise of the score that is accepted."""

    variables: Indices
    values: Floats
    threshold: float


class Annealer:
    """One geometric cooling from a point. Its user proposes the changes.

    Args:
        temperatures: The first and the last.
        length: The evaluations that a serial cooling would take. Of a wide round only some become
            steps, so it takes more there, but never more than `most`.

    Attributes:
        point: Where the walk stands.
    """

    def __init__(
        self,
        space: Space,
        point: Point,
        temperatures: tuple[float, float],
        length: int,
        most: int,
    ) -> None:
        self._evaluator, self.point, self._temperatures = space.evaluator, point, temperatures
        self._start = n_asked(space.evaluator)
        self._length = max(1, min(int(length * math.sqrt(width_of(space.evaluator))), most))
        self._chain: list[Proposal] = []  # the changes that have passed alone in the last round

    @property
    def progress(self) -> float:
        """The share of the cooling that is done, by the evaluations since it began."""
        return min((n_asked(self._evaluator) - self._start) / self._length, 1.0)

    @property
    def temperature(self) -> float:
        hot, cold = self._temperatures
        return hot * (cold / hot) ** self.progress

    def thresholds(self, count: int, rng: np.random.Generator) -> Floats:
        """Metropolis thresholds for new changes: a rise below its threshold is accepted."""
        return self.temperature * rng.exponential(size=count)

    @property
    def room(self) -> int:
        """How many new changes the next round holds."""
        return max(1, width_of(self._evaluator) - len(self._chain))

    def step(
        self, changes: Sequence[Proposal], score: Callable[[Point], float]
    ) -> list[tuple[Point, bool]]:
        """Evaluate one round. Gives each change's own point, and whether it passed."""
        point = self.point
        chain, n = self._chain, len(self._chain)
        points = np.tile(point.x, (n + len(changes), 1))
        for k, (variables, values, _) in enumerate([*chain, *changes]):
            points[k : max(n, k + 1), variables] = values
        found = evaluate_all(self._evaluator, points)

        def passes(change: Proposal, before: Point, after: Point) -> bool:
            return after.finite and score(after) <= score(before) + change.threshold

        alone = [(p, passes(each, point, p)) for each, p in zip(changes, found[n:], strict=True)]
        passed = [(each, p) for each, (p, ok) in zip(changes, alone, strict=True) if ok]
        end = point
        for change, link in zip(chain, found, strict=False):
            if not passes(change, end, link):
                break
            end = link
        if end is point and passed:
            end = passed.pop(0)[1]
        self._link([change for change, _ in passed], end.x != point.x)
        self.point = end
        return alone

    def _link(self, passed: list[Proposal], moved: Mask) -> None:
        """Stack the accepted changes. Each was drawn for the old values, so none may overlap."""
        self._chain, longest = [], _CHAIN * width_of(self._evaluator)
        for change in passed:
            if len(self._chain) + 1 <= longest and not moved[change.variables].any():
                moved[change.variables] = True
                self._chain.append(change)
