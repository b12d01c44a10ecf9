"""A Metropolis walk that takes several steps in one round of evaluations.

Each round tries many changes on the point, one by one. Those that pass are applied one on top of
the other in the next round, and the walk follows that chain for as long as each link passes again.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import Point, evaluate_all
from ccopt._runtime.evaluation.rounds import width_of

_CHAIN = 0.25  # of a round, at most: a long chain seldom holds to its end


def stretch(evaluator: Evaluator) -> float:
    """The factor on a cooling's evaluations: of a wide round, only some become steps."""
    return math.sqrt(width_of(evaluator))


class Change(NamedTuple):
    """New values for a few variables, and the rise of the score that they would be forgiven."""

    variables: Indices
    values: Floats
    forgiven: float


class Walk:
    """It keeps the changes that have passed alone, until the next round."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._chain: list[Change] = []

    @property
    def room(self) -> int:
        """How many new changes the next round holds."""
        return max(1, width_of(self._evaluator) - len(self._chain))

    def step(
        self, point: Point, changes: Sequence[Change], score: Callable[[Point], float]
    ) -> tuple[Point, list[tuple[Point, bool]]]:
        """The point after one round; also each change's own point, and whether it passed."""
        chain, n = self._chain, len(self._chain)
        points = np.tile(point.x, (n + len(changes), 1))
        for k, (variables, values, _) in enumerate([*chain, *changes]):
            points[k : max(n, k + 1), variables] = values
        found = evaluate_all(self._evaluator, points)

        def passes(change: Change, before: Point, after: Point) -> bool:
            return after.finite and score(after) <= score(before) + change.forgiven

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
        return end, alone

    def _link(self, passed: list[Change], moved: Mask) -> None:
        """A change was made for the old values, so each variable moves once."""
        self._chain, longest = [], _CHAIN * width_of(self._evaluator)
        for change in passed:
            if len(self._chain) + 1 <= longest and not moved[change.variables].any():
                moved[change.variables] = True
                self._chain.append(change)
