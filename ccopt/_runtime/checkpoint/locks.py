"""One writer for each file, among processes and among the threads of one."""

import errno
import io
import os
import struct
import sys
import threading
import warnings
from contextlib import suppress
from weakref import WeakSet

_locked: WeakSet[io.FileIO] = WeakSet()
# The files that the system could not lock, which this process at least gives to one run only.
_claimed: WeakSet[io.FileIO] = WeakSet()
_claiming = threading.Lock()


def try_lock(file: io.FileIO) -> bool:
    """Lock the file until it is closed. False if another holds it.

    The lock belongs to the open file. That of `lockf` belongs to the process: it lets other
    threads in, and ends when any of them closes the file after reading it.
    """
    if sys.platform == "win32":
        return _claim(file)
    import fcntl

    try:
        if hasattr(fcntl, "F_OFD_SETLK"):  # Unlike flock on Linux, it also keeps lockf out.
            whole_file = struct.pack("h", fcntl.F_WRLCK).ljust(64, b"\0")
            fcntl.fcntl(file, fcntl.F_OFD_SETLK, whole_file)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN) or not _claim(file):
            return False
        warnings.warn(
            f"cannot lock the checkpoint {file.name}: {error.strerror}. Make sure that no run in "
            "another process uses it, or keep it on a file system with locks",
            stacklevel=1,
        )
    else:
        _locked.add(file)
    return True


def is_locked(file: io.FileIO) -> bool:
    """Whether the system keeps other processes from writing to it."""
    return file in _locked


def _claim(file: io.FileIO) -> bool:
    with _claiming:
        for other in _claimed:
            with suppress(OSError, ValueError):  # It is closed.
                if os.path.sameopenfile(file.fileno(), other.fileno()):
                    return False
        _claimed.add(file)
    return True


def _close_in_child() -> None:
    """A process that the user's function forks must not keep the lock after the run is gone."""
    for file in (*_locked, *_claimed):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)
