"""Fills the idle places of a round with speculative points, which a search expects to ask for.

A round is `batch_width` points, evaluated at once. A search says what it foresees, and then goes on
as it would have, one small batch after another. Those that it foresaw cost no further round.
"""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Protocol

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.layout import Layout, as_outcome
from ccopt._problem.values import Values
from ccopt._runtime.domain.domain import Domain

# A search needs steps more than it needs full rounds, so these are narrowed until the evaluations
# that are left pay for so many.
_ROUNDS_LEFT = 32
# Most rounds of points that are foreseen. Among more, one partly empty round matters little.
_FORESEEN = 8


class Budgeted(Protocol):
    """An evaluator."""

    domain: Domain
    rounds: "Rounds | None"

    @property
    def remaining(self) -> int: ...


class Rounds:
    """The points that are foreseen, and the values of those that have been evaluated.

    Each value answers once, so a point that is asked for twice is evaluated twice.
    """

    def __init__(self, width: int, layout: Layout) -> None:
        self.width, self._layout = width, layout
        self._foreseen: dict[bytes, Floats] = {}
        self._known: dict[bytes, Values] = {}
        self._busy = False

    def part(self) -> "Rounds":
        """Rounds of its own for an evaluator in other coordinates."""
        return Rounds(self.width, self._layout)

    def joined(self, parts: Iterable[Values]) -> Values:
        """The values as one batch."""
        return self._layout.values(list(map(as_outcome, parts)))

    def affordable(self, remaining: int) -> int:
        """The width that so many evaluations allow."""
        return max(1, min(self.width, remaining // _ROUNDS_LEFT))

    def foresee(self, points: Floats) -> None:
        """Expect these points, the likeliest first, in place of all earlier ones."""
        wanted = {x.tobytes(): x for x in points}
        self._known = {key: row for key, row in self._known.items() if key in wanted}
        self._foreseen = {key: x for key, x in wanted.items() if key not in self._known}

    def answer(self, points: Floats, evaluate: Callable[[Floats], Values], room: int) -> Values:
        """The values of the leading rows, for at most `room` evaluations."""
        # While a batch is booked, the run may repeat a point, which must then be alone.
        if self._busy or not (self._foreseen or self._known):
            return evaluate(points[:room])
        keys = [x.tobytes() for x in points]
        rows = [self._known.pop(key, None) for key in keys]
        for key in keys:
            self._foreseen.pop(key, None)
        if new := [i for i, row in enumerate(rows) if row is None][:room]:
            n_idle = min(-len(new) % self.width, self.affordable(room) - 1, room - len(new))
            spare = list(islice(self._foreseen, n_idle))
            self._busy = True
            try:
                values = evaluate(np.vstack([points[new], *map(self._foreseen.pop, spare)]))
            finally:
                self._busy = False
            found = [values[k] for k in range(len(values))]
            self._known.update(zip(spare, found[len(new) :], strict=False))
            for i, row in zip(new, found, strict=False):
                rows[i] = row
        n_leading = next((i for i, row in enumerate(rows) if row is None), len(rows))
        return self.joined(filter(None, rows[:n_leading]))


def width_of(evaluator: Budgeted) -> int:
    """How many points are worth evaluating at once: `batch_width`, or fewer on a tight budget."""
    rounds = evaluator.rounds
    return 1 if rounds is None else rounds.affordable(evaluator.remaining)


def in_whole_rounds(evaluator: Budgeted, size: int, most: float) -> int:
    """A population of about this size that fills its rounds, unless it would grow past `most`."""
    width = width_of(evaluator)
    return min(width * max(1, round(size / width)), max(size, int(most)))


def foresee(evaluator: Budgeted, batches: Iterable[Floats]) -> None:
    """Say which points may be asked for next, the likeliest first. No round is spent on them.

    `batches` is read only as far as it is of use, and not at all at width 1.
    """
    if (rounds := evaluator.rounds) and (width := width_of(evaluator)) > 1:
        taken, left = [], _FORESEEN * width
        for batch in batches:
            taken.append(np.array(np.atleast_2d(batch)[:left]))
            if not (left := left - len(taken[-1])):
                break
        points = evaluator.domain.admit(np.vstack(taken)) if taken else np.empty(0)
        rounds.foresee(points)
