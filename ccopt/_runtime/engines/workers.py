"""Evaluations in worker processes on this machine, started by joblib's loky backend.

Each worker has its own pipe and one call at a time. `joblib.Parallel` would lose the whole pool
and batch to one crash or timeout; here the point at fault is known and one worker is replaced.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait

import numpy as np
from threadpoolctl import threadpool_limits

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult, call
from ccopt._problem.errors import InputError
from ccopt._problem.problem import Problem, Simulator
from ccopt._runtime.engines import parcel, processes
from ccopt._runtime.evaluation.engine import (
    POLL_SECONDS,
    Arrival,
    Engine,
    Piece,
    WorkerLost,
    pack_outcome,
    timed_out,
    unpack_outcome,
)
from ccopt._runtime.program.leash import REPORT_SECONDS, Leash

_EXIT_SECONDS = 2.0


class Workers(Engine):
    """`n_jobs` processes, started at the first evaluation and sent the problem once."""

    def __init__(self, problem: Problem, n_jobs: int, timeout: float | None) -> None:
        super().__init__(problem)
        self._packed = parcel.pack(problem)
        self._n_jobs, self.side_by_side = n_jobs, n_jobs > 1
        self._timeout = math.inf if timeout is None else timeout
        # A program is ended by its worker, which then tells what it printed.
        self._patience = self._timeout + REPORT_SECONDS * isinstance(problem.objective, Simulator)
        self._workers: list[_Worker] = []

    def run(
        self, points: Floats, pieces: list[Piece], go_on: Callable[[], bool]
    ) -> Iterator[Arrival | None]:
        waiting = deque(pieces)
        self.occupancy.add(len(pieces), self._n_jobs)
        while self.unfinished or (waiting and go_on()):
            if waiting and go_on():
                self._hand_out(points, waiting)
            readable = wait([worker.pipe for worker in self._workers], POLL_SECONDS)
            arrivals = [self._attend(w, w.pipe in readable, go_on) for w in list(self._workers)]
            yield from arrivals

    def close(self) -> None:
        for worker in self._workers:
            worker.pipe.close()
        for worker in self._workers:
            worker.end(_EXIT_SECONDS if worker.loaded and worker.piece is None else 0.0)
        self._workers = []

    def _hand_out(self, points: Floats, waiting: deque[Piece]) -> None:
        while len(self._workers) < self._n_jobs:
            self._workers.append(_Worker(self._timeout))
        for worker in self._workers:
            if waiting and worker.loaded and worker.piece is None:
                start, end = waiting[0]
                # A worker that died while idle is not this point's fault; `_attend` replaces it.
                with suppress(OSError):
                    worker.pipe.send_bytes(points[start:end].tobytes())
                    worker.piece, worker.since = waiting.popleft(), time.monotonic()
                    self.unfinished += end - start

    def _attend(
        self, worker: "_Worker", readable: bool, go_on: Callable[[], bool]
    ) -> Arrival | None:
        """Take the worker's message, or notice that it is dead or late."""
        if readable:
            try:
                message = worker.pipe.recv_bytes()
                if worker.piece is not None:
                    return self._take_back(worker, unpack_outcome(message))
                worker.greet(message, self._packed)
                return None
            except (EOFError, OSError):
                worker.process.join(_EXIT_SECONDS)
        elif worker.piece is None or time.monotonic() - worker.since < POLL_SECONDS:
            return None
        elif worker.process.is_alive():
            late = time.monotonic() - worker.since > self._patience and not worker.pipe.poll()
            return self._drop(worker, partial(timed_out, timeout=self._timeout)) if late else None
        cause = f"the worker process died with exit code {worker.process.exitcode}"
        if not worker.loaded and go_on():
            raise InputError(f"{cause} while it loaded the problem")
        return self._drop(worker, partial(CallResult.failure, error=WorkerLost(cause)))

    def _drop(self, worker: "_Worker", failure: Callable[[int], CallResult]) -> Arrival | None:
        worker.end(0.0)
        self._workers.remove(worker)
        if worker.piece is None:
            return None
        start, end = worker.piece
        return self._take_back(worker, failure(end - start))

    def _take_back(self, worker: "_Worker", outcome: CallResult) -> Arrival | None:
        piece, worker.piece = worker.piece, None
        self.unfinished -= len(outcome.raw)
        return None if piece is None else (piece[0], outcome)


class _Worker:
    def __init__(self, timeout: float) -> None:
        self.pipe, far_end = Pipe()
        self.process = processes.start(partial(_serve, timeout), far_end)
        far_end.close()
        self.loaded = False
        self.piece: Piece | None = None
        self.since = 0.0

    def greet(self, message: bytes, packed_problem: bytes) -> None:
        if message == b"started":
            self.pipe.send_bytes(packed_problem)
        elif message == b"loaded":
            self.loaded = True
        else:
            raise InputError(f"a worker could not load the problem: {message.decode()}")

    def end(self, patience: float) -> None:
        self.pipe.close()
        processes.end(self.process, patience)


def _serve(timeout: float, pipe: Connection) -> None:
    with suppress(EOFError, OSError):
        pipe.send_bytes(b"started")
        packed = pipe.recv_bytes()
        try:
            problem = parcel.unpack(packed)
        except Exception as error:
            pipe.send_bytes(f"{type(error).__name__}: {error}".encode())
            return
        threadpool_limits(1, user_api="blas")
        pipe.send_bytes(b"loaded")
        while True:
            points = np.frombuffer(pipe.recv_bytes()).reshape(-1, problem.dim)
            with Leash(timeout):
                outcome = call(problem, points)
            pipe.send_bytes(pack_outcome(outcome))
