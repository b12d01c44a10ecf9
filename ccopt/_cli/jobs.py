"""What a launcher's job does: it takes runs of the sweep, one by one, until none is left."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from ccopt._cli import folder
from ccopt._cli.run import execute
from ccopt._cli.screen import describe_failure, one_line, plain_warnings
from ccopt._cli.yaml_files import read_yaml

_LOOK_EVERY = 0.2  # seconds


@dataclass(frozen=True)
class Board:
    """Empty files through which the jobs on one machine share out the runs and hear of a stop."""

    path: Path
    owner: int  # the id of the sweep's process

    def take(self, number: int) -> bool:
        """Whether this job is the first to ask for the run."""
        with suppress(FileExistsError):
            (self.path / f"{number}.taken").touch(exist_ok=False)
            return True
        return False

    def close(self, number: int) -> None:
        """Note that the run came to an end, good or bad, with its process alive."""
        (self.path / f"{number}.taken").write_text("closed")

    def reopen(self) -> list[int]:
        """Put back the runs whose process died, and return their numbers."""
        lost = [file for file in self.path.glob("*.taken") if not file.stat().st_size]
        for file in lost:
            file.unlink()
        return sorted(int(file.stem) for file in lost)

    def stop(self) -> None:
        """Ask every job to save its run and return."""
        (self.path / "stop").touch()

    @property
    def stopped(self) -> bool:
        """Whether the jobs should stop."""
        return self.orphaned or (self.path / "stop").exists()

    @property
    def orphaned(self) -> bool:
        """Whether this is a worker that has outlived the sweep's process."""
        return os.name == "posix" and self.owner not in (os.getpid(), os.getppid())


@dataclass(frozen=True)
class Job:
    """The task function for Hydra's launcher. Its configuration lists the numbers of its runs."""

    places: list[str]
    board: Board | None = None
    cores: int | None = None

    def __call__(self, config: DictConfig) -> None:
        board = self.board
        with plain_warnings(), on_stop_signals(board.stop if board else None):
            for number in map(int, config.runs.split()):
                if board is None:
                    self._run(number)
                elif not board.stopped and board.take(number):
                    self._run(number)
                    board.close(number)
        if board and board.orphaned:
            os._exit(1)  # joblib would keep this worker waiting for minutes

    def _run(self, number: int) -> None:
        watch = _Watch(self.board)
        place = Path(self.places[number])
        with folder.locked(place, wait=True):
            if folder.finished_record(place):
                return
            try:
                settings = read_yaml(place / folder.CONFIG)
                if self.cores and isinstance(n_jobs := settings["n_jobs"], int) and n_jobs:
                    settings["n_jobs"] = self.cores if n_jobs < 0 else min(n_jobs, self.cores)
                record = execute(settings, place, watch, lambda: watch.has_stopped)
                outcome = one_line(record)
                if record["interrupted"] and self.board:
                    self.board.stop()
            except (Exception, SystemExit) as error:
                outcome = f"FAILED: {note_failure(place, describe_failure(error))}"
        sys.stdout.write(f"[{number + 1}/{len(self.places)}] {place.name}: {outcome}\n")
        sys.stdout.flush()


def note_failure(place: Path, text: str) -> str:
    """Keep the reason for a run's failure in its folder, and return it in one line."""
    with suppress(OSError):
        (place / folder.ERROR).write_text(text + "\n", encoding="utf-8")
    return folder.failure(place) or text


@contextmanager
def on_stop_signals(action: Callable[[], None] | None) -> Iterator[None]:
    """Call `action` at the first Ctrl-C or SIGTERM. The next one raises `KeyboardInterrupt`."""
    if action is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (signal.SIGINT, signal.SIGTERM)

    def handle(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
        action()

    before = [signal.signal(number, handle) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


class _Watch:
    """A run's callback, which stops it when the sweep stops."""

    def __init__(self, board: Board | None) -> None:
        self.has_stopped = False
        self._board = board
        self._next_look = 0.0

    def __call__(self, progress: Any) -> bool:
        if self._board and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_EVERY
            self.has_stopped = self._board.stopped
        return self.has_stopped
