"""A run's folder: its files, who may write to it, and whether the run in it has finished."""

import itertools
import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml

from ccopt._files import write_atomically
from ccopt._problem.errors import InputError
from ccopt._runs.settings import Settings, in_folder

CONFIG = "config.yaml"
RESULT = "result.json"
HISTORY = "history.csv"
TRACE = "trace.csv"
SOLUTION = "solution.csv"
PICTURE = "run.png"
CHECKPOINT = "checkpoint"
ERROR = "error.txt"
FAILED_POINT = "failed_point.csv"
_LOCK = ".lock"
_NAMES_AN_ERROR = re.compile(r"[\w.]+(: |$)")


def claim_new(wanted: Path, *, chosen: bool, settings: Settings) -> Path:
    """Make a new run's folder: `wanted` or, unless it was `chosen`, `wanted_2` and so on."""
    for number in itertools.count(1):
        folder = wanted if number == 1 else wanted.with_name(f"{wanted.name}_{number}")
        make_folder(folder)
        if not any((folder / name).exists() for name in (RESULT, HISTORY, PICTURE, CHECKPOINT)):
            # Creating the file is atomic, so two runs of the same second cannot both succeed.
            with suppress(FileExistsError):
                (folder / CONFIG).touch(exist_ok=False)
                break
        if chosen:
            raise InputError(
                f"{folder} holds the files of an earlier run; choose another hydra.run.dir, "
                f"or go on with that run by resume={folder}"
            )
    write_settings(folder, settings)
    return folder


def make_folder(folder: Path) -> None:
    """Create `folder` if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error


def checkpoint_of(folder: Path, settings: Settings) -> Path | None:
    """Where the run keeps its checkpoint, if it has one."""
    settings = in_folder(settings, folder)
    if isinstance(choice := settings["checkpoint"], str):
        return Path(settings["workdir"]) / Path(choice).expanduser()
    return folder / CHECKPOINT if choice else None


def has_work(folder: Path) -> bool:
    """Whether the run came far enough to leave something worth keeping."""
    return any((folder / name).exists() for name in (CHECKPOINT, RESULT, FAILED_POINT))


def give_up(folder: Path) -> None:
    """Undo `claim_new` for a run that ended before it had anything to keep."""
    if not has_work(folder):
        with suppress(OSError):
            (folder / CONFIG).unlink()
            (folder / _LOCK).unlink(missing_ok=True)
            folder.rmdir()


def write_settings(folder: Path, settings: Settings) -> None:
    """Store the settings in a form that `resume=` and `--config-name` read."""
    text = yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    write_atomically(folder / CONFIG, text)


def finished_record(folder: Path) -> dict[str, Any] | None:
    """The content of `result.json`, if it is whole and its run was not interrupted."""
    with suppress(OSError, ValueError, RecursionError):
        record = json.loads((folder / RESULT).read_bytes())
        if isinstance(record, dict) and "config" in record and not record.get("interrupted"):
            return record
    return None


def revision_of(record: dict[str, Any]) -> int | None:
    """The `REVISION` of the search in a `result.json`; None for a run that only decomposed."""
    is_full = isinstance(config := record["config"], dict) and config.get("stage") == "optimize"
    return record.get("revision", 1) if is_full else None


def note_failure(folder: Path, text: str) -> str:
    """Keep the reason for a run's failure in its folder, and return it in one line."""
    with suppress(OSError):
        (folder / ERROR).write_text(text + "\n", encoding="utf-8")
    return failure(folder) or text


def failure(folder: Path) -> str | None:
    """The line of `error.txt` that names the error, if the run failed."""
    with suppress(OSError):
        lines = (folder / ERROR).read_text("utf-8", "replace").splitlines()
        named = [line for line in lines if _NAMES_AN_ERROR.match(line)]
        return (named or lines or ["unknown"])[-1].removeprefix("error: ")
    return None


@contextmanager
def locked(folder: Path, *, wait: bool) -> Iterator[None]:
    """Keep other processes from running in `folder`. The lock ends with its process."""
    with open(folder / _LOCK, "a") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.lockf(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except (BlockingIOError, PermissionError):
                raise InputError(f"the run in {folder} is still going on") from None
            except OSError:
                pass  # Some cluster file systems have no locks.
        yield


class _Dumper(yaml.SafeDumper):
    """Quotes text such as `1e3`, which OmegaConf, unlike PyYAML, would read back as a number."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = "'" if data[:1] in "+-.0123456789" else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)
