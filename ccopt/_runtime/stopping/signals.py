"""Signals that end a run: each becomes a stop, and takes its own effect once the work is saved."""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

# After a signal, this long is left to the evaluation or step under way. Then it is broken off.
_GRACE_SECONDS = 1.0
# Job schedulers give notice of a time-out or a pre-emption with these.
NOTICES = [getattr(signal, name) for name in ("SIGUSR1", "SIGUSR2") if hasattr(signal, name)]

_listeners: list[Callable[[int], None]] = []
_held: list[tuple[int, BaseException]] = []


class StopSignals:
    """Inside the block, in the main thread, Ctrl-C, SIGTERM and notices call `interrupt`."""

    def __init__(self, interrupt: Callable[[str], None]) -> None:
        self._interrupt = interrupt
        self._previous: dict[int, Any] = {}
        self._process = os.getpid()
        self._terminated = False
        self._timer: threading.Timer | None = None
        self._break_off_at = math.inf

    def __enter__(self) -> Self:
        if _in_main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                # None is a handler set outside Python, which could not be put back.
                if signal.getsignal(number) is not None:
                    self._previous[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        self.disarm()
        self._put_back()
        # A parent that terminates its child, as a Pool does, waits for it to end.
        if self._terminated and multiprocessing.parent_process() is not None:
            signal.raise_signal(signal.SIGTERM)

    def stop(self, number: int) -> None:
        """Interrupt the run, and break off what is under way unless it ends soon."""
        self._interrupt("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)
        if self._break_off_at == math.inf:
            self._break_off_at = time.monotonic() + 0.9 * _GRACE_SECONDS
            self._timer = threading.Timer(_GRACE_SECONDS, _wake_main_thread)
            self._timer.start()

    def disarm(self) -> None:
        """Break nothing off from here on: the run is saving its work."""
        self._break_off_at = math.nan
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()

    def _on_signal(self, number: int, _frame: object) -> None:
        if os.getpid() != self._process:  # The user's function forked; this is no run.
            self._put_back()
            signal.raise_signal(number)
            return
        self._terminated |= number == signal.SIGTERM
        if time.monotonic() >= self._break_off_at:
            self._break_off_at = time.monotonic() + _GRACE_SECONDS  # Time to book what is done.
            raise KeyboardInterrupt
        self.stop(number)

    def _put_back(self) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)


@contextmanager
def notices_held(listener: Callable[[int], None] = lambda number: None) -> Iterator[None]:
    """Hold back what the handler of a notice raises, until the outermost such block ends.

    submitit's handler queues the job again and raises to end it. Inside the user's function, that
    would pass for a failed point. A handler that raises nothing stops nothing.
    """
    if not _in_main_thread():
        yield
        return
    handlers = {} if _listeners else {number: signal.getsignal(number) for number in NOTICES}
    wrapped = {number: handler for number, handler in handlers.items() if callable(handler)}
    _listeners.append(listener)
    try:
        for number, handler in wrapped.items():
            signal.signal(number, partial(_hold, handler))
        if _held:
            listener(_held[0][0])
        yield
    finally:
        for number, handler in wrapped.items():
            signal.signal(number, handler)
        _listeners.pop()
        if _held and not _listeners:
            error, _held[:] = _held[0][1], []
            raise error


def _hold(handler: Callable[..., object], number: int, frame: object) -> None:
    try:
        handler(number, frame)
    except BaseException as error:
        _held.append((number, error))
        _listeners[-1](number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _wake_main_thread() -> None:
    main = threading.main_thread().ident
    if hasattr(signal, "pthread_kill") and main is not None:
        signal.pthread_kill(main, signal.SIGINT)  # Wakes it from a sleep or a wait, too.
    else:
        signal.raise_signal(signal.SIGINT)
