"""Where a run, in a thread of its own, and the user of `AskTell` take turns."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

from ccopt._api.run import Run
from ccopt._problem.arrays import Floats
from ccopt._problem.calls import call
from ccopt._problem.problem import Problem
from ccopt._runtime.evaluation.engine import Arrival, Engine, Piece


class Bridge:
    """Stands in for the user's functions and for the scheduler. Only one side runs at a time.

    Attributes:
        run: Set once the arguments have passed their checks.
        points: The batch that waits for its values; None once the run has ended.
        complaint: What was wrong with the values given last.
        returned, raised: How the run ended.
    """

    run: Run

    def __init__(self) -> None:
        self.points: Floats | None = None
        self.complaint: BaseException | None = None
        self.returned: Any = None
        self.raised: BaseException | None = None
        self.answer: tuple[Any, Any, Any] = (None, None, None)
        self._turn = threading.Condition()
        self._runs_turn, self._closed = True, False
        self._thread: threading.Thread | None = None

    def start(self, work: Callable[[], Any]) -> None:
        """Begin `work`, which calls this bridge."""
        self._thread = threading.Thread(target=self._work, args=[work], name="ccopt", daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until the run has a batch, or has ended."""
        with self._turn:
            self._turn.wait_for(lambda: not self._runs_turn)

    def give(self, f: Any, g: Any, h: Any) -> None:
        """Let the run go on with these values."""
        with self._turn:
            self.answer, self.complaint, self._runs_turn = (f, g, h), None, True
            self._turn.notify_all()

    def close(self) -> None:
        """End the run as interrupted, and wait until it has saved its work."""
        with self._turn:
            self._closed = True
            self._turn.notify_all()
        if self._thread is not None and self._thread is not threading.current_thread():
            self._thread.join()

    def engine_for(self, problem: Problem, run: Run) -> Engine:
        self.run = run
        return _BridgeEngine(problem, self)

    def __call__(self, points: Floats) -> tuple[Any, Any, Any]:
        with self._turn:
            self.points, self._runs_turn = points, self._closed
            self._turn.notify_all()
            self._turn.wait_for(lambda: self._runs_turn or self._closed)
            if self._closed:
                self.run.control.interrupt("close()")
                raise KeyboardInterrupt
        return self.answer

    def _work(self, work: Callable[[], Any]) -> None:
        try:
            self.returned = work()
        except BaseException as error:
            self.raised = error
        with self._turn:
            self.points, self._runs_turn = None, False
            self._turn.notify_all()


class _BridgeEngine(Engine):
    """Hands over each batch whole, and again for as long as its values are unusable."""

    calls_functions = False

    def __init__(self, problem: Problem, bridge: Bridge) -> None:
        super().__init__(problem)
        self._bridge = bridge

    def run(
        self, points: Floats, pieces: list[Piece], go_on: Callable[[], bool]
    ) -> Iterator[Arrival | None]:
        if not (pieces and go_on()):
            return
        bridge, start = self._bridge, pieces[0][0]
        if bridge.run.checkpoint is not None:
            bridge.run.checkpoint.commit()  # The user's process may end at any time from here on.
        while True:
            with self.blas.lifted():
                outcome = call(self.problem, points[start:])
            only_f = (
                all(part is None for part in bridge.answer[1:]) and not self.problem.constraints
            )
            if outcome.error is None and only_f and not self.problem.terms:
                # Points that all failed show that there are no constraints too, if none are told.
                outcome = outcome._replace(n_ineq=0)
            bridge.complaint = outcome.error or bridge.run.ledger.layout.learn(outcome)
            if bridge.complaint is None:
                yield start, outcome
                return
