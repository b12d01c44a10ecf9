"""One group's search, kept between cycles."""

from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import Point, n_asked
from ccopt.coevolution._context import Context
from ccopt.coevolution._search import Search, StartSearch

_MAX_SHIFTS = 20  # shifted values gather round-off, and the structure may be wrong


class _Seen(NamedTuple):
    parts: Floats
    raw: Floats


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
        self._known: _Seen | None = None  # the members' values, in the context `_left_at`
        self._left_at: Point | None = None
        self._shifts = 0
        self._magnitude = self.expected_gain = 0.0
        self._left_with: tuple[Point, float] | None = None

    @property
    def under_way(self) -> bool:
        """Whether a search has begun and not finished."""
        return self._search is not None

    def members(self) -> Floats:
        """The current members; none before the first visit."""
        members = self._search.members() if self._search else np.empty(0)
        return members.reshape(-1, len(self.variables))

    def evolve(self, context: Context, n_evals: int) -> None:
        """Spend about `n_evals` evaluations on this group. A finished search is begun anew."""
        evaluator = context.task.evaluator
        end = n_asked(evaluator) + n_evals
        seen = self._refresh(self._search, context) if self._search else []
        if self._search is None or not self._undisturbed(context):
            self._search = self._search or self._begin(context)
            self._search.resume(context.point.x[self.variables], context.score(context.point))
        search = self._search
        while True:
            parts = search.ask()
            if not len(parts):
                self.expected_gain = search.stake
                self._search = self._seeds = self._known = None
                return
            values, scores = context.try_parts(self.variables, parts)
            search.tell(scores)
            if self._additive:
                seen.append(_Seen(parts, values.raw))
            if n_asked(evaluator) >= end and not search.busy:
                break
        self.expected_gain = search.stake
        self._left_with = context.point, context.score(context.point)
        if self._additive:
            self._left_at, self._known = context.point, _look_up(search.members(), seen)

    def _undisturbed(self, context: Context) -> bool:
        """Whether neither the context nor the handler has moved since the last visit."""
        point, score = self._left_with or (None, None)
        return point is context.point and score == context.score(context.point)

    def _begin(self, context: Context) -> Search:
        evaluator = context.task.evaluator
        lower, upper = evaluator.lower[self.variables], evaluator.upper[self.variables]
        seeds = context.point.x[self.variables][None] if self._seeds is None else self._seeds
        self._shifts, self._magnitude = 0, abs(context.point.f)
        return self._start(lower, upper, np.clip(seeds, lower, upper), context.task.rng)

    def _refresh(self, search: Search, context: Context) -> list[_Seen]:
        """Rescore the members, whose scores went stale when the context or the handler moved."""
        now, then = context.point, self._left_at
        if self._known and then and self._can_shift(then, now):
            # In a sum over groups, a member differs from the context by the same amount as before.
            members, raw = self._known
            raw = raw - then.values.raw + now.values.raw
            scores = context.task.constraints.score(
                Values(raw, now.values.n_ineq, now.values.eq_tol)
            )
            self._shifts += 1
        elif len(members := search.members()):
            values, scores = context.try_parts(self.variables, members)
            raw, self._shifts, self._magnitude = values.raw, 0, abs(now.f)
        else:
            return []
        search.rescore(scores)
        return [_Seen(members, raw)]

    def _can_shift(self, then: Point, now: Point) -> bool:
        return (
            then.finite
            and now.finite
            and np.array_equal(then.x[self.variables], now.x[self.variables])
            and self._shifts < _MAX_SHIFTS
            and abs(now.f) >= 1e-3 * self._magnitude
        )


def _look_up(members: Floats, seen: list[_Seen]) -> _Seen | None:
    """The members with their values; None unless all of them were seen."""
    if not len(members):
        return None
    parts = np.concatenate([batch.parts for batch in seen])
    row = np.dtype((np.void, parts.shape[1] * parts.itemsize))
    keys, wanted = (np.ascontiguousarray(rows).view(row).ravel() for rows in (parts, members))
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(order) - 1)]
    if not np.array_equal(parts[found], members):
        return None
    return _Seen(members, np.concatenate([batch.raw for batch in seen])[found])
