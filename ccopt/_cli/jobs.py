"""What a launcher's job does: it takes runs of the sweep, one by one, until none is left."""

import os
import sys
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig

from ccopt._cli.run import execute
from ccopt._cli.screen import describe_failure, one_line, plain_warnings
from ccopt._cli.stopping import interrupted_when
from ccopt._cli.yaml_files import read_yaml
from ccopt._runs import folder
from ccopt._runs.terminal import print_any_character
from ccopt._runtime.stopping.signals import notices_held


@dataclass(frozen=True)
class Board:
    """Small files through which the jobs on one machine share out the runs and hear of a stop."""

    path: Path
    owner: int  # the id of the sweep's process

    def take(self, number: int) -> bool:
        """Whether this job is the first to ask for the run."""
        with suppress(FileExistsError):
            (self.path / f"{number}.taken").touch(exist_ok=False)
            return True
        return False

    def close(self, number: int) -> None:
        """Note that the run is dealt with, for good or bad."""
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

    def is_stopped(self) -> bool:
        """Whether the jobs should stop."""
        return (self.path / "stop").exists()


@dataclass(frozen=True)
class Job:
    """The task function for Hydra's launcher. Its configuration lists the numbers of its runs."""

    places: list[str]
    board: Board | None = None
    cores: int | None = None

    def __call__(self, config: DictConfig) -> None:
        print_any_character()
        numbers, board = map(int, config.runs.split()), self.board
        if board is None:
            for number in numbers:
                with notices_held():  # Slurm's time-out ends the job once its run is saved.
                    self._run(number)
            return
        watching = nullcontext if board.owner == os.getpid() else interrupted_when
        with watching(board.is_stopped) as is_over:
            for number in numbers:
                if not is_over() and board.take(number):
                    self._run(number)
                    board.close(number)

    def _run(self, number: int) -> None:
        place = Path(self.places[number])
        with folder.locked(place, wait=True), plain_warnings():
            if folder.finished_record(place):
                return
            try:
                settings = read_yaml(place / folder.CONFIG)
                if self.cores and isinstance(n_jobs := settings["n_jobs"], int) and n_jobs:
                    settings["n_jobs"] = self.cores if n_jobs < 0 else min(n_jobs, self.cores)
                record = execute(settings, place)
                outcome = one_line(record)
                if record["interrupted"] and self.board:
                    self.board.stop()
            except (Exception, SystemExit) as error:
                outcome = f"FAILED: {folder.note_failure(place, describe_failure(error))}"
        with suppress(BrokenPipeError):
            sys.stdout.write(f"[{number + 1}/{len(self.places)}] {place.name}: {outcome}\n")
            sys.stdout.flush()
