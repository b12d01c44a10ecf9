"""Evaluations in threads of this process, for models that cannot be pickled or that only wait.

The threads are daemons, which those of `concurrent.futures` are not: a call that hangs must keep
neither the run nor the interpreter from ending.
"""

import contextvars
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult, call
from ccopt._problem.problem import Problem
from ccopt._runtime.engines.precision import FloatSettings
from ccopt._runtime.evaluation.engine import POLL_SECONDS, Arrival, Engine, Piece, timed_out
from ccopt._runtime.program.leash import REPORT_SECONDS, Leash
from ccopt._runtime.stopping.daemons import Daemon


@dataclass(eq=False)
class _Assignment:
    start: int
    points: Floats
    leash: Leash
    since: float


class Threads(Engine):
    """Up to `n_jobs` threads, which last as long as the run, so that each may keep its model."""

    def __init__(self, problem: Problem, n_jobs: int, timeout: float | None) -> None:
        super().__init__(problem)
        self.side_by_side = n_jobs > 1
        self._n_jobs, self._timeout = n_jobs, timeout
        self._idle: list[_Thread] = []
        self._busy: dict[_Assignment, _Thread] = {}
        self._finished: queue.SimpleQueue[tuple[_Assignment, CallResult | BaseException]]
        self._finished = queue.SimpleQueue()

    def run(
        self, points: Floats, pieces: list[Piece], go_on: Callable[[], bool]
    ) -> Iterator[Arrival | None]:
        waiting = deque(pieces)
        self.occupancy.add(len(pieces), self._n_jobs)
        while self._busy or (waiting and go_on()):
            while waiting and go_on() and len(self._busy) < self._n_jobs:
                start, end = waiting.popleft()
                self._hand_out(
                    _Assignment(start, points[start:end], Leash(self._timeout), time.monotonic())
                )
            arrival = None
            with suppress(queue.Empty):
                arrival = self._take_back(*self._finished.get(timeout=POLL_SECONDS))
            yield arrival
            if self._timeout is not None and self._finished.empty():
                yield from self._abandon_late(self._timeout)

    def close(self) -> None:
        ending = [thread for job, thread in self._busy.items() if job.leash.has_program]
        for job in self._busy:
            job.leash.cut()
        for thread in (*self._idle, *self._busy.values()):
            thread.jobs.put(None)
        deadline = time.monotonic() + REPORT_SECONDS
        for thread in (*self._idle, *ending):
            thread.join(max(0.0, deadline - time.monotonic()))
        self._idle, self._busy = [], {}

    def _hand_out(self, job: _Assignment) -> None:
        thread = self._idle.pop() if self._idle else _Thread(self.problem, self._finished.put)
        self._busy[job] = thread
        self.unfinished += len(job.points)
        thread.jobs.put(job)

    def _take_back(self, job: _Assignment, outcome: CallResult | BaseException) -> Arrival | None:
        if job not in self._busy:  # It was given up.
            return None
        self._idle.append(self._busy.pop(job))
        if isinstance(outcome, BaseException):
            raise outcome
        self.unfinished -= len(job.points)
        return job.start, outcome

    def _abandon_late(self, timeout: float) -> Iterator[Arrival]:
        """No thread can be killed, so a call that hangs is left behind in its own."""
        for job in list(self._busy):
            if time.monotonic() > job.since + timeout + REPORT_SECONDS * job.leash.has_program:
                job.leash.cut()
                self._busy.pop(job).jobs.put(None)
                self.unfinished -= len(job.points)
                yield job.start, timed_out(len(job.points), timeout)


class _Thread(Daemon):
    def __init__(
        self,
        problem: Problem,
        report: Callable[[tuple[_Assignment, CallResult | BaseException]], None],
    ) -> None:
        super().__init__(name="ccopt-worker")
        self.jobs: queue.SimpleQueue[_Assignment | None] = queue.SimpleQueue()
        self._problem, self._report = problem, report
        self._settings = contextvars.copy_context()  # such as NumPy's errstate
        self._precision = FloatSettings.current()
        self.start()

    def run(self) -> None:
        while (job := self.jobs.get()) is not None:
            try:
                with self._precision.in_thread():
                    outcome = self._settings.run(call_on, job.leash, self._problem, job.points)
                self._report((job, outcome))
            except BaseException as error:  # A KeyboardInterrupt ends the run, as without threads.
                self._report((job, error))


def call_on(leash: Leash, problem: Problem, points: Floats) -> CallResult:
    """`call`, but a failure if it ends late, as one that holds the GIL throughout does."""
    with leash:
        outcome = call(problem, points)
    if leash.is_overdue and not (leash.timed_out and outcome.error is not None):
        return timed_out(len(points), leash.timeout)
    return outcome
