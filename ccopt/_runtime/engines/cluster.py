"""Evaluations on the workers of a Dask cluster."""

import contextvars
import math
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.errors import EvaluationError, InputError
from ccopt._problem.problem import Problem
from ccopt._runtime.engines import parcel
from ccopt._runtime.engines.frozen import frozen_workers
from ccopt._runtime.engines.threads import call_on
from ccopt._runtime.evaluation.blas import SerialBlas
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
from ccopt._runtime.stopping.daemons import Daemon

try:
    import distributed
except ImportError:
    raise InputError("scheduler= needs Dask: pip install 'dask[distributed]'") from None

_CONNECT_SECONDS = 5.0
# A task costs the scheduler milliseconds, so quick calls travel together, about this much work.
_TASK_SECONDS = 0.25
_WARN_IDLE_SECONDS = 10.0
# The longest backlog shown to the scheduler; a cluster that grows for it is then shown more.
_MAX_STAND_INS = 500


def _is_address(address: Any) -> bool:
    """Checked first: a client built on a malformed address fails again when it is deleted."""
    if not isinstance(address, str) or not address.strip():
        return False
    with suppress(ValueError):
        scheme, location = distributed.comm.parse_address(address)
        return scheme == "inproc" or bool(distributed.comm.parse_host_port(location, 8786))
    return False


class Cluster(Engine):
    """A client of the scheduler. Dask itself runs the tasks of a lost worker again elsewhere."""

    side_by_side = True

    def __init__(self, problem: Problem, address: Any, timeout: float | None) -> None:
        super().__init__(problem)
        if not _is_address(address):
            raise InputError(f"scheduler must be an address like tcp://host:8786, got {address!r}")
        self._address, self._timeout = address, timeout
        self._holder = _ProblemHolder(parcel.pack(problem))
        self._client: Any = None
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, list[Piece]] = {}
        self._stand_ins: list[Any] = []
        self._call_seconds = math.inf
        self._frozen: dict[str, list[Any]] = {}
        self._responsive: list[str] = []
        self._avoided: dict[Any, set[str]] = {}
        self._threads, self._counted_at, self._staffed_at = 0, -math.inf, time.monotonic()

    def open(self) -> None:
        try:
            self._client = distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except Exception as error:
            raise InputError(
                f"cannot reach the Dask scheduler at {self._address}: {error}. "
                "Start one with `dask scheduler`, and give the address that it prints"
            ) from None
        try:
            self._client.register_plugin(self._holder)
        except Exception as error:
            raise InputError(
                f"the Dask workers of {self._address} cannot take the problem: {error!r}. "
                "They and the scheduler need the same ccopt installed"
            ) from error

    def run(
        self, points: Floats, pieces: list[Piece], go_on: Callable[[], bool]
    ) -> Iterator[Arrival | None]:
        # Each bundle is one task. Suspects of killing a worker go one by one, to find the culprit.
        waiting, suspects = deque(pieces), deque[Piece]()
        began = time.monotonic()
        while self._running or ((waiting or suspects) and go_on()):
            threads = self._count_threads()
            yield from self._give_up_frozen(suspects)
            if not threads and not go_on():
                self._cancel()
            room = threads if self._frozen else max(1, threads)
            # No more tasks than threads: one that is queued could not be stopped or blamed fairly.
            bundles: list[list[Piece]] = []
            while (waiting or suspects) and go_on() and len(self._running) + len(bundles) < room:
                fair = math.ceil(len(pieces) / max(1, threads))
                size = min(len(waiting), fair, self._calls_in_a_task())
                bundles.append(
                    [suspects.popleft()] if suspects else [waiting.popleft() for _ in range(size)]
                )
            if bundles:
                self._submit(points, bundles)
            slow = time.monotonic() > began + _TASK_SECONDS and go_on()
            self._show_backlog(len(waiting) // self._calls_in_a_task() if slow else 0)
            if not (finished := self._take_finished()):
                yield None
            for future, result in finished.items():
                yield from self._collect(future, result, waiting, suspects)
        self.occupancy.add(len(pieces), max(1, self._threads))

    def close(self) -> None:
        if self._client is None:
            return
        if self._client.status == "running":
            with suppress(Exception):  # The scheduler may be gone.
                self._cancel()
                # The scheduler waits for every worker to confirm, which a frozen one never does.
                farewell = threading.Thread(target=self._take_problem_back, daemon=True)
                farewell.start()
                farewell.join(REPORT_SECONDS)
        self._client.close()

    def _take_problem_back(self) -> None:
        with suppress(Exception):
            self._client.unregister_worker_plugin(self._holder.name)

    def _give_up_frozen(self, suspects: deque[Piece]) -> Iterator[Arrival]:
        """The calls on a frozen worker have passed the timeout, or one in each bundle has."""
        places = {key: address for address, keys in self._frozen.items() for key in keys}
        for future in [future for future in self._running if future.key in places]:
            # Dask may move a task to a worker that was frozen before, where it never began.
            never_began = places[future.key] in self._avoided.pop(future.key, ())
            bundle = self._running.pop(future)
            self.unfinished -= sum(end - start for start, end in bundle)
            future.cancel()
            if never_began or len(bundle) > 1:
                suspects.extend(bundle)
            else:
                [(start, end)] = bundle
                yield start, timed_out(end - start, self._timeout or math.inf)

    def _calls_in_a_task(self) -> int:
        return max(1, int(_TASK_SECONDS / self._call_seconds))

    def _show_backlog(self, n_tasks: int) -> None:
        """An adaptive cluster grows by the tasks that wait at its scheduler, and ours wait here.

        So each has a stand-in there, of the same name and hence the same expected time, which
        asks for a resource that no worker has and never runs.
        """
        n_tasks = min(n_tasks, _MAX_STAND_INS)
        del self._stand_ins[n_tasks:]  # Dask forgets a task with its last future.
        try:
            if names := [self._holder.name] * (n_tasks - len(self._stand_ins)):
                never = {"ccopt-backlog": 1}
                self._stand_ins += self._client.map(_evaluate, names, resources=never, pure=False)
        except Exception as error:
            raise self._lost(error) from error

    def _submit(self, points: Floats, bundles: list[list[Piece]]) -> None:
        """All in one message, since each costs the scheduler milliseconds."""
        packed = [pickle.dumps([points[start:end] for start, end in each]) for each in bundles]
        arguments = [self._holder.name] * len(packed), packed, [self._timeout] * len(packed)
        where = {"workers": self._responsive, "allow_other_workers": True} if self._frozen else {}
        try:
            futures = self._client.map(_evaluate, *arguments, pure=False, **where)
        except Exception as error:
            raise self._lost(error) from error
        for future, bundle in zip(futures, bundles, strict=True):
            self._running[future], self._avoided[future.key] = bundle, set(self._frozen)
            self.unfinished += sum(end - start for start, end in bundle)
            future.add_done_callback(self._finished.put)

    def _take_finished(self) -> dict[Any, Any]:
        """The tasks that have ended, with the results that one request could fetch; else None."""
        finished: dict[Any, Any] = {}
        with suppress(queue.Empty):
            while True:
                finished[self._finished.get(not finished, POLL_SECONDS)] = None
        if sound := [each for each in finished if each.status == "finished"]:
            with suppress(Exception):  # `_collect` then finds the task at fault.
                finished.update(zip(sound, self._client.gather(sound), strict=True))
        return finished

    def _collect(
        self, future: Any, result: Any, waiting: deque[Piece], suspects: deque[Piece]
    ) -> list[Arrival]:
        bundle = self._running.pop(future, [])
        self._avoided.pop(future.key, None)
        self.unfinished -= sum(end - start for start, end in bundle)
        try:
            seconds, messages = (result or future.result()) if bundle else (math.inf, [])
        except distributed.KilledWorker:
            if len(bundle) > 1:
                suspects.extend(bundle)
                return []
            [(start, end)] = bundle
            death = WorkerLost("each Dask worker that took up this evaluation died")
            return [(start, CallResult.failure(end - start, death))]
        except InputError:
            raise
        except Exception as error:
            raise self._lost(error) from error
        self._call_seconds = max(seconds, 1e-6)
        waiting.extendleft(reversed(bundle[len(messages) :]))
        return [(start, unpack_outcome(m)) for (start, _), m in zip(bundle, messages, strict=False)]

    def _cancel(self) -> None:
        self._client.cancel(list(self._running))
        self._running, self._stand_ins, self.unfinished = {}, [], 0

    def _count_threads(self) -> int:
        """Workers come and go, so ask the scheduler again each second."""
        now = time.monotonic()
        if now - self._counted_at > 1.0:
            try:
                threads = self._client.nthreads()
                if self._timeout is not None:
                    question = frozen_workers, self._timeout, self._holder.name
                    self._frozen = self._client.run_on_scheduler(*question)
            except Exception as error:
                raise self._lost(error) from error
            self._responsive = [address for address in threads if address not in self._frozen]
            self._threads, self._counted_at = sum(map(threads.get, self._responsive)), now
            if self._threads:
                self._staffed_at = now
            elif now - self._staffed_at > _WARN_IDLE_SECONDS:
                self._staffed_at = math.inf
                warnings.warn(
                    f"the Dask scheduler at {self._address} has no workers"
                    f"{' that answer' * bool(threads)}; waiting for "
                    f"`dask worker {self._address} --nthreads 1`",
                    stacklevel=1,
                )
        return self._threads

    def _lost(self, error: BaseException) -> EvaluationError:
        return EvaluationError(f"lost the Dask scheduler at {self._address}: {error!r:.200}")


class _ProblemHolder(distributed.WorkerPlugin):
    """Dask sends a plug-in to each worker once, also to those that join later."""

    def __init__(self, packed: bytes) -> None:
        self.name = f"ccopt-problem-{uuid.uuid4().hex}"
        self.packed = packed
        self.loaded: tuple[Problem, SerialBlas] | None = None
        self.leashes: set[Leash] = set()

    def teardown(self, worker: Any) -> None:
        """Dask cannot cancel a task that runs, but the task's program can be ended."""
        for leash in list(self.leashes):
            leash.cut()
        worker.metrics.pop(self.name, None)

    def load(self, worker: Any) -> tuple[Problem, SerialBlas]:
        """Unpickled only here, so that the scheduler needs none of the user's modules."""
        if self.loaded is None:
            try:
                self.loaded = parcel.unpack(self.packed), SerialBlas()
            except Exception as error:
                raise InputError(
                    f"a Dask worker could not load the problem: {error!r}. "
                    "The modules that it uses must be importable on every worker"
                ) from None
            # Only from this heartbeat on does the worker's silence count against the timeout.
            worker.metrics[self.name] = lambda _: True
            distributed.utils.sync(worker.loop, worker.heartbeat)
        return self.loaded


def _evaluate(name: str, packed_calls: bytes, timeout: float | None) -> tuple[float, list[bytes]]:
    """On a worker: the seconds that a call takes, and the outcomes of the leading calls."""
    worker = distributed.get_worker()
    holder: Any = worker.plugins[name]
    problem, serial_blas = holder.load(worker)
    calls = pickle.loads(packed_calls)
    began, outcomes = time.monotonic(), []
    with serial_blas:
        for points in calls:
            holder.leashes.add(leash := Leash(timeout))
            outcomes.append(pack_outcome(_call_within(leash, problem, points)))
            holder.leashes.remove(leash)
            if leash.is_cut or time.monotonic() - began > 2 * _TASK_SECONDS:
                break  # Slower than expected: hand the rest back, so that progress is saved.
    return (time.monotonic() - began) / len(outcomes), outcomes


def _call_within(leash: Leash, problem: Problem, points: Floats) -> CallResult:
    """The worker is not ours to kill, so a call that hangs is left behind in its thread."""
    if leash.timeout > threading.TIMEOUT_MAX:
        return call_on(leash, problem, points)
    outcomes: list[CallResult] = []
    # By these two, `get_worker` and `get_client` know which task calls them.
    context, state = contextvars.copy_context(), dict(vars(distributed.utils.thread_state))

    def work() -> None:
        with distributed.utils.set_thread_state(**state):
            outcomes.append(context.run(call_on, leash, problem, points))

    thread = Daemon(work)
    thread.start()
    thread.join(leash.timeout)
    thread.join(REPORT_SECONDS * leash.has_program)
    if outcomes:
        return outcomes[0]
    leash.cut()
    return timed_out(len(points), leash.timeout)
