"""Clears up after a process that is killed while its programs run.

This file is also the janitor's script. It reads which programs begin and end from a pipe, and the
pipe closes however the process dies. As a script it imports only the standard library.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class _Janitor:
    """The pipe to the one janitor of this process, which is started when first needed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pipe: int | None = None

    def start(self) -> None:
        with self._lock:
            if self._pipe is not None or sys.platform == "win32":
                return
            far_end, self._pipe = os.pipe()
            with suppress(OSError), open(far_end, "rb") as source:
                subprocess.run(
                    [sys.executable, "-I", "-S", __file__],
                    stdin=source,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    cwd="/",
                    start_new_session=True,
                )

    def tell(self, pid: int, folder: str | None) -> None:
        with self._lock, suppress(OSError):  # Programs run as well without a janitor.
            if self._pipe is not None:
                os.write(self._pipe, json.dumps([pid, folder]).encode() + b"\n")

    def forget(self) -> None:
        """A forked child must not hold its parent's pipe open."""
        if self._pipe is not None:
            os.close(self._pipe)
        self._lock, self._pipe = threading.Lock(), None


_janitor = _Janitor()
start = _janitor.start
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_janitor.forget)


@contextmanager
def watching(pid: int, folder: str) -> Iterator[None]:
    """If this process dies within the block, the group `pid` is killed and `folder` deleted."""
    _janitor.tell(pid, folder)
    try:
        yield
    finally:
        _janitor.tell(pid, None)


def _serve() -> None:
    if os.fork():  # As an orphan, it survives when a worker is killed with its descendants.
        return
    running = {}
    for pid, folder in map(json.loads, sys.stdin):
        running[pid] = folder
        if folder is None:
            del running[pid]
    for pid in running:
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for folder in running.values():
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _serve()
