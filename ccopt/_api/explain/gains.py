"""What a run's evaluations gained."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from ccopt._api.explain.findings import Findings
from ccopt._runtime.evaluation.trace import Turn, from_entries

# The run is still improving if this last share of its evaluations gained this much, relatively.
_LAST_SHARE = 0.2
_GAIN = 1e-6
# A turn that lowers a value by less than this share of it has gained only round-off.
_ROUND_OFF = 1e-12


class Gain(NamedTuple):
    """What the last `n_evals` evaluations did to the objective or the violation."""

    what: str
    n_evals: int
    before: float
    after: float


@dataclass
class MoveTally:
    """All the turns of one name, and what they did to the best point.

    Attributes:
        share: Of the run's evaluations.
        turns: For each, the evaluations before it and in it, and whether it gained.
        firsts: Which of the run's first point and first feasible point it found.
        violation, objective: By how much it lowered them; the objective only while feasible.
        maximize: Whether `objective` is by how much it raised that.
    """

    name: str
    n_evals: int = 0
    share: float = 0.0
    turns: list[tuple[int, int, bool]] = field(default_factory=list)
    firsts: list[str] = field(default_factory=list)
    violation: float = 0.0
    objective: float = 0.0
    maximize: bool = False

    @property
    def percent(self) -> str:
        return (
            "<1%" if self.share < 0.01 else ">99%" if 0.99 < self.share < 1 else f"{self.share:.0%}"
        )

    @property
    def gain(self) -> str:
        """In words, and empty if there was none."""
        way = "up" if self.maximize else "down"
        lowered = {"violation down": self.violation, f"objective {way}": self.objective}
        return ", ".join(
            [*self.firsts, *(f"{what} by {by:.3g}" for what, by in lowered.items() if by)]
        )

    def credit(self, before: Turn, after: Turn, history: list[Turn]) -> bool:
        """Add what a turn gained, and say if it did. The `history` tells of gains within it."""
        had = len(self.firsts)
        if not after.rank < before.rank:
            return False
        if math.isnan(before.fun):
            self.firsts.append("first point")
            before = history[0] if history else after
        violation = _lowered(before.violation, after.violation)
        if after.violation > 0:
            self.violation += violation
            return bool(violation) or len(self.firsts) > had
        if before.violation > 0:
            self.firsts.append("first feasible point")
            before = next((entry for entry in history if entry.violation == 0), after)
        self.objective += (objective := _lowered(before.fun, after.fun))
        return bool(objective) or len(self.firsts) > had


def negated(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A history or a trace with the other sign of the objective."""
    return [entry | {"fun": 0.0 - float(entry["fun"])} for entry in entries]


def moves_of(
    trace: list[dict[str, Any]], history: list[dict[str, Any]], maximize: bool = False
) -> list[MoveTally]:
    """The moves in the order of their first turns, from a result's lists or from stored ones."""
    if maximize:
        trace, history = negated(trace), negated(history)
    bests = [Turn("", e["n_evals"], float(e["fun"]), float(e["violation"])) for e in history]
    turns, moves = from_entries(trace), dict[str, MoveTally]()
    for before, after in pairwise([Turn("", 0, math.nan, math.inf), *turns]):
        move, spent = (
            moves.setdefault(after.move, MoveTally(after.move, maximize=maximize)),
            after.end - before.end,
        )
        move.n_evals += spent
        move.share = move.n_evals / turns[-1].end
        move.turns.append((before.end, spent, move.credit(before, after, bests)))
    return list(moves.values())


def _lowered(before: float, after: float) -> float:
    size = abs(after) if math.isfinite(after) else 0.0
    return before - after if before - after > _ROUND_OFF * size else 0.0


def late_gain(result: Findings) -> Gain | None:
    """The gain near the end of a run that has not converged, unless it is slight."""
    if result.converged or not result.history:
        return None
    since = int((1 - _LAST_SHARE) * result.n_evals)
    earlier = [entry for entry in result.history if entry["n_evals"] <= since]
    then = earlier[-1] if earlier else result.history[0]
    what, key = ("violation", "violation") if then["violation"] > 0 else ("objective", "fun")
    before, after = then[key], getattr(result, key)
    gained = after - before if result.maximize and key == "fun" else before - after
    if not gained > _GAIN * abs(after):
        return None
    return Gain(what, result.n_evals - max(since, int(then["n_evals"])), before, after)
