"""Resuming by replay: a seed fixes the run, so the stored values of its points restore all of it.

No plug-in needs to be saved. Where the search no longer asks for the stored points, a new leg of
the run begins from the best of them. Only the last leg is ever replayed.
"""

import json
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.layout import Layout, as_outcome
from ccopt._problem.problem import Problem
from ccopt._problem.returns import JacobianBlocks
from ccopt._problem.values import Values
from ccopt._runtime.checkpoint import blocks, derivatives, records, settings
from ccopt._runtime.checkpoint.blocks import StoredBlock, mark
from ccopt._runtime.checkpoint.contents import Contents
from ccopt._runtime.checkpoint.journal import Journal
from ccopt._runtime.checkpoint.past import Past
from ccopt._runtime.checkpoint.writer import Writer
from ccopt._runtime.evaluation.ledger import Best, Ledger
from ccopt._runtime.evaluation.trace import Turn, as_entries


class PathLeft(BaseException):
    """The search has left the stored path. No `Exception`, so that no plug-in catches it."""


class Checkpoint:
    """An open file: replays what its last leg holds, then appends to it.

    Attributes:
        contents: What the file held, and the legs and groups added since.
        before_leg: The evaluations that are not replayed.
        n_older: The first evaluations, if a release up to 0.2.0 stored them. It had no memory of
            points and checked for noise only once, so their replay must do the same.
        scale: The largest finite size of each column among the values read so far.
    """

    def __init__(self, path: Path, problem: Problem, given: dict[str, Any], seed: int) -> None:
        """A `given["seed"]` of None stands for the stored seed, or else for `seed`."""
        self._problem, self._given = problem, json.loads(json.dumps(given))
        about = self._given["about"]
        about["n_older"] = 0
        self.journal = Journal(path, records.as_json(b"", {**self._given, "seed": seed}))
        try:
            self.contents = contents = Contents(self.journal)
            with records.refusing_damage(self.journal):
                if conflict := settings.conflict(contents.settings, self._given, contents.n_evals):
                    raise self.journal.refusal(conflict)
                self.n_older = int(contents.about.get("n_older", contents.n_evals))
            about["n_older"] = self.n_older
            self._writer = Writer(self.journal, problem.dim, contents.n_evals)
            if (current := {**self._given, "seed": contents.seed}) != contents.settings:
                self._writer.add(records.as_json(records.SETTINGS, current))
            self.before_leg = self._past(contents.leg_at)
            self.before_leg.settle()
            self.scale = self.before_leg.scale
            self._left_at = self._n_replayed = self.before_leg.ledger.n_evals
            self._blocks = self._leg_blocks()
            self._called, self._paired = map(
                self._leg_records, (records.DERIVATIVES, records.PAIRED)
            )
            self._block = next(self._blocks, None)
        except BaseException:
            self.journal.close()
            raise
        self._storing, self._lacks_terms, self._is_stored = True, False, False

    @property
    def replaying(self) -> bool:
        return self._n_replayed < self.contents.n_evals

    def replay(self, points: Floats) -> list[CallResult]:
        """The stored outcomes of as many leading rows of `points` as the file still holds."""
        outcomes = []
        while self.replaying and len(points):
            if self._block is None:  # A result has no path to follow.
                raise PathLeft
            marks, outcome = self._block
            if self._problem.terms and outcome.terms is None and outcome.n_ineq is not None:
                self._lacks_terms = True
                raise PathLeft
            n = min(len(points), len(marks))
            if (mark(points[:n]) != marks[:n]).any():
                raise PathLeft
            paired = self._paired_at(points[:n])
            stored = outcome.rows(slice(n))._replace(parts=self.contents.parts, derivatives=paired)
            outcomes.append(stored)
            self._n_replayed += n
            points = points[n:]
            terms = None if outcome.terms is None else outcome.terms[n:]
            rest = StoredBlock(marks[n:], outcome._replace(raw=outcome.raw[n:], terms=terms))
            self._block = rest if n < len(marks) else next(self._blocks, None)
        return outcomes

    def recall_derivatives(self, x: Floats) -> JacobianBlocks | None:
        """What the derivative functions returned next in the earlier run, if that was at `x`."""
        if (record := next(self._called, None)) is None:
            return None
        with records.refusing_damage(self.journal):
            found = derivatives.decode(record, x)
        self._is_stored = found is None  # The file has a record of this call, if an empty one.
        return found

    def store_derivatives(self, x: Floats, found: JacobianBlocks) -> None:
        """Add what the derivative functions have returned."""
        if self._storing and not self._is_stored and not self.replaying:
            self._writer.add_derivatives(records.DERIVATIVES, x, found)
        self._is_stored = False

    def may_come_next(self, x: Floats) -> bool:
        """Whether evaluating `x` now would keep to the stored path."""
        if not self.replaying or self._block is None:
            return True
        return bool(mark(x[None])[0] == self._block[0][0])

    def skip_replay(self, best: Best | None) -> Ledger:
        """The account of all that is stored. `best` is that of the replay so far."""
        self._left_at, self._n_replayed = self._n_replayed, self.contents.n_evals
        self._called = iter(())
        self.before_leg = past = self._past(None)
        past.offer(best)
        past.settle()
        self.scale = past.scale
        return past.ledger

    def begin_leg(self, checks: list[tuple[Floats, CallResult]]) -> None:
        """After `skip_replay`: go on from what is stored, and from the evaluations made since."""
        contents, past, ledger = self.contents, self.before_leg, self.before_leg.ledger
        cause = "max_evals was raised"
        if not (grown := settings.has_grown(contents.settings, self._given)):
            why = settings.why_paths_part(contents.settings)
            why = "the file had no room for more terms or derivatives" if self._lacks_terms else why
            cause = f"the search left the stored path after {self._left_at} evaluations ({why})"
        leg = {"n_evals": contents.n_evals, "cause": cause}
        for x, outcome in checks:
            values = ledger.layout.values([outcome])
            self.store(x[None], values, ledger.layout, ledger.eps)
            past.add(
                StoredBlock(mark(x[None]), CallResult(values.returned, values.n_ineq, ledger.eps))
            )
            past.offer(Best(x, values))
        if ledger.best is not None:
            self._writer.add(records.encode_best(ledger.best))
        past.settle()
        self._writer.add(records.as_json(records.LEG, leg))
        contents.legs.append(leg)
        contents.leg_groups = contents.groups
        if not grown:
            warnings.warn(f"{self.journal.path}: {self.note()}", stacklevel=1)

    def note(self) -> str | None:
        """What the user should know of the legs."""
        if not (legs := self.contents.legs):
            return None
        often = f", as it had {len(legs) - 1} time(s) before" if len(legs) > 1 else ""
        return (
            f"{legs[-1]['cause']}, so the run went on from the checkpoint's best point, "
            f"with its {legs[-1]['n_evals']} evaluations counted{often}"
        )

    def store(self, points: Floats, values: Values, layout: Layout, eps: float) -> None:
        """Add the values at `points`. Fewer points than values end the storing for this run."""
        if layout.parts and not self.contents.parts:
            self.contents.parts = layout.parts
            named = {"parts": layout.parts, "names": layout.names()}
            self._writer.add(records.as_json(records.NAMES, named))
        if self._storing and len(points):
            outcome = as_outcome(values, eps).rows(slice(len(points)))
            n_ineq = values.n_ineq if layout.known else None
            self._writer.add_evaluations(points, outcome._replace(n_ineq=n_ineq))
        self._storing = self._storing and len(points) == len(values)

    def note_best(self, best: Best) -> None:
        """Tell of a new best point."""
        if not best.values.failed[0]:
            self._writer.add_best(best)

    def mend_best(self, best: Best) -> None:
        """Tell of the best point of a replay, which a file of format 1 may lack."""
        stored = self.contents.best or records.OLD_BEST
        if stored.startswith(records.OLD_BEST) and stored[1:] != best.x.astype("<f8").tobytes():
            self.note_best(best)

    def note_groups(self, groups: dict[str, Any]) -> None:
        """Keep the decomposition for a later leg."""
        if groups != self.contents.groups:
            self.contents.groups = groups
            self._writer.add(records.as_json(records.GROUPS, groups))

    def note_turns(self, turns: list[Turn]) -> None:
        """Keep the trace for a later leg, as far as it is new and its evaluations are stored."""
        start, new = self.contents.n_traced, list[Turn]()
        for turn in turns:
            if (end := min(turn.end, self._writer.n_evals)) > (new[-1].end if new else start):
                new.append(turn._replace(end=end))
        if new:
            self._writer.add(records.as_json(records.TURNS, as_entries(new, start)))

    def note_asked(self, points: Floats) -> None:
        """Keep for another process that these points are out to be evaluated."""
        if not self.was_asked(points):
            self.contents.asked = self._identify(points)
            self._writer.add(records.as_json(records.ASKED, self.contents.asked), is_work=True)
            self.commit()

    def was_asked(self, points: Floats) -> bool:
        """Whether these are the points that are out."""
        return self.contents.asked == self._identify(points)

    def commit_if_due(self) -> None:
        """Take the chance to write what is new."""
        self._writer.commit_if_due()

    def commit(self) -> None:
        """Write what is new."""
        self._writer.commit()

    def require_saved(self) -> None:
        """Raise an `OSError` if work is still unwritten after one more try."""
        if self._writer.failure is not None and self.journal.is_open:
            self.commit()
        if (error := self._writer.failure) is not None:
            cause = f"the checkpoint lacks the latest points or values: {error.strerror}"
            raise OSError(error.errno, cause, str(self.journal.path))

    def close(self) -> None:
        """Write what is new and release the file."""
        try:
            self.commit()
        finally:
            self.journal.close()

    def _past(self, n_records: int | None) -> Past:
        past = Past(self._problem, self.contents.parts, self.contents.turns)
        with records.refusing_damage(self.journal):
            past.read(islice(self.journal.records(), 1, n_records))
        return past

    def _identify(self, points: Floats) -> list[int]:
        return [self._writer.n_evals, zlib.crc32(points.tobytes())]

    def _paired_at(self, points: Floats) -> list[JacobianBlocks] | None:
        """The derivatives that came with the next evaluations, if the problem has such."""
        if True not in (self._problem.jac, self._problem.ineq_jac, self._problem.eq_jac):
            return None
        found = []
        with records.refusing_damage(self.journal):
            for x in points:
                record = next(self._paired, None)
                if record is None or (paired := derivatives.decode(record, x)) is None:
                    self._lacks_terms = record is not None
                    raise PathLeft
                found.append(paired)
        return found

    def _leg_records(self, kind: bytes) -> Iterator[bytes]:
        """Those of one kind that the last leg held when the file was opened."""
        for record in islice(self.journal.records(), self.contents.leg_at, self.contents.n_records):
            if record.startswith(kind):
                yield record[1:]

    def _leg_blocks(self) -> Iterator[StoredBlock]:
        with records.refusing_damage(self.journal):
            for record in self._leg_records(records.VALUES):
                block = blocks.decode(record, with_terms=True)
                self.scale = blocks.widen(self.scale, block.outcome)
                yield block


def start_from_result(path: Path, result: dict[str, Any]) -> None:
    """Make a checkpoint that stands for a finished run, from what `Result.to_dict` gave."""
    first = records.as_json(b"", {"seed": result["seed"], "max_evals": result["n_evals"]})
    if result.get("maximize"):
        result = result | {"fun": -float(result["fun"])}
        for key in ("history", "trace"):
            result[key] = [entry | {"fun": -float(entry["fun"])} for entry in result[key]]
    names = "n_evals", "n_failed", "njev", "x", "fun", "history"
    kept = {name: result.get(name) for name in names}
    groups = records.as_json(records.GROUPS, result["decomposition"])
    turns = records.as_json(records.TURNS, result.get("trace", []))
    Journal(path, first, groups, records.as_json(records.RESULT, kept), turns).close()
