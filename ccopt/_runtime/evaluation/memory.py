"""The evaluated points that a run holds, so that it does not call the functions there again."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.layout import Layout
from ccopt._problem.problem import Problem
from ccopt._problem.returns import JacobianBlocks
from ccopt._problem.values import Values, objective_parts
from ccopt._runtime.evaluation.noise import Noise

# The most that is held, 64 MB of numbers, and the most points. Beyond either, the oldest go.
_HELD_NUMBERS, _HELD_POINTS = 2**23, 2**17
# Holding a point takes time in proportion to its size. That is worth it if the budget has at most
# so many evaluations for each variable, which shows them to be dear, or so many numbers in all.
_DEAR, _RUN_NUMBERS = 20, 2**24

# A point's row of `Values.returned` with its terms, as bytes, and its derivatives.
_Row = tuple[bytes, JacobianBlocks | None]


class Memory:
    """Holds the latest points with their values, and answers for them if there is no noise.

    A point that fails is held only after its second failure, since the first may be an accident.

    Attributes:
        is_open: Whether the stage under way accepts answers. The run opens it for the search.
        n_answered: The points that were answered in place of an evaluation.
    """

    def __init__(self, problem: Problem, layout: Layout, noise: Noise, budget: int) -> None:
        self._dim, self._layout, self._noise, self._budget = problem.dim, layout, noise, budget
        self._n_possible = _count_points(problem)
        self._held: dict[bytes, _Row] = {}
        self._failed_once: set[int] = set()
        self._n_given = self._n_bypassing = self.n_answered = 0
        self.is_open = False

    @property
    def answers(self) -> bool:
        """Whether a held point would now be answered. Some repeat must have agreed first."""
        noise = self._noise
        return self.is_open and noise.n_agreed > 0 and not (noise.is_random or self._n_bypassing)

    @property
    def holds_every_point(self) -> bool:
        """Whether the variables are discrete, and no other point exists."""
        return len(self._held) >= self._n_possible

    def arrays(self) -> tuple[Floats, Values]:
        """The held points that did not fail, oldest first, shape (n, D), and their values."""
        points = np.frombuffer(b"".join(self._held)).reshape(-1, self._dim)
        values = self._values(list(self._held.values()))
        return points[~values.failed], values[~values.failed]

    def add_given(self, points: Floats, returned: Floats) -> None:
        """Hold evaluations from before the run, with rows as in `Values.returned`."""
        self._n_given += len(points)
        given = zip(_as_bytes(points + 0.0), _as_bytes(returned), strict=True)
        self._held = {key: (row, None) for key, row in given} | self._held

    def forget(self) -> None:
        """Drop all points, whose values have proved unreliable."""
        self._held = {}

    @contextmanager
    def bypassed(self) -> Iterator[None]:
        """For deliberate repeats: every point of the block reaches the functions."""
        self._n_bypassing += 1
        try:
            yield
        finally:
            self._n_bypassing -= 1

    def answer(self, points: Floats, evaluate: Callable[[Floats], Values]) -> Values:
        """The values of the leading rows. `evaluate` gets each new point once."""
        if not self._capacity:
            return evaluate(points)
        keys, held = _as_bytes(points + 0.0), self._held  # The sum turns -0.0 into 0.0.
        if not self.answers or (held.keys().isdisjoint(keys) and len(set(keys)) == len(keys)):
            values = evaluate(points)
            self._hold(keys, values, held)
            return values
        rows = {key: held[key] for key in keys if key in held}
        n_evaluated = 0
        if new := {key: i for i, key in enumerate(keys) if key not in rows}:
            n_evaluated = len(values := evaluate(points[list(new.values())]))
            rows |= self._hold(list(new), values, held)
        n_leading = next((i for i, key in enumerate(keys) if key not in rows), len(keys))
        self.n_answered += n_leading - n_evaluated
        return self._values([rows[key] for key in keys[:n_leading]])

    @property
    def _capacity(self) -> int:
        layout = self._layout
        numbers = self._dim + layout.width + layout.n_terms + layout.n_derivatives
        is_worth_it = self._budget <= max(_DEAR * self._dim, _RUN_NUMBERS // numbers)
        if not (is_worth_it or self._n_given):
            return 0
        return self._n_given + min(_HELD_NUMBERS // numbers, _HELD_POINTS)

    def _hold(
        self, keys: list[bytes], values: Values, held: dict[bytes, _Row]
    ) -> dict[bytes, _Row]:
        """Add the values of the leading keys, unless `held` was forgotten meanwhile."""
        parts = objective_parts(values)
        table = values.returned if parts is None else np.hstack([values.returned, parts])
        derivatives: list[JacobianBlocks] | list[None] = values.derivatives or [None] * len(values)
        rows = dict(zip(keys, zip(_as_bytes(table), derivatives, strict=True), strict=False))
        if held is not self._held or not self._layout.known:
            return rows
        if not self._noise.is_random and not self._n_bypassing and self.is_open:
            self._compare_with_held(rows)
        held.update(rows)
        for i in np.flatnonzero(values.failed) if np.isnan(table).any() else ():
            if hash(keys[i]) not in self._failed_once:
                self._failed_once.add(hash(keys[i]))
                held.pop(keys[i], None)
        if len(held) > (capacity := self._capacity):
            for key in list(islice(held, len(held) - capacity + capacity // 16)):
                del held[key]
        if len(self._failed_once) > _HELD_POINTS:
            self._failed_once.clear()
        return rows

    def _compare_with_held(self, rows: dict[bytes, _Row]) -> None:
        """Before any check for noise, a point that a search has repeated serves as one."""
        if not self._noise.n_agreed:
            again = [self._held[key][0] == rows[key][0] for key in rows if key in self._held]
            self._noise.n_agreed = len(again) if all(again) else 0

    def _values(self, rows: list[_Row]) -> Values:
        """Rows that were stored with terms lose them, if the run has since dropped those."""
        layout = self._layout
        width = layout.width + layout.n_terms
        missing = np.full(width, np.nan).tobytes()
        data = bytearray().join((row + missing[len(row) :])[: len(missing)] for row, _ in rows)
        raw, terms = np.hsplit(np.frombuffer(data).reshape(-1, width), [layout.width])
        derivatives = [blocks or {} for _, blocks in rows]
        return layout.values([CallResult(raw, layout.n_ineq, terms=terms, derivatives=derivatives)])


def _as_bytes(table: Floats) -> list[bytes]:
    """Each row's numbers."""
    table = np.ascontiguousarray(table, dtype=float)
    return list(table.view(f"V{table.itemsize * table.shape[1]}").ravel().tolist())


def _count_points(problem: Problem) -> float:
    """How many points the bounds allow; infinitely many if a continuous variable is free."""
    free = problem.lower < problem.upper
    if not problem.integrality[free].all():
        return math.inf
    with np.errstate(over="ignore"):
        return float(np.prod(np.floor(problem.upper[free]) - np.ceil(problem.lower[free]) + 1))
