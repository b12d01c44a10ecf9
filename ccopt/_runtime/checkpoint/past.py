"""Stored evaluations taken as a whole, without the search that made them."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.names import Part
from ccopt._problem.problem import Problem
from ccopt._runtime.checkpoint import blocks, records
from ccopt._runtime.evaluation.history import History
from ccopt._runtime.evaluation.ledger import NO_RANK, Best, Ledger, Rank, best_row
from ccopt._runtime.evaluation.trace import Turn


class Past:
    """Books records into a ledger, from which a new leg of the run can begin.

    Attributes:
        ledger: Up to date once `settle` was called.
        early: A point of the run's start, and the leading values that it had.
        scale: The largest finite size of each column.
    """

    def __init__(self, problem: Problem, parts: tuple[Part, ...], turns: list[Turn]) -> None:
        self.ledger = Ledger(problem)
        self.early: tuple[Floats, Floats] | None = None
        self.scale: Floats = np.zeros(1)
        self._parts, self._turns, self._catalogue = parts, turns, problem.catalogue
        self._history = History()
        # The best row so far, whose point may be missing: its rank, its mark and its outcome.
        self._rank = NO_RANK
        self._leader: tuple[int, CallResult] | None = None

    def read(self, stored: Iterable[bytes]) -> None:
        """Take records, in their order."""
        for record in stored:
            match record[:1]:
                case records.VALUES:
                    self.add(blocks.decode(record[1:]))
                case records.BEST | records.BEST_WITH_TERMS | records.OLD_BEST:
                    self._take_best(*records.decode_best(record))
                case records.RESULT:
                    self._take_result(json.loads(record[1:]))
                case records.DERIVATIVES:
                    self.ledger.n_derivatives += 1
                case records.LEG:
                    self.settle()

    def add(self, block: blocks.StoredBlock) -> None:
        """Count evaluations, and note each that is better than all before it."""
        ledger, outcome = self.ledger, block.outcome._replace(parts=self._parts)
        ledger.layout.learn(outcome)
        values = ledger.layout.values([outcome])
        order = np.lexsort((values.f, values.violation, values.failed))
        # Going from the best row to the worst, those that come earlier than all the better ones.
        for i in np.unique(np.minimum.accumulate(order)).tolist():
            rank = Rank(bool(values.failed[i]), float(values.violation[i]), float(values.f[i]))
            if not rank.failed and rank < self._rank:
                self._history.add(ledger.n_evals + i + 1, rank.f, rank.violation)
                self._rank = rank
                self._leader = block.marks[i], outcome._replace(raw=outcome.raw[i : i + 1].copy())
        ledger.n_evals += len(values)
        ledger.n_failed += int(np.count_nonzero(values.failed))
        ledger.eps = max(ledger.eps, outcome.eps)
        self.scale = blocks.widen(self.scale, outcome)

    def offer(self, best: Best | None) -> bool:
        """Take a point as the best, if it is."""
        if best is None or not (rank := best_row(best.values)[1]) < self.ledger.rank:
            return False
        self.ledger.best, self.ledger.rank = best, rank
        return True

    def settle(self) -> None:
        """Have the history end at the best point. Better values without a point are of no use."""
        ledger, entries = self.ledger, self._history.until(0)
        if ledger.best is not None:
            _, violation, f = self._rank = ledger.rank
            entries = [e for e in entries if (e["violation"], e["fun"]) >= (violation, f)]
            if not entries or (entries[-1]["violation"], entries[-1]["fun"]) != (violation, f):
                entries.append({"n_evals": ledger.n_evals or 1, "fun": f, "violation": violation})
        self._history = History(entries)
        ledger.take_history(entries)
        ledger.take_trace(self._turns)

    def _take_best(self, x: Floats, outcome: CallResult | None) -> None:
        if outcome is None:
            if self._leader is None or self._leader[0] != blocks.mark(x[None])[0]:
                return
            outcome = self._leader[1]
        ledger, outcome = self.ledger, outcome._replace(parts=self._parts)
        ledger.layout.learn(outcome)
        values = ledger.layout.values([outcome])
        ledger.best, ledger.rank = Best(x, values), best_row(values)[1]
        self.early = self.early or (x, values.raw[0])

    def _take_result(self, result: dict[str, Any]) -> None:
        self.ledger.n_evals += int(result["n_evals"])
        self.ledger.n_failed += int(result["n_failed"] or 0)
        self.ledger.n_derivatives += int(result.get("njev") or 0)
        self._history = History(result["history"])
        if result["x"] is not None:
            fun = float(result["fun"])
            x = self._catalogue.places(
                np.array(result["x"], dtype=float).ravel(), "the stored result"
            )
            self.early = x, np.array([fun])
            sizes = np.abs([fun, *(entry["fun"] for entry in self._history.until(0))])
            self.scale = sizes.max(initial=0, where=np.isfinite(sizes), keepdims=True)
