"""The progress bar of a long call."""

import multiprocessing
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

from ccopt._problem.checks import flag
from ccopt._runtime.evaluation.control import Progress

# A call is long, and gets a bar unasked, after this many seconds.
_LONG_SECONDS = 2.0
_REFRESH_SECONDS = 0.1
_STAGES = {"decompose": "decomposing", "optimize": "optimizing"}


def bar_for(progress: Any) -> "ProgressBar | None":
    """The bar that the argument `progress` asks for, if any."""
    if progress is None:
        return ProgressBar(_LONG_SECONDS) if is_watched() else None
    return ProgressBar(0.0) if flag("progress", progress) else None


def is_watched() -> bool:
    """Whether a person sees standard error, and runs side by side do not share it."""
    if multiprocessing.parent_process() or threading.current_thread() != threading.main_thread():
        return False
    with suppress(AttributeError, ValueError):  # It may be missing or closed.
        if sys.stderr.isatty():
            return True
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class ProgressBar:
    """One line on standard error, which appears after `delay` seconds and goes at the end."""

    def __init__(self, delay: float) -> None:
        self.due = time.monotonic() + delay
        self._bar: Any = None

    def show(self, progress: Progress) -> None:
        """Draw the line anew."""
        self.due = time.monotonic() + _REFRESH_SECONDS
        stage, best = _STAGES[progress.stage], f"best {progress.fun:.6g}"
        best = best if progress.feasible else f"violation {progress.violation:.3g}"
        best = best if progress.stage == "optimize" else ""
        try:
            if self._bar is None:
                self._bar = _new_bar(progress, stage, best)
            else:
                self._bar.total = progress.max_evals
                self._bar.set_description_str(stage, refresh=False)
                self._bar.set_postfix_str(best, refresh=False)
                self._bar.update(progress.n_evals - self._bar.n)
        except (OSError, ValueError):  # A closed stream must not end the run.
            self.due = float("inf")

    def close(self) -> None:
        """Take the line away."""
        if self._bar is not None:
            with suppress(OSError, ValueError):
                self._bar.close()


@cache
def bar_class() -> Any:
    """tqdm, made to leave the process as it found it."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # Else tqdm leaves a thread running.

    # Its own lock is one of multiprocessing, and making that fixes the start method.
    Bar.set_lock(threading.RLock())
    return Bar


def _new_bar(progress: Progress, stage: str, best: str) -> Any:
    return bar_class()(
        desc=stage,
        postfix=best,
        total=progress.max_evals,
        initial=progress.n_evals,
        unit=" evals",
        unit_scale=True,
        leave=False,
        miniters=0,
        mininterval=0,
        smoothing=0.1,
        dynamic_ncols=True,
    )
