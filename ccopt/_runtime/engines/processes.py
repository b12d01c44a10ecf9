"""Starting a worker process anywhere, and ending it with the programs that it started."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.utils import kill_process_tree

from ccopt._runtime.program.families import kill_family
from ccopt._runtime.stopping.signals import NOTICES

_starting = threading.Lock()


def start(target: Callable[[Any], None], argument: Any) -> Any:
    """A new process that runs `target(argument)` and does not outlive this one."""
    process = get_context("loky").Process(target=_main, args=(target, argument, os.getpid()))
    this = multiprocessing.current_process()
    with _starting:
        # A Pool's workers are daemons, which may have no children lest those be left as orphans.
        # Ours end by themselves then.
        was_daemon, this.daemon = this.daemon, False
        try:
            process.start()
        finally:
            this.daemon = was_daemon
    return process


def end(process: Any, patience: float) -> None:
    """Wait for a clean exit. Otherwise kill the process and all that it started."""
    process.join(patience)
    if process.exitcode == 0:
        return
    if sys.platform == "win32":
        kill_process_tree(process)
    else:
        kill_family(process.pid, process.is_alive())
    process.join()


def _main(target: Callable[[Any], None], argument: Any, parent: int) -> None:
    if sys.platform != "win32":
        os.setsid()  # Its programs share its group, by which they are found even after it died.
        threading.Thread(target=_end_when_orphaned, args=(parent,), daemon=True).start()
    # The parent decides what these end. A handler, unlike SIG_IGN, is not inherited by the
    # programs that the user's function starts.
    for number in (signal.SIGINT, *NOTICES):
        signal.signal(number, lambda *_: None)
    target(argument)


def _end_when_orphaned(parent: int) -> None:
    """A parent killed without warning cannot end a worker that is deep in an evaluation."""
    while os.getppid() == parent:
        time.sleep(1.0)
    kill_family(os.getpid(), alive=True)
