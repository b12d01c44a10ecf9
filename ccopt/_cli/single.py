"""One run from the command line, new or resumed."""

import secrets
import sys
from contextlib import nullcontext
from pathlib import Path

from ccopt._cli.run import execute
from ccopt._cli.screen import about_the_defaults, describe_failure, notes_on_files, summary
from ccopt._cli.yaml_files import read_yaml
from ccopt._problem.errors import InputError
from ccopt._runs import exit_codes, folder
from ccopt._runs.budget import has_more_to_spend, raised_budget
from ccopt._runs.settings import NEUTRAL_KEYS, Settings, absolute_workdir, checked
from ccopt._runs.terminal import program, quoted

# How long a run may last, and what a failing point does to it, may also change on resuming.
_CHANGEABLE = (*NEUTRAL_KEYS, "max_evals", "time_limit", "on_error", "timeout")


def start_run(settings: Settings, wanted: Path, chosen: bool) -> int:
    """Run in a folder that no other run has used."""
    if settings["resume"] is not None:
        raise InputError("give resume=FOLDER on the command line, not in a file")
    if settings["seed"] is None:
        settings["seed"] = secrets.randbelow(2**31)
    place = folder.claim_new(wanted, chosen=chosen, settings=settings)
    try:
        with folder.locked(place, wait=False):
            return _run(settings, place)
    finally:
        folder.give_up(place)


def resume_run(typed: Settings) -> int:
    """Go on with the run in the folder `typed["resume"]`."""
    place = Path(str(typed["resume"])).expanduser()
    if (place / "multirun.yaml").is_file():
        raise InputError(f"{place} holds a sweep; repeat its command with hydra.sweep.dir={place}")
    if not (place / folder.CONFIG).is_file():
        raise InputError(f"{place} is not the folder of a run: it has no {folder.CONFIG}")
    if fixed := [key for key in typed if key not in _CHANGEABLE]:
        raise InputError(
            f"a resumed run keeps its settings, so {', '.join(fixed)} cannot be given; these can: "
            f"{', '.join(_CHANGEABLE)}. To start from its best point: x0={place / folder.RESULT}"
        )
    with folder.locked(place, wait=False):
        stored = read_yaml(place / folder.CONFIG)
        try:
            settings = checked(stored | typed | {"resume": None})
        except InputError as error:
            raise InputError(f"cannot resume from {place / folder.CONFIG}: {error}") from None
        settings["workdir"] = absolute_workdir(settings)
        record = folder.finished_record(place)
        more_time = "time_limit" in typed and (place / folder.CHECKPOINT).exists()
        more_evals = has_more_to_spend(settings, record) if record else "max_evals" in typed
        if record and not (more_time or more_evals):
            print(f"This run has already finished.\n{summary(record, place)}")
            return exit_codes.FINISHED
        print(f"Resuming the run in {place}", file=sys.stderr)
        with raised_budget(settings, place, record) if more_evals else nullcontext():
            return _run(settings, place, changed=settings != stored)


def _run(settings: Settings, place: Path, *, changed: bool = False) -> int:
    try:
        progress = sys.stderr.isatty() if settings["progress"] is None else settings["progress"]
        with notes_on_files():
            record = execute(settings, place.absolute(), progress)
    except InputError:
        raise
    except Exception as error:
        print(text := describe_failure(error), file=sys.stderr)
        if folder.has_work(place):
            folder.note_failure(place, text)
        code = exit_codes.FAILED
    else:
        if changed:
            folder.write_settings(place, settings)
        print(summary(record, place))
        for advice in filter(None, [about_the_defaults(record), record.get("advice")]):
            print(f"\n{advice}")
        code = exit_codes.INTERRUPTED if record["interrupted"] else exit_codes.FINISHED
    checkpoint = folder.checkpoint_of(place, settings)
    if code != exit_codes.FINISHED and checkpoint and checkpoint.exists():
        print(f"To go on: {program()} {quoted(f'resume={place}')}", file=sys.stderr)
    return code
