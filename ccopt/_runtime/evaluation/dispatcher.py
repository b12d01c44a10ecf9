"""A batch on its way: from the store or the engine, in order into the ledger."""

import time
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.layout import as_outcome
from ccopt._problem.problem import own_value
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.control import Control, Progress
from ccopt._runtime.evaluation.engine import Arrival, Engine, Piece, cut
from ccopt._runtime.evaluation.failures import Failures
from ccopt._runtime.evaluation.jacobians import Jacobians
from ccopt._runtime.evaluation.ledger import Best, Ledger
from ccopt._runtime.evaluation.store import Store
from ccopt._runtime.stopping.alarm import spared

# Inside a slow batch, results are booked and the callback is called this often.
_PULSE_SECONDS = 1.0
# A time limit waits this long for workers to start, so that the run has a point to return.
_FIRST_POINT_SECONDS = 15.0


class Dispatcher:
    """Gets the values of each batch for an `Evaluator`, and holds what plug-ins need not see."""

    def __init__(
        self,
        ledger: Ledger,
        engine: Engine,
        control: Control,
        failures: Failures,
        max_evals: int | None,
        store: Store | None = None,
        after_replay: Callable[[], None] = lambda: None,
        after_batch: Callable[[Floats, Values], None] = lambda points, values: None,
        width: int = 1,
    ) -> None:
        self.width = width
        self.problem, self.control, self.max_evals = engine.problem, control, max_evals
        # While this is set, each evaluation past that count raises the budget by one.
        self.on_top_since: int | None = None
        self.ledger, self.failures, self._engine = ledger, failures, engine
        self.jacobians = Jacobians(self.problem, ledger, failures, control, store)
        self._store, self._after_replay, self._after_batch = store, after_replay, after_batch
        # An exception that is skipped must cost one point, not a whole vectorized call.
        self._one_by_one = failures.skip or not self.problem.vectorized

    @spared
    def run(self, points: Floats) -> Values:
        """The values of the leading rows: all of them, unless the run stops on the way."""
        ledger = self.ledger
        booked: list[Values] = []
        if self._store is not None and self._store.replaying:
            stored = self._store.replay(points)
            for outcome in stored:
                ledger.layout.learn(outcome)
            booked.append(ledger.book(points, stored))
            if not self._store.replaying:
                self._after_replay()
        self._evaluate(points, booked)
        if self.failures.fatal is not None:
            raise self.failures.fatal
        if len(booked) == 1:
            values = booked[0]
        else:
            values = ledger.layout.values([as_outcome(part) for part in booked])
        ledger.close_batch(points, values)
        self._after_batch(points, values)
        self._report()
        return values

    def on_cheap_error(self, error: Exception, x: Floats) -> None:
        """Apply `on_error` to what a `keep_feasible` constraint has raised at the user's `x`."""
        self.failures.handle(error, x[None], self.control)
        if self.failures.fatal is not None:
            raise self.failures.fatal

    def _evaluate(self, points: Floats, booked: list[Values]) -> None:
        """Have the engine evaluate the rows past those in `booked`, and add their values to it."""
        ledger, control, engine = self.ledger, self.control, self._engine
        done = len(booked[0]) if booked else 0
        pieces = cut(len(points), self._one_by_one, done, self.width)
        arrived: dict[int, CallResult] = {}

        def book_in_order() -> None:
            nonlocal done
            start, outcomes = done, []
            while done in arrived:
                outcomes.append(arrived.pop(done))
                done += len(outcomes[-1].raw)
            if outcomes:
                booked.append(self._book_and_store(points[start:done], outcomes))

        began = time.monotonic()
        pulse = began + _PULSE_SECONDS
        try:
            for arrival in self._arrivals(points, pieces):
                if arrival is not None:
                    start, outcome = arrival
                    if (error := outcome.error or ledger.layout.learn(outcome)) is not None:
                        at = self.problem.catalogue.values(points[start : start + len(outcome.raw)])
                        shaped = at.reshape(len(at), *self.problem.shape)
                        outcome = self.failures.handle(error, shaped, control)
                    if outcome.terms is not None and not ledger.layout.keeps_terms:
                        outcome = outcome._replace(terms=None)
                    arrived[start] = outcome
                now = time.monotonic()
                if ledger.n_evals or arrived or now > began + _FIRST_POINT_SECONDS:
                    control.check_clock(now)
                if now >= pulse:
                    book_in_order()
                    self._report()
                    pulse = time.monotonic() + _PULSE_SECONDS
        finally:
            book_in_order()
            # When the batch is broken off, what lies past a gap still counts.
            for start in sorted(arrived):
                self._book(points[start:], [arrived[start]])
            ledger.n_evals += engine.unfinished
            engine.unfinished = 0

    def _arrivals(self, points: Floats, pieces: list[Piece]) -> Iterator[Arrival | None]:
        engine, go_on = self._engine, self.control.may_go_on
        if not engine.one_at_a_time:
            return engine.run(points, pieces, go_on)
        return chain.from_iterable(engine.run(points, [piece], go_on) for piece in pieces)

    def _book(self, points: Floats, outcomes: list[CallResult]) -> Values:
        ledger, best_before = self.ledger, self.ledger.best
        values = ledger.book(points, outcomes)
        if self._store is not None and ledger.best and ledger.best is not best_before:
            self._store.note_best(ledger.best)
        return values

    def _book_and_store(self, points: Floats, outcomes: list[CallResult]) -> Values:
        ledger, values = self.ledger, self._book(points, outcomes)
        if self._store is not None:
            if self.control.reason is not None and values.failed.any():
                points = points[: self._count_sound(outcomes, values)]
            self._store.store(points, values, ledger.layout, ledger.eps)
        return values

    def _count_sound(self, outcomes: list[CallResult], values: Values) -> int:
        """The rows before the first failure that a resumed run should try again."""
        if self.control.interrupted:
            return int(values.failed.argmax())
        count = 0
        for outcome in outcomes:
            if outcome.error is not None:
                break
            count += len(outcome.raw)
        return count

    def _report(self) -> None:
        if self._store is not None:
            self._store.commit_if_due()
        control, best, display = self.control, self.ledger.best, self.control.display
        if best is None:
            return
        if display is not None and time.monotonic() >= display.due:
            display.show(self._progress(best))
        if control.callback is not None:
            answer = control.callback(self._progress(best))
            if answer is True or answer is np.True_:
                control.stop("stopped by the callback")

    def _progress(self, best: Best) -> Progress:
        x = self.problem.catalogue.values(best.x).reshape(self.problem.shape).copy()
        fun = own_value(self.problem, float(best.values.f[0]))
        n_evals, violation = self.ledger.n_evals, self.ledger.rank.violation
        if (budget := self.max_evals) is not None and self.on_top_since is not None:
            budget += n_evals - self.on_top_since
        g, h = np.split(best.values.returned[0, 1:], [best.values.n_ineq])
        maxcv = float(np.concatenate([g, np.abs(h)]).max(initial=0.0))
        stage = self.control.stage
        return Progress(n_evals, budget, stage, x, fun, violation, violation == 0, maxcv)
