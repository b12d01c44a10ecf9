"""What ends a run before its budget: target, time limit, callback and interruptions."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from ccopt._problem.arrays import Floats

# Of the setup, this much is not charged, so that imports do not use up a short time limit.
_FREE_SECONDS = 0.5
# Any time limit leaves this long to find a point within the `keep_feasible` constraints.
_LEAST_SETUP_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback is told. Returning True from the callback stops the run.

    Attributes:
        n_evals: Evaluations spent so far.
        max_evals: The budget; None for `decompose` without one.
        stage: "decompose" or "optimize".
        x, fun, violation, feasible: The best point so far and its values.
        maxcv: Its largest `g` or `abs(h)`, and at least 0, as SciPy measures a violation.
    """

    n_evals: int
    max_evals: int | None
    stage: str
    x: Floats
    fun: float
    violation: float
    feasible: bool
    maxcv: float = math.nan


Callback = Callable[[Progress], object]


class Display(Protocol):
    """Shows the progress to a person, and wants it again once the monotonic clock is at `due`."""

    due: float

    def show(self, progress: Progress) -> None: ...

    def close(self) -> None: ...


class Control:
    """The user's conditions for stopping, and the reason once one is met.

    Args:
        setup_seconds: How long the call has taken already.
    """

    def __init__(
        self,
        target: float | None = None,
        time_limit: float | None = None,
        callback: Callback | None = None,
        display: Display | None = None,
        setup_seconds: float = 0.0,
    ) -> None:
        self.target, self.time_limit, self.callback = target, time_limit, callback
        self.display = display
        self.stage = "decompose"
        self.reason: str | None = None
        self.interrupted = False
        self._deadline, self._used = math.inf, setup_seconds - _FREE_SECONDS

    def start_clock(self) -> None:
        """Let what is left of the time limit run from now."""
        if self.time_limit is not None:
            self._deadline = time.monotonic() + self.time_limit - max(self._used, 0.0)

    @contextmanager
    def setting_up(self) -> Iterator[None]:
        """Charge the block to the time limit, though the clock proper starts later."""
        began = time.monotonic()
        if self.time_limit is not None:
            self._deadline = began + max(self.time_limit - self._used, _LEAST_SETUP_SECONDS)
        try:
            yield
        finally:
            self._deadline, self._used = math.inf, self._used + time.monotonic() - began

    def is_late(self, now: float) -> bool:
        """Whether the time is up."""
        return now >= self._deadline

    def check_clock(self, now: float) -> None:
        """Stop if the time is up."""
        if now >= self._deadline:
            self.stop(f"the time limit of {self.time_limit:g} s is reached")

    def may_go_on(self) -> bool:
        """Whether nothing has ended the run."""
        return self.reason is None

    def stop(self, reason: str) -> None:
        """End the run; the first reason stands."""
        self.reason = self.reason or reason

    def interrupt(self, by: str = "Ctrl-C") -> None:
        """End the run as interrupted."""
        if not self.interrupted:
            self.interrupted, self.reason = True, f"interrupted by {by}"

    def close(self) -> None:
        """Take the display away."""
        if self.display is not None:
            self.display.close()
