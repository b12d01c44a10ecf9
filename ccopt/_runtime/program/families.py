"""Ending a process with all that it has started."""

import os
import signal
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path


def kill_family(pid: int, alive: bool) -> None:
    """Kill the group that `pid` leads and, if that process is `alive`, all its descendants."""
    if sys.platform == "win32":
        if alive:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
        return
    if alive and pid != os.getpid():
        # Else it could see a child die, and go on to its next step or report a failure.
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGSTOP)
    # A group is written as a negative id. A process that has only just started has none yet.
    for target in [*_descendants(pid), -pid, pid] if alive else [-pid]:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(target, signal.SIGKILL)


def _descendants(pid: int) -> list[int]:
    """Finds those too that left the group, where the system has Linux's /proc."""
    children = defaultdict(list)
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, ValueError, IndexError):
            parent = int(stat.read_bytes().rpartition(b")")[2].split()[1])
            children[parent].append(int(stat.parent.name))
    found = children.pop(pid, [])
    for member in found:
        found.extend(children.pop(member, []))
    return found
