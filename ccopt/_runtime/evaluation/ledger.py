"""The account of a run's evaluations: how many there were, and the best of them."""

import math
from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import EPS, CallResult
from ccopt._problem.layout import Layout
from ccopt._problem.problem import Problem
from ccopt._problem.tolerances import EqualitySizes
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.history import History
from ccopt._runtime.evaluation.near_misses import NearMisses
from ccopt._runtime.evaluation.trace import Trace, Turn


class Best(NamedTuple):
    """The best point so far and its values, a batch of one."""

    x: Floats
    values: Values


class Rank(NamedTuple):
    """Sorts points by the feasibility rules."""

    failed: bool
    violation: float
    f: float


NO_RANK = Rank(True, math.inf, math.inf)


class Witness(NamedTuple):
    """An early point to evaluate again: its values, and the size of each in its batch."""

    x: Floats
    raw: Floats
    scale: Floats


class Ledger:
    """Every evaluation is booked here once. `Evaluator` describes the counts, `best` and `eps`.

    Attributes:
        settled: How `best` was measured, once it is no longer a single draw.
        near_misses: The best of the slightly infeasible points.
        trace: Where the evaluations went.
        n_derivatives: The points at which the user's derivatives were called for.
    """

    def __init__(self, problem: Problem) -> None:
        self.layout = Layout(problem)
        self.equalities = EqualitySizes()
        self.near_misses = NearMisses()
        self.n_evals = self.n_failed = self.n_derivatives = 0
        self.eps = EPS
        self.best: Best | None = None
        self.rank = NO_RANK
        self.witness: Witness | None = None
        self.settled: str | None = None
        self.trace = Trace(self._now)
        self._history = History()
        self._improved = False

    def book(self, points: Floats, outcomes: list[CallResult]) -> Values:
        """Count the outcomes, which are of the leading rows of `points`, and keep the best."""
        values = self.layout.values(outcomes)
        raw = values.raw
        self.n_evals += len(raw)
        for outcome in outcomes:
            self.eps = max(self.eps, outcome.eps)
        # argmin stops at a NaN, and has a tenth of the overhead of a reduction.
        if math.isnan(raw.item(raw.argmin())):
            self.n_failed += int(np.count_nonzero(values.failed))
        elif self.rank.violation == 0 and raw.item(raw[:, 0].argmin(), 0) >= self.rank.f:
            return values
        i, rank = best_row(values)
        if self.best is None or rank < self.rank:
            self.best, self.rank = Best(points[i].copy(), values[np.array([i])]), rank
            self._improved = not rank.failed
        if raw.shape[1] > 1 and (len(raw) > 1 or rank.violation > 0):
            self.near_misses.see(values, self.n_evals - len(raw))
        return values

    def close_batch(self, points: Floats, values: Values) -> None:
        """Note what must not depend on the clock or on the order in which workers finish."""
        if self.witness is None and (finite := np.isfinite(values.raw).all(axis=1)).any():
            i = np.flatnonzero(finite)[-1]
            scale = np.abs(values.raw[finite]).max(axis=0)
            self.witness = Witness(points[i].copy(), values.raw[i].copy(), scale)
        self.equalities.see(points, values)
        self._note_improvement()

    def history(self) -> list[dict[str, float]]:
        """The best point's values over the run, up to now."""
        self._note_improvement()
        return self._history.until(self.n_evals)

    def take_history(self, entries: list[dict[str, float]]) -> None:
        """Go on from the history of stored evaluations."""
        self._history = History(entries)

    def take_trace(self, stored: list[Turn]) -> None:
        """Go on from a stored trace. The evaluations that it does not cover become one entry."""
        turns = [turn for turn in stored if turn.end <= self.n_evals]
        rest = self.n_evals > (turns[-1].end if turns else 0)
        self.trace.replace(turns + [Turn("checkpoint", *self._now())] * rest)

    def settle(self, best: Best, how: str | None) -> None:
        """End with this point, whose values stand in the history for the first luckier draw."""
        entries = self.history()
        self.best, self.rank, self.settled = best, best_row(best.values)[1], how
        worse = [e for e in entries if (e["violation"], e["fun"]) > self.rank[1:]]
        since = int(entries[len(worse)]["n_evals"]) if len(worse) < len(entries) else self.n_evals
        self._history = History(worse)
        self._history.add(since, self.rank.f, self.rank.violation)

    def _now(self) -> tuple[int, float, float]:
        return self.n_evals, math.nan if self.rank.failed else self.rank.f, self.rank.violation

    def _note_improvement(self) -> None:
        if self._improved:
            self._history.add(self.n_evals, self.rank.f, self.rank.violation)
            self._improved = False


def best_row(values: Values) -> tuple[int, Rank]:
    """The first of the best rows by the feasibility rules, and its rank."""
    failed, violation, f = values.failed, values.violation, values.f
    i = 0 if len(f) == 1 else int(np.lexsort((f, violation, failed))[0])
    return i, Rank(bool(failed[i]), float(violation[i]), math.inf if failed[i] else float(f[i]))
