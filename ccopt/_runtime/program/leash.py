"""How an engine ends the programs that one evaluation has started, without ending its worker."""

import math
import subprocess
import threading
import time
from contextvars import ContextVar
from typing import Self

from ccopt._runtime.program.families import kill_family

# Once its program is killed, an evaluation is given this long to say so itself.
REPORT_SECONDS = 1.0


class Leash:
    """A block whose programs are killed at the timeout, or when another thread cuts it.

    Attributes:
        timed_out: Whether the timeout has killed a program.
        is_cut: Whether the run no longer wants the evaluation.
    """

    def __init__(self, timeout: float | None = None) -> None:
        self.timeout = math.inf if timeout is None else timeout
        self.timed_out = self.is_cut = False
        self._deadline = time.monotonic() + self.timeout
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._token = _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)

    @property
    def has_program(self) -> bool:
        """Whether a program runs, or was running at the timeout."""
        return self._process is not None or self.timed_out

    @property
    def is_overdue(self) -> bool:
        """Whether the timeout has passed."""
        return time.monotonic() > self._deadline

    def wait(self, process: "subprocess.Popen[bytes]") -> int:
        """The status of the process. Unless that is 0, nothing that it started is left running."""
        timer, left = None, self._deadline - time.monotonic()
        try:
            self._process = process
            if left < threading.TIMEOUT_MAX:
                # `wait` with a timeout polls, which would add up to 50 ms to each call.
                timer = threading.Timer(left, self._time_out)
                timer.daemon = True
                timer.start()
            return -1 if self.is_cut else process.wait()
        finally:
            if timer is not None:
                timer.cancel()
            with self._lock:
                if process.returncode != 0:
                    kill_family(process.pid, alive=process.returncode is None)
                self._process = None
            process.wait()

    def cut(self) -> None:
        """Kill the program that runs, and any that the evaluation starts later."""
        self.is_cut = True
        self._kill()

    def _time_out(self) -> None:
        self.timed_out = True
        self._kill()

    def _kill(self) -> None:
        with self._lock:
            if self._process is not None and self._process.returncode is None:
                kill_family(self._process.pid, alive=True)


_current: ContextVar[Leash] = ContextVar("leash")


def current_leash() -> Leash:
    """That of the evaluation under way in this thread, or else one that nobody else holds."""
    return _current.get(None) or Leash()
