"""How a sweep's workers stop: each saves its run first, and none outlives the sweep."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LOOK_EVERY = 0.2  # seconds
_at_work = threading.Lock()
_orphaned = threading.Event()


@contextmanager
def on_stop_signals(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` at the first Ctrl-C or SIGTERM. The next one raises `KeyboardInterrupt`."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.default_int_handler)
        action()

    before = [signal.signal(number, handle) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler)


def prepare_worker(parent: int) -> None:
    """Start a worker that answers signals only within a run, and ends if the sweep is killed."""
    # If Ctrl-C ended an idle worker, joblib would kill the others before they had saved.
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


@contextmanager
def interrupted_when(stopped: Callable[[], bool]) -> Iterator[Callable[[], bool]]:
    """In a worker: signal the run under way once the sweep stops, and tell whether it has."""
    done = threading.Event()

    def is_over() -> bool:
        return _orphaned.is_set() or stopped()

    def watch() -> None:
        # Again and again, since a signal that comes just before a run starts is lost.
        while not done.wait(_LOOK_EVERY):
            if is_over() and os.name == "posix":
                os.kill(os.getpid(), signal.SIGTERM)
            elif is_over():
                signal.raise_signal(signal.SIGTERM)

    with _at_work:
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield is_over
        finally:
            done.set()


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_LOOK_EVERY)
    _orphaned.set()
    _at_work.acquire(timeout=60)
    os._exit(1)
