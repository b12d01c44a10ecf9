"""Clears up after a process that is killed while its programs run.

This file is also the janitor's script. It reads which calls begin and end from a pipe, and the
pipe closes however the process dies. As a script it imports only the standard library.
"""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

# A killed program may still make a file while its folder is deleted.
_ATTEMPTS, _PAUSE_SECONDS = 10, 0.1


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

    def tell(self, folder: str, group: int | None) -> None:
        with self._lock, suppress(OSError):  # Programs run as well without a janitor.
            if self._pipe is not None:
                os.write(self._pipe, json.dumps([folder, group]).encode() + b"\n")

    def forget(self) -> None:
        """A forked child must not hold its parent's pipe open."""
        if self._pipe is not None:
            os.close(self._pipe)
        self._lock, self._pipe = threading.Lock(), None


_janitor = _Janitor()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_janitor.forget)


def watch(folder: str, group: int = 0) -> None:
    """If this process dies before `release`, the process group is killed and the folder deleted."""
    _janitor.start()
    _janitor.tell(folder, group)


def release(folder: str) -> None:
    """Undo `watch`."""
    _janitor.tell(folder, None)


def remove(folder: str) -> None:
    """Delete the folder, read-only parts included."""
    shutil.rmtree(folder, ignore_errors=True)
    if os.path.exists(folder):
        for parent, names, _ in os.walk(folder):
            for path in (parent, *(os.path.join(parent, name) for name in names)):
                if not os.path.islink(path):
                    with suppress(OSError):
                        os.chmod(path, stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


def _working_in(folder: str) -> list[int]:
    """By Linux's /proc, a program that had only just started when its caller was killed."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").samefile(folder):
                found.append(int(process.name))
    return found


def _serve() -> None:
    if os.fork():  # As an orphan, it survives when a worker is killed with its descendants.
        return
    running = {}
    for folder, group in map(json.loads, sys.stdin):
        running[folder] = group
        if group is None:
            del running[folder]
    for folder, group in running.items():
        for each in [group] if group else _working_in(folder):
            with suppress(OSError):
                os.killpg(each, signal.SIGKILL)
    for _ in range(_ATTEMPTS):
        for folder in running:
            remove(folder)
        if not any(map(os.path.exists, running)):
            return
        time.sleep(_PAUSE_SECONDS)


if __name__ == "__main__":
    _serve()
