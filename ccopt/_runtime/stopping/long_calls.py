"""Library calls that a run can walk away from.

Compiled code sees neither the time limit nor a signal. So a call that may be long is made in a
thread or a process, while the run waits and looks at its stopping rules. The answer is the same
wherever it is computed.
"""

import threading
import time
from collections.abc import Callable, Hashable
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from ccopt._problem.errors import Stopped
from ccopt._runtime.stopping.daemons import Daemon
from ccopt._runtime.stopping.helper import Helper, HelperLost

T = TypeVar("T")

_POLL_SECONDS = 0.05
# Nonzeros of a linear program. HiGHS takes hundredths of a second below the first. Past the second
# it can take minutes, too long to leave running in a thread.
_QUICK_NONZEROS, _LONG_NONZEROS = 2_000, 200_000
_LONG_ROWS = 4_000  # rows that are as slow: the simplex method takes a few pivots a row


class StoppingRules(Protocol):
    """What `Control` has for this."""

    reason: str | None
    interrupted: bool

    def check_clock(self, now: float) -> None: ...

    def is_late(self, now: float) -> bool: ...


class Watch:
    """Inside the block, this thread's long calls end with `Stopped` when the rules say so.

    Attributes:
        known_quick: Whether the calls of some shape were predicted to be quick.
    """

    def __init__(self, rules: StoppingRules) -> None:
        self.rules = rules
        self.known_quick: dict[Hashable, bool] = {}
        self._helper: Helper | None = None
        self._has_helper = True

    def __enter__(self) -> Self:
        self._token = _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)
        self._end_helper()

    def check(self) -> None:
        """Raise `Stopped` if anything has ended the run."""
        self.rules.check_clock(time.monotonic())
        if self.rules.reason is not None:
            raise Stopped(self.rules.reason)

    def in_thread(self, function: Callable[[], T]) -> T:
        """See the function of this name."""
        self.check()
        ended, done = list[Any](), threading.Event()

        def work() -> None:
            try:
                ended[:] = function(), None
            except BaseException as error:
                ended[:] = None, error
            done.set()

        thread = Daemon(partial(copy_context().run, work))
        try:
            thread.start()
        except RuntimeError:  # The system has no thread to spare.
            return function()
        while not done.wait(_POLL_SECONDS):
            self.check()
        if ended[1] is not None:
            raise ended.pop()
        return ended[0]

    def in_process(self, function: Callable[[], T]) -> T:
        """See the function of this name."""
        self.check()
        if self._has_helper:
            try:
                self._helper = self._helper or Helper()
                return self.in_thread(partial(self._helper.call, function))
            except HelperLost:
                self._end_helper()
                self._has_helper = False
            except BaseException:
                self._end_helper()
                raise
            time.sleep(_POLL_SECONDS)  # A scheduler signals every process, and this one soon.
        return self.in_thread(function)

    def _end_helper(self) -> None:
        helper, self._helper = self._helper, None
        if helper is not None:
            helper.close()


_current: ContextVar[Watch | None] = ContextVar("watch", default=None)


def stop_if_told() -> None:
    """Raise `Stopped` after the time limit or a signal. For loops that evaluate nothing."""
    watch = _current.get()
    if watch and (watch.rules.interrupted or watch.rules.is_late(time.monotonic())):
        watch.check()


def seems_quick(shape: Hashable, predict: Callable[[], bool]) -> bool:
    """Whether a call can be made directly. A run predicts that once for each shape of call."""
    if (watch := _current.get()) is None:
        return True
    if shape not in watch.known_quick:
        watch.known_quick[shape] = predict()
    return watch.known_quick[shape]


def in_thread(function: Callable[[], T]) -> T:
    """For code that releases the GIL. After a stop it runs on to its end, unheeded."""
    watch = _current.get()
    return function() if watch is None else watch.in_thread(function)


def in_process(function: Callable[[], T]) -> T:
    """For code that holds the GIL or takes minutes. A stop kills it. Its start takes a second."""
    watch = _current.get()
    return function() if watch is None else watch.in_process(function)


def linear_program(function: Callable[[], T], n_rows: int, n_nonzeros: int) -> T:
    """A call of `linprog`, made where a program of this size belongs."""
    if n_rows > _LONG_ROWS or n_nonzeros > _LONG_NONZEROS:
        return in_process(function)
    return in_thread(function) if n_nonzeros > _QUICK_NONZEROS else function()
