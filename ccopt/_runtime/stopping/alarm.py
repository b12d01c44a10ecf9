"""Breaks off Python code that goes on long past the time limit without asking for an evaluation."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, TypeVar

from ccopt._runtime.stopping.daemons import raise_in

F = TypeVar("F", bound=Callable[..., Any])

# The run is looked at this often once it is late, and broken off if so many looks in a row find it
# in its own work. That leaves the stages over half a second to end in order.
_LOOK_SECONDS, _LOOKS = 0.1, 7

_spared: set[CodeType] = set()


class Overdue(KeyboardInterrupt):
    """Ends a stopped run through any code. What is safe against Ctrl-C is safe against this."""


def spared(function: F) -> F:
    """Mark a function that calls the user's, so that the alarm lets it finish. It costs no time."""
    _spared.add(function.__code__)
    return function


class Alarm:
    """Watches the thread and the function that make it, until `cancel`.

    Args:
        is_late: Whether the time is up at this reading of the monotonic clock. None sets no alarm.
    """

    def __init__(self, is_late: Callable[[float], bool] | None) -> None:
        self._target, self._base = threading.get_ident(), sys._getframe(1)  # noqa: SLF001
        self._cancelled = threading.Event()
        self._thread = None
        if is_late is not None and hasattr(ctypes, "pythonapi"):
            self._thread = threading.Thread(target=self._watch, args=[is_late], daemon=True)
            self._thread.start()

    @spared
    def cancel(self) -> None:
        """`Overdue` may still come out of this call, but not after it."""
        self._cancelled.set()
        if self._thread is not None:
            self._thread.join()

    def _watch(self, is_late: Callable[[float], bool]) -> None:
        looks = 0
        while not self._cancelled.wait(_LOOK_SECONDS):
            looks = looks + 1 if is_late(time.monotonic()) and not self._is_spared() else 0
            if looks == _LOOKS:
                raise_in(self._target, Overdue)
                return

    def _is_spared(self) -> bool:
        frame: FrameType | None = sys._current_frames().get(self._target)  # noqa: SLF001
        # Frames above the base belong to another run, which has this one in its function.
        while frame is not None and frame is not self._base:
            if frame.f_code in _spared:
                return True
            frame = frame.f_back
        return frame is None
