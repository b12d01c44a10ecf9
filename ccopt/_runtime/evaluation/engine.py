"""Where evaluations run: the protocol, the cutting of a batch, and the engine in this process."""

import io
import marshal
import math
import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from types import CodeType

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult, call
from ccopt._problem.errors import InputError
from ccopt._problem.problem import Problem
from ccopt._problem.returns import WrongReturn
from ccopt._runtime.evaluation.blas import SerialBlas

Piece = tuple[int, int]
Arrival = tuple[int, CallResult]

# How long an engine waits for its workers before it lets the evaluator look at clock and signals.
POLL_SECONDS = 0.1


def cut(n_rows: int, one_by_one: bool, done: int = 0, width: int = 1) -> list[Piece]:
    """The start and end of each call for a batch, less the first `done` rows.

    `X @ w` rounds a row differently by its place in `X`, so the cuts depend on the number of rows
    and on `batch_width`, never on `n_jobs`. A width above 1 stands for the number of workers, and
    each gets a call. Otherwise the calls are few, since each has its overhead.
    """
    if one_by_one:
        return [(i, i + 1) for i in range(done, n_rows)]
    count = 1 if n_rows < 16 else 2 if n_rows < 128 else 4 if n_rows < 512 else 8
    count = min(n_rows, width) if width > 1 else count
    pieces = [(i * n_rows // count, (i + 1) * n_rows // count) for i in range(count)]
    return [(max(start, done), end) for start, end in pieces if end > done]


@dataclass
class Occupancy:
    """How busy the workers were, if all calls take equally long.

    Attributes:
        n_workers: The most that there were.
        n_places: The calls that they could have taken in the rounds.
    """

    n_workers: int = 1
    n_calls: int = 0
    n_rounds: int = 0
    n_places: int = 0

    def add(self, n_calls: int, n_workers: int) -> None:
        """Count a batch."""
        n_rounds = math.ceil(n_calls / n_workers)
        self.n_workers = max(self.n_workers, n_workers)
        self.n_calls += n_calls
        self.n_rounds += n_rounds
        self.n_places += n_rounds * n_workers


class Engine:
    """Calls the functions in this process. Subclasses call them elsewhere.

    Attributes:
        unfinished: Points that were handed to the functions and have not come back.
        occupancy: Engines with workers count their batches in it.
        calls_functions: False if a person stands in for them, who is not asked for checks.
        side_by_side: Whether several calls may be under way at once.
        one_at_a_time: Whether they are not to be, since they have disturbed each other.
    """

    calls_functions = True
    side_by_side = one_at_a_time = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.unfinished, self.occupancy = 0, Occupancy()

    @cached_property
    def blas(self) -> SerialBlas:
        """The block that a run on this engine computes in."""
        return SerialBlas()

    def open(self) -> None:
        """Reach what the evaluations will need, or raise `InputError`."""

    def run(
        self, points: Floats, pieces: list[Piece], go_on: Callable[[], bool]
    ) -> Iterator[Arrival | None]:
        """Yield each piece's start and outcome, in any order, and None now and then while waiting.

        Once `go_on()` is false no further piece is begun, and those under way are finished.
        """
        for start, end in pieces:
            if not go_on():
                return
            self.unfinished = end - start
            outcome = call(self.problem, points[start:end])
            self.unfinished = 0
            yield start, outcome

    def close(self) -> None:
        """Leave nothing running."""


class WorkerLost(Exception):
    """A worker died or passed the timeout."""


def timed_out(n_points: int, timeout: float) -> CallResult:
    """The outcome of a call that took too long."""
    late = WorkerLost(f"the evaluation passed the timeout of {timeout:g} s")
    return CallResult.failure(n_points, late)


class RemoteTraceback(Exception):
    """The text of a traceback in a worker, chained to the exception so that Python prints it."""


def pack_problem(problem: Problem) -> bytes:
    """The problem as bytes for a worker, lambdas and closures included."""
    import cloudpickle

    class KeepsFileNames(cloudpickle.Pickler):
        """cloudpickle blanks the file name of code, which a traceback from a worker needs."""

        def reducer_override(self, obj: object) -> object:
            if isinstance(obj, CodeType):
                return marshal.loads, (marshal.dumps(obj),)
            return super().reducer_override(obj)

    packed = io.BytesIO()
    try:
        KeepsFileNames(packed).dump(problem)
        return packed.getvalue()
    except Exception as error:
        raise InputError(
            f"the problem cannot be sent to a worker: {error}. Open files, locks and connections "
            'inside the function, or use prefer="threads" without a scheduler'
        ) from error


def pack_outcome(outcome: CallResult) -> bytes:
    """The outcome as bytes from a worker, with the traceback, which pickling drops."""
    import cloudpickle

    error, sent = outcome.error, None
    if error is not None:
        pickled = b""
        with suppress(Exception):
            pickled = cloudpickle.dumps(error)
        sent = pickled, f"{type(error).__name__}: {error}", traceback.format_exception(error)
    return pickle.dumps((*outcome[:3], sent, *outcome[4:]))


def unpack_outcome(message: bytes) -> CallResult:
    """The inverse of `pack_outcome`."""
    raw, n_ineq, eps, sent, *rest = pickle.loads(message)
    if sent is None:
        return CallResult(raw, n_ineq, eps, None, *rest)
    pickled, summary, lines = sent
    try:
        error = pickle.loads(pickled)
    except Exception:
        error = RuntimeError(summary)
    if not isinstance(error, WrongReturn):
        error.__cause__ = RemoteTraceback("in the worker:\n" + "".join(lines).rstrip())
    return CallResult(raw, n_ineq, eps, error)
