"""One group's search, kept between cycles."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ccopt._core.arrays import Floats, Indices
from ccopt._core.values import Values
from ccopt._solve.context import Context
from ccopt._solve.points import Point


class Search(Protocol):
    """A population optimizer at work on one group. Scores are finite, and lower is better."""

    def ask(self) -> Floats:
        """The next candidates, shape (n, k); none once the search has finished."""

    def tell(self, scores: Floats) -> None:
        """Take the scores of the candidates last asked for."""

    def members(self) -> Floats:
        """The points whose scores the search remembers."""

    def rescore(self, scores: Floats) -> None:
        """Replace the remembered scores, in the order of `members`."""


# Called with lower bounds, upper bounds, rows to begin from, and a random generator.
StartSearch = Callable[[Floats, Floats, Floats, np.random.Generator], Search]

_MAX_SHIFTS = 20  # shifted values gather round-off, and the structure may be wrong


class Subpopulation:
    """Runs a `Search` inside the context vector and keeps its remembered scores current."""

    def __init__(
        self, variables: Indices, start: StartSearch, additive: bool, seeds: Floats | None = None
    ) -> None:
        self.variables = variables
        self._start = start
        self._additive = additive
        self._seeds = seeds
        self._search: Search | None = None
        self._known: dict[bytes, Floats] = {}  # member -> its values, less those of `_left_at`
        self._left_at: Point | None = None
        self._shifts = 0
        self._magnitude = 0.0

    def members(self) -> Floats:
        """The current members; none before the first visit."""
        return self._search.members() if self._search else np.empty((0, len(self.variables)))

    def _restart(self) -> None:
        """Begin anew at the next visit, from the context and random points."""
        self._search, self._seeds, self._known = None, None, {}

    def evolve(self, context: Context, n_evals: int) -> None:
        """Spend about `n_evals` evaluations on this group."""
        evaluator = context.task.evaluator
        end = evaluator.n_evals + n_evals
        seen = self._refresh(self._search, context) if self._search else {}
        search = self._search = self._search or self._begin(context)
        while True:
            parts = search.ask()
            if not len(parts):
                self._restart()
                return
            values, scores = context.try_parts(self.variables, parts)
            search.tell(scores)
            if self._additive:
                seen.update(zip(map(np.ndarray.tobytes, parts), values.raw, strict=True))
            if evaluator.n_evals >= end:
                break
        self._left_at = context.point
        keys = map(np.ndarray.tobytes, search.members())
        with np.errstate(invalid="ignore"):
            self._known = {k: seen[k] - context.point.values.raw[0] for k in keys if k in seen}

    def _begin(self, context: Context) -> Search:
        evaluator = context.task.evaluator
        lower, upper = evaluator.lower[self.variables], evaluator.upper[self.variables]
        seeds = context.point.x[self.variables][None] if self._seeds is None else self._seeds
        self._shifts, self._magnitude = 0, abs(context.point.f)
        return self._start(lower, upper, np.clip(seeds, lower, upper), context.task.rng)

    def _refresh(self, search: Search, context: Context) -> dict[bytes, Floats]:
        """Rescore the members, whose scores went stale when the context or the handler moved."""
        members, now = search.members(), context.point.values
        keys = [member.tobytes() for member in members]
        if not keys:
            return {}
        if self._can_shift(context.point) and all(key in self._known for key in keys):
            # In a sum over groups, a member differs from the context by the same amount as before.
            raw = np.array([self._known[key] for key in keys]) + now.raw
            values = Values(raw, now.n_ineq, now.eq_tol)
            scores = context.task.constraints.score(values)
            self._shifts += 1
        else:
            values, scores = context.try_parts(self.variables, members)
            self._shifts, self._magnitude = 0, abs(context.point.f)
        search.rescore(scores)
        return dict(zip(keys, values.raw, strict=True))

    def _can_shift(self, now: Point) -> bool:
        then = self._left_at
        return (
            then is not None
            and then.finite
            and now.finite
            and np.array_equal(then.x[self.variables], now.x[self.variables])
            and self._shifts < _MAX_SHIFTS
            and abs(now.f) >= 1e-3 * self._magnitude
        )
