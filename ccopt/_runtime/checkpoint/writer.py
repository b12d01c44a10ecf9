"""Adds to a checkpoint: gathers what is new, and commits it now and then."""

import math
import time
import warnings
from itertools import groupby

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.returns import JacobianBlocks
from ccopt._runtime.checkpoint import blocks, derivatives, moves, records
from ccopt._runtime.checkpoint.blocks import StoredBlock
from ccopt._runtime.checkpoint.journal import Journal, frame
from ccopt._runtime.evaluation.ledger import Best

COMMIT_SECONDS = 2.0
# Each commit may hold the best point, so past this many variables commits are further apart.
_MANY_VARIABLES = 25_000
# Values are encoded once there are this many, and written once they take this many bytes.
_BLOCK_NUMBERS = 2**17
_COMMIT_BYTES = 2**24
# On a full disk, this much waits in memory for space before checkpointing is given up.
_BACKLOG_BYTES = 2**26
# The room for terms and derivatives, in bytes. A cheap function could fill a disk in minutes. Once
# the room is used up, a resumed run goes on from the best point, not from where the search was.
_ROOM_FOR_TERMS = 2**28
_ROOM_A_SECOND = 100_000


class Writer:
    """Writes nothing until there is work to keep, so a file that is refused stays as it is.

    Attributes:
        n_evals: The evaluations in the file, with those that wait.
        failure: Why the last commit left work unwritten, if it did.
    """

    def __init__(self, journal: Journal, dim: int, n_evals: int) -> None:
        self.n_evals = n_evals
        self._journal, self._end, self._dim = journal, journal.end, dim
        self._finder = moves.MoveFinder()
        self._fresh: list[tuple[StoredBlock, moves.PointDeltas | None]] = []
        self._derivatives: list[bytes] = []
        self._n_fresh = 0
        self._best: Best | None = None
        self._unwritten: list[bytes] = []
        self._due, self._began = 0.0, time.monotonic()
        self._room: float = _ROOM_FOR_TERMS
        self._has_work = self._given_up = False
        self.failure: OSError | None = None

    def add(self, record: bytes, is_work: bool = False) -> None:
        """Add a record, after all that was added before."""
        self._encode(with_best=True)
        self._unwritten.append(frame(record))
        self._has_work |= is_work

    def add_evaluations(self, points: Floats, outcome: CallResult) -> None:
        """Add points and their outcome, which must not change afterwards."""
        if not self._has_room():
            outcome = outcome._replace(terms=None)
        for x, paired in zip(points, outcome.derivatives or (), strict=False):
            self.add_derivatives(records.PAIRED, x, paired)
        outcome = outcome._replace(derivatives=None)
        try:
            moved = self._finder.find(points, self.n_evals)
            self._fresh.append((StoredBlock(blocks.mark(points), outcome), moved))
        except KeyboardInterrupt:
            self._finder.break_chain()
            raise
        self.n_evals += len(points)
        # A small array weighs more than its numbers.
        self._n_fresh += outcome.raw.size + 64 + (0 if moved is None else len(moved.values))
        self._n_fresh += 0 if outcome.terms is None else outcome.terms.size
        self._has_work = True

    def add_derivatives(self, kind: bytes, x: Floats, found: JacobianBlocks) -> None:
        """Add those at one point, or only a mark once the room is used up."""
        record = kind + derivatives.encode(x, found if self._has_room() else None)
        self._derivatives.append(record)
        self._room -= len(record)
        self._n_fresh += len(record) // 8
        self._has_work = True

    def add_best(self, best: Best) -> None:
        """The point goes into the same commit as the values before it."""
        self._best, self._has_work = best, True

    def commit_if_due(self) -> None:
        """Write what is new, if the last time was long enough ago or much is waiting."""
        full = False
        if self._n_fresh >= _BLOCK_NUMBERS:
            self._encode(with_best=False)
            limit = _BACKLOG_BYTES if self.failure else _COMMIT_BYTES
            full = sum(map(len, self._unwritten)) > limit
        if full or time.monotonic() >= self._due:
            self.commit()

    def commit(self) -> None:
        """Write what is new. If the disk is full, warn and keep it for the next time."""
        self._encode(with_best=True)
        if self._given_up:
            self._unwritten = []
        if not (self._unwritten and self._has_work):
            return
        framed = b"".join(self._unwritten)
        try:
            self._journal.commit(framed, self._end)
            self._end, self._unwritten, self.failure = self._journal.end, [], None
        except OSError as error:
            self._given_up = len(framed) > _BACKLOG_BYTES
            is_news, self.failure = self.failure is None, error.with_traceback(None)
            if is_news:
                warnings.warn(
                    f"cannot write the checkpoint {self._journal.path}: {error.strerror}. "
                    "It keeps its last state, and the run goes on",
                    stacklevel=1,
                )
        self._due = time.monotonic() + COMMIT_SECONDS * max(1.0, self._dim / _MANY_VARIABLES)

    def _has_room(self) -> bool:
        if self._room + _ROOM_A_SECOND * (time.monotonic() - self._began) < 0:
            self._room = -math.inf
        return self._room > -math.inf

    def _encode(self, with_best: bool) -> None:
        new, best = list(self._derivatives), self._best
        fresh = [block for block, _ in self._fresh]
        for (n_ineq, eps, n_terms), alike in groupby(fresh, key=_form):
            marks, outcomes = zip(*alike, strict=True)
            raw = np.concatenate([outcome.raw for outcome in outcomes])
            block = StoredBlock(np.concatenate(marks), CallResult(raw, n_ineq, eps))
            terms = b""
            if n_terms:
                terms = blocks.encode_terms(np.concatenate([each.terms for each in outcomes]))
                self._room -= len(terms)
            new.append(records.VALUES + blocks.encode(block) + terms)
        moved = [moved for _, moved in self._fresh if moved is not None]
        new += [records.POINTS + record for record in moves.encode(moved, self._dim)]
        if with_best and best is not None:
            new.append(records.encode_best(best))
            best = None
        unwritten = self._unwritten + [frame(record) for record in new]
        # A KeyboardInterrupt can come anywhere, so the data moves on in a single assignment.
        self._unwritten, self._fresh, self._derivatives, self._best = unwritten, [], [], best
        self._n_fresh = 0


def _form(block: StoredBlock) -> tuple[int | None, float, int]:
    """What the evaluations in one record have in common."""
    outcome = block.outcome
    return outcome.n_ineq, outcome.eps, 0 if outcome.terms is None else outcome.terms.shape[1]
