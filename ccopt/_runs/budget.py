"""Giving a larger budget to the run in a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ccopt._files import write_atomically
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError
from ccopt._runs import folder
from ccopt._runs.settings import Settings
from ccopt._runtime.checkpoint.checkpoint import start_from_result


def has_more_to_spend(settings: Settings, record: dict[str, Any]) -> bool:
    """Whether the budget is not the one that the finished run had, and leaves room."""
    budget, before = settings["max_evals"], record["config"].get("max_evals")
    if budget == before:
        return False
    least = max(before or 0, record["n_evals"])
    if budget is None or whole_number("max_evals", budget) < least:
        raise InputError(f"max_evals can only grow: give more than {least}")
    return bool(budget > record["n_evals"])


@contextmanager
def raised_budget(settings: Settings, place: Path, record: dict[str, Any] | None) -> Iterator[None]:
    """Prepare the folder so that the run goes on also after a kill; undo that if it is refused."""
    config, made = (place / folder.CONFIG).read_bytes(), None
    if record is not None:  # A finished run has seldom kept its checkpoint.
        settings["checkpoint"] = settings["checkpoint"] or True
        path = folder.checkpoint_of(place, settings)
        if path is not None and not path.exists():
            start_from_result(made := path, record)
    try:
        folder.write_settings(place, settings)
        yield
    except InputError:
        write_atomically(place / folder.CONFIG, config)
        if made is not None:
            made.unlink()
        raise
