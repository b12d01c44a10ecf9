"""Threads that a run may leave behind, without their aborting Python at its exit.

Python before 3.14 ends a daemon thread that wants the GIL during the shutdown with `pthread_exit`.
With glibc that unwinds the stack, which C++ code such as HiGHS and PyTorch answers by aborting.
"""

import atexit
import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

_EXIT_SECONDS = 0.5
_SET_TERMINATE = "_ZSt13set_terminatePFvvE"  # std::set_terminate


class Daemon(threading.Thread):
    """A thread for code that may still be running when its caller has gone on."""

    def __init__(self, target: Callable[[], object] | None = None, name: str | None = None) -> None:
        super().__init__(target=target, name=name, daemon=True)


def raise_in(thread: int, error: type[BaseException]) -> None:
    """Raise `error` in the thread of this identifier, once it is running Python code."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(error))


@atexit.register
def _end_daemons() -> None:
    threads = [thread for thread in threading.enumerate() if isinstance(thread, Daemon)]
    if not threads or not hasattr(ctypes, "pythonapi"):
        return
    for thread in threads:
        raise_in(thread.ident or 0, SystemExit)
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    if any(thread.is_alive() for thread in threads):  # They are in compiled code.
        _park_instead_of_aborting()


def _park_instead_of_aborting() -> None:
    """Have a thread that returns too late wait for the process to end, as Python 3.14 does."""
    if sys.platform == "linux" and sys.version_info < (3, 14):
        with suppress(OSError, AttributeError):  # No C++ library is loaded.
            runtime = ctypes.CDLL("libstdc++.so.6", os.RTLD_NOLOAD)
            runtime[_SET_TERMINATE](ctypes.CDLL(None).pause)
