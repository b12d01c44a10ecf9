"""Where a run's evaluations went: one entry for each turn, in bounded memory."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from itertools import groupby
from typing import Any, NamedTuple, Protocol

# The first turns gain the most, so they are always kept one by one. Once there are `MAX_TURNS`, the
# later ones are folded into about `_FOLDED` entries.
MAX_TURNS, _KEPT, _FOLDED = 2000, 1000, 500

_log = logging.getLogger("ccopt")


class Turn(NamedTuple):
    """A turn's name, the run's evaluations when it ended, and the best point's values then."""

    move: str
    end: int
    fun: float
    violation: float

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Sorts by the feasibility rules."""
        failed = math.isnan(self.fun)
        return (True, math.inf, math.inf) if failed else (False, self.violation, self.fun)


class _Scope(NamedTuple):
    """One `with` block, which is told from others of its name by its identity."""

    move: str


class Trace:
    """Gives each evaluation to the innermost turn that is under way.

    Args:
        now: Gives the evaluations so far, and the best point's objective and violation.
    """

    def __init__(self, now: Callable[[], tuple[int, float, float]]) -> None:
        self._now = now
        self._turns: list[Turn] = []
        self._open = _Scope("evaluate")
        # The block of the last entry, for as long as that may still grow.
        self._growing: _Scope | None = None

    @contextmanager
    def turn(self, move: str) -> Iterator[None]:
        """Book the evaluations of the block under the name `move`."""
        outer, block = self._open, _Scope(move)
        try:
            self._switch(block)
            yield
        finally:
            self._switch(outer)
            if self._growing is block:
                self._finish_entry()

    def turns(self) -> list[Turn]:
        """Those that spent something, up to now.

        None is better than a later one: under noise, the final means stand for luckier draws.
        """
        self._switch(self._open)
        turns, later = [], Turn("", *self._now())
        for each in reversed(self._turns):
            if each.rank < later.rank or each.end == later.end:
                each = later._replace(move=each.move, end=each.end)
            turns.append(later := each)
        return turns[::-1]

    def replace(self, turns: Iterable[Turn]) -> None:
        """Let these turns stand for the evaluations so far."""
        self._turns, self._growing = _bounded(list(turns)), None

    def _switch(self, block: _Scope) -> None:
        closed = Turn(self._open.move, *self._now())
        if closed.end > (self._turns[-1].end if self._turns else 0):
            if self._open is self._growing:  # The turns inside it spent nothing.
                self._turns[-1] = closed
            else:
                self._finish_entry()
                self._turns.append(closed)
                self._growing = self._open
        self._open = block

    def _finish_entry(self) -> None:
        if self._growing is not None:
            move, end, fun, violation = self._turns[-1]
            spent = end - (self._turns[-2].end if len(self._turns) > 1 else 0)
            self._turns, self._growing = _bounded(self._turns), None
            text = "%s: %d evaluations, %d in all; objective %.10g, violation %.6g"
            _log.info(text, move, spent, end, fun, violation)


def as_entries(turns: Iterable[Turn], start: int = 0) -> list[dict[str, Any]]:
    """The turns in the form of `Result.trace`. The first begins after `start` evaluations."""
    entries = []
    for move, end, fun, violation in turns:
        entries.append({"move": move, "n_evals": end - start, "fun": fun, "violation": violation})
        start = end
    return entries


def from_entries(entries: Iterable[Mapping[str, Any]], start: int = 0) -> list[Turn]:
    """The inverse of `as_entries`, which also takes the numbers as JSON stores them."""
    turns, end = [], start
    for entry in entries:
        move, spent = entry["move"], entry["n_evals"]
        if not isinstance(move, str) or int(spent) < 1:
            raise ValueError(f"a turn of the trace needs a name and evaluations: {entry!r:.80}")
        end += int(spent)
        turns.append(Turn(move, end, float(entry["fun"]), float(entry["violation"])))
    return turns


class Traced(Protocol):
    """An evaluator."""

    trace: Trace


def turn(evaluator: Traced, name: str) -> AbstractContextManager[None]:
    """Book the evaluations of the block to one entry of the trace, however the block ends.

    A turn inside another splits the outer one in two. A turn that spends nothing leaves no entry.
    """
    return evaluator.trace.turn(name)


def _bounded(turns: list[Turn]) -> list[Turn]:
    """The turns, with the late ones folded if there are too many. The last one stays as it is."""
    if len(turns) < MAX_TURNS:
        return turns
    kept, late = turns[:_KEPT], turns[_KEPT:-1]
    start, span = kept[-1].end, late[-1].end - kept[-1].end
    n_stretches = max(1, _FOLDED // len({each.move for each in late}))
    for _, stretch in groupby(late, lambda each: (each.end - start - 1) * n_stretches // span):
        kept += _folded(kept[-1], stretch)
    return [*kept, turns[-1]]


def _folded(before: Turn, stretch: Iterable[Turn]) -> list[Turn]:
    """One entry for each move, in the order of their last gains. Those with no gain come last."""
    end, spent = before.end, Counter[str]()
    last_gains: dict[str, Turn] = {}
    for each in stretch:
        spent[each.move] += each.end - before.end
        if each.rank < before.rank:
            last_gains.pop(each.move, None)
            last_gains[each.move] = each
        before = each
    folded = []
    for move in [*last_gains, *(move for move in spent if move not in last_gains)]:
        end += spent[move]
        folded.append(last_gains.get(move, before)._replace(move=move, end=end))
    return folded
