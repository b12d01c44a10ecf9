"""Runs several sequential searches side by side, and merges their batches into full rounds.

Each search has a thread, which only keeps its place: one runs at a time, in a fixed order, so a
seed still fixes the run. The caller's thread does all the evaluating.
"""

import contextvars
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.rounds import Rounds, rounds_of

T = TypeVar("T")

_MOST_LANES = 64  # each is a thread, and holds a search's matrices


def n_lanes(evaluator: Evaluator, n_points: int, n_steps: int) -> int:
    """How many searches fill a round with `n_points` each, if the budget pays for their steps."""
    if (rounds := rounds_of(evaluator)) is None:
        return 1
    width = min(rounds.width, evaluator.remaining // n_steps)
    return int(np.clip(round(width / n_points), 1, _MOST_LANES))


def side_by_side(evaluator: Evaluator, searches: Sequence[Callable[[], T]]) -> list[T]:
    """Call the searches, and give what they return. An exception in one ends them all.

    Each sees the evaluations of all in `evaluator.n_evals`. None may begin a turn of the trace, or
    run searches side by side itself.
    """
    rounds = rounds_of(evaluator)
    if rounds is None or len(searches) < 2:
        return [search() for search in searches]
    lanes = [_Lane(rounds, search) for search in searches]
    rounds.foresee(np.empty(0))
    try:
        _keep_in_step(evaluator, rounds, lanes)
    finally:
        for lane in lanes:
            lane.end()
    return [lane.result for lane in lanes]


def _keep_in_step(evaluator: Evaluator, rounds: Rounds, lanes: "list[_Lane[T]]") -> None:
    """What does not fit in whole rounds waits for the next."""
    ready, waiting = lanes, deque[_Lane[T]]()
    while ready or waiting:
        share = max(1, rounds.width // (len(ready) + len(waiting)))
        waiting.extend(lane for lane in ready if lane.advance(share))
        if not waiting:
            return
        points = np.vstack([lane.asked for lane in waiting])
        n_rounds = max(1, len(points) // rounds.width)
        values, ready = evaluator.evaluate(points[: n_rounds * rounds.width]), []
        while len(values):
            values = waiting[0].take(values)
            if not len(waiting[0].asked):
                ready.append(waiting.popleft())


class _Ended(BaseException):
    """Unwinds a search that will get no more values."""


class _Lane(Generic[T]):
    """One search, with its own share of each round for the points that it foresees.

    Attributes:
        asked: The points whose values it waits for.
    """

    result: T

    def __init__(self, whole: Rounds, search: Callable[[], T]) -> None:
        self.asked: Floats = np.empty(0)
        self.rounds, self._whole = whole.part(), whole
        self._values: list[Values] = []
        self._error: BaseException | None = None
        self._go, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        self._ended = self._finished = False
        context = contextvars.copy_context()  # such as NumPy's errstate
        self._thread = threading.Thread(
            target=context.run, args=(self._work, search), name="ccopt-search", daemon=True
        )

    def advance(self, share: int) -> bool:
        """Let the search go on, and say whether it has asked for points before its end."""
        self.rounds.width, self._whole.lane = share, self
        if self._thread.ident is None:
            self._thread.start()
        else:
            self._go.release()
        self._paused.acquire()
        self._whole.lane = None
        if self._error is not None:
            raise self._error
        return not self._finished

    def take(self, values: Values) -> Values:
        """Keep the leading rows as far as they are its own, and give back the rest."""
        n = min(len(self.asked), len(values))
        self._values.append(values[:n])
        self.asked = self.asked[n:]
        return values[n:]

    def end(self) -> None:
        """Unwind the search, if it has begun."""
        self._ended, self._whole.lane = True, self
        if self._thread.ident is not None:
            self._go.release()
            self._thread.join()
        self._whole.lane = None

    def evaluate(self, points: Floats) -> Values:
        """In the search's thread, in place of the evaluator's method."""
        return self.rounds.answer(points, self._wait_for, sys.maxsize)

    def _wait_for(self, points: Floats) -> Values:
        self.asked, self._values = points, []
        if len(points) and not self._ended:
            self._paused.release()
            self._go.acquire()
        if self._ended:
            raise _Ended
        return self.rounds.joined(self._values)

    def _work(self, search: Callable[[], T]) -> None:
        try:
            self.result = search()
        except BaseException as error:
            self._error = error
        self._finished = True
        self._paused.release()
