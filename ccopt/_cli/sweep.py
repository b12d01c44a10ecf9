"""A sweep: gives each run its folder, launches those that have not finished, and sums up."""

import sys
import warnings
from collections import Counter
from pathlib import Path

from joblib import cpu_count
from omegaconf import OmegaConf

from ccopt._cli.compose import Composer
from ccopt._cli.launch import launch
from ccopt._cli.run import check_plugins
from ccopt._cli.yaml_files import read_yaml
from ccopt._files import write_atomically
from ccopt._problem.errors import InputError
from ccopt._runs import exit_codes, folder
from ccopt._runs.remarks import GRPS_DIFF, describe_probe_points
from ccopt._runs.settings import Settings, checked, essentials, fingerprint, folder_name, in_folder
from ccopt._runs.terminal import quoted
from ccopt._version import REVISION

_MOST_REASONS = 10


def run_sweep(composer: Composer) -> int:
    """Run every combination of the listed values, and return the exit code."""
    runs = {fingerprint(settings): (settings, name) for settings, name in composer.sweep_runs()}
    if any(isinstance(settings["checkpoint"], str) for settings, _ in runs.values()):
        raise InputError("in a sweep, checkpoint must be true or false: each run has its own")
    _refuse_if_hopeless([settings for settings, _ in runs.values()])
    with composer.explaining_errors():
        shown = Path(composer.master.hydra.sweep.dir)
    root = shown.absolute()
    folder.make_folder(root)
    write_atomically(root / "multirun.yaml", OmegaConf.to_yaml(composer.master))
    pending = {}
    changed: Counter[str] = Counter()
    for settings, name in runs.values():
        place = _place(root, settings, name)
        if folder.finished_record(place):
            changed.update(_inputs_newer_than(place / folder.RESULT, settings))
        else:
            folder.make_folder(place)
            folder.write_settings(place, settings)
            (place / folder.ERROR).unlink(missing_ok=True)
            pending[place] = settings
    skipped = len(runs) - len(pending)
    print(f"{len(runs)} runs in {shown}: {len(pending)} to do, {skipped} skipped as finished")
    chosen = (essentials(settings)["decomposer"] for settings, _ in runs.values())
    for line in describe_probe_points((d["name"], d.get("c1"), d.get("c2")) for d in chosen):
        print(line)
    if any(settings["stage"] == "decompose" for settings in pending.values()):
        print(GRPS_DIFF)
    sys.stdout.flush()
    _warn_of_other_revisions(root, shown)
    for file, count in changed.items():
        advice = "if that matters to them, use a new hydra.sweep.dir"
        warnings.warn(f"{file} changed after {count} of the skipped runs; {advice}", stacklevel=1)
    stopped = False
    if pending:
        n_jobs = max(map(_cores_wanted, pending.values()))
        stopped = launch(composer.master, root, list(pending), n_jobs)
    return _sum_up(shown, len(runs), list(pending), stopped)


def _refuse_if_hopeless(runs: list[Settings]) -> None:
    """A misspelt option would fail every run, so say so once and make no folder."""
    errors = []
    for settings in runs:
        try:
            return check_plugins(in_folder(settings, Path.cwd()))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _warn_of_other_revisions(root: Path, shown: Path) -> None:
    records = (folder.finished_record(file.parent) for file in root.glob(f"*/{folder.RESULT}"))
    revisions = [folder.revision_of(record) for record in records if record]
    if count := sum(revision not in (None, REVISION) for revision in revisions):
        warnings.warn(
            f"{count} finished runs in {shown} are from a release of ccopt whose searches differ. "
            "The report keeps them apart from new ones; for one set of runs, use a new "
            "hydra.sweep.dir",
            stacklevel=1,
        )


def _place(root: Path, settings: Settings, name: str | None) -> Path:
    if name is None:
        return root / folder_name(settings)
    try:
        there = fingerprint(checked(read_yaml(root / name / folder.CONFIG)))
    except InputError:
        there = None
    is_ours = there == fingerprint(settings) or not (root / name).exists()
    return root / (name if is_ours else f"{name}-{fingerprint(settings)}")


def _inputs_newer_than(result: Path, settings: Settings) -> list[str]:
    """Runs are told apart by the names of their input files, and not by what is in them."""
    source = str(settings["problem"].get("source")).rpartition(":")[0]
    names = [source, settings["x0"], settings["decomposer"].get("groups")]
    for key in ("command", "files", "lower", "upper"):  # of a program
        given = settings["problem"].get(key)
        names += given if isinstance(given, list) else [given, *str(given).split()]
    files = {name: Path(settings["workdir"], name) for name in names if isinstance(name, str)}
    written = result.stat().st_mtime
    return [
        name for name, file in files.items() if file.is_file() and file.stat().st_mtime > written
    ]


def _cores_wanted(settings: Settings) -> int:
    n_jobs = settings["n_jobs"]
    if not isinstance(n_jobs, int) or settings["scheduler"]:
        return 1
    return max(1, n_jobs if n_jobs > 0 else cpu_count() + 1 + n_jobs)


def _sum_up(shown: Path, total: int, launched: list[Path], stopped: bool) -> int:
    unfinished = [place for place in launched if not folder.finished_record(place)]
    failures = {place: reason for place in unfinished if (reason := folder.failure(place))}
    left = len(unfinished) - len(failures)
    print(f"{total - len(unfinished)} finished, {len(failures)} failed, {left} left to do")
    examples = {reason: place for place, reason in failures.items()}
    for reason, count in Counter(failures.values()).most_common(_MOST_REASONS):
        file = shown / examples[reason].relative_to(shown.absolute()) / folder.ERROR
        print(f"{count} failed with: {reason} (see {file})", file=sys.stderr)
    if unfinished:
        print(f"To go on, repeat the command with {quoted(f'hydra.sweep.dir={shown}')}")
    if len(unfinished) < total:
        print(f"For tables and figures: python -m ccopt.report {quoted(str(shown))}")
    if not unfinished:
        return exit_codes.FINISHED
    return exit_codes.INTERRUPTED if stopped else exit_codes.FAILED
