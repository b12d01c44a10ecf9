"""What the user sees: a run's summary, warnings and errors."""

import logging
import os
import re
import shlex
import sys
import sysconfig
import textwrap
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ccopt._api.explain.gains import moves_of
from ccopt._api.explain.summary import NOT_SOUGHT, spending
from ccopt._api.progress_bar import bar_class
from ccopt._cli.record import Record
from ccopt._files import readings
from ccopt._problem import errors
from ccopt._problem.names import printable
from ccopt._runs.remarks import GRPS_DIFF
from ccopt._runtime.evaluation.engine import RemoteTraceback, WorkerLost

_PLUMBING = ("_cli", "_api", "_runtime", "_plugins", "_problem")
_INTERNALS = tuple(str(Path(__file__).parents[1] / folder) + os.sep for folder in _PLUMBING)
_STANDARD = sysconfig.get_path("stdlib")
_MOVES_SHOWN = 6
_WIDTH = 100
_NEAR_CHANCE = 0.1  # as an adjusted Rand index
_PAPERS_SYSTEM = {"gga", "dviic", "de", "ga", "pso", "cmaes"}


def summary(record: Record, place: Path) -> str:
    """The decomposition's quality and the final optimum."""
    config = record["config"]
    problem = config["problem"]
    name = problem.get("source") or problem.get("command") or problem["name"]
    name = shlex.join(map(str, name)) if isinstance(name, list) else str(name)
    name += " (reconstructed suite)" if re.fullmatch(r"f\d+", name) else ""
    rows = [("Problem", f"{name}, {record['problem']['dim']} variables, seed {record['seed']}")]
    rows += _group_rows(record)
    if config["stage"] == "optimize":
        rows += _optimum_rows(record)
    rows.append(("Evaluations in all", f"{record['n_evals']:,} in {record['seconds']:.1f} s"))
    rows.append(("Derivatives", f"{record['njev']:,}" if record.get("njev") else ""))
    moves = moves_of(record.get("trace", []), record["history"], bool(record.get("maximize")))
    rows += [
        (f"  {name} ", f"{count} ({percent}): {gain}")
        for name, count, percent, gain in spending(moves, _MOVES_SHOWN)
    ]
    rows += [("Stopped", record["message"]), ("Saved in", str(place))]
    table = "\n".join(f"{label:<30}{printable(text)}" for label, text in rows if text)
    return "\n\n".join([table, *(textwrap.fill(text, _WIDTH) for text in _on_the_groups(record))])


def about_the_defaults(record: Record) -> str | None:
    """After a search by the paper's system, the line that tells a newcomer what else there is."""
    config = record["config"]
    if config["stage"] != "optimize" or record["interrupted"]:
        return None
    if not {config["decomposer"]["name"], config["optimizer"]["name"]} & _PAPERS_SYSTEM:
        return None
    return (
        "This run used the paper's methods. The defaults usually get far closer to the optimum: "
        "run it with decomposer=auto optimizer=auto, or with neither."
    )


def one_line(record: Record) -> str:
    """A run's outcome in a sweep's log."""
    found = record["decomposition"]
    if record["interrupted"]:
        return "interrupted"
    cut = "" if found["complete"] or found["message"] == NOT_SOUGHT else ", decomposition cut short"
    if record["config"]["stage"] == "decompose":
        grps_diff = _number(found["grps_diff"], 4, "unknown")
        return f"grps_diff {grps_diff}, {found['n_groups']} groups{cut}"
    state = "feasible" if record["feasible"] else f"violation {_number(record['violation'], 3)}"
    return f"value {_number(record['fun'], 10)}, {state}{cut}"


def describe_failure(error: BaseException) -> str:
    """One message for bad input; for an exception of the user's, the traceback of their code."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        return "".join(traceback.format_exception(error)).rstrip()
    if isinstance(error, errors.InputError):
        return f"error: {error}"
    notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
    if isinstance(error, errors.EvaluationError):
        cause = error.__cause__
        shown = _users_traceback(cause) if cause and not isinstance(cause, WorkerLost) else ""
        return f"{shown}\nerror: {error}{notes}".lstrip()
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, OSError) and not any(map(_is_users, frames)):  # such as a full disk
        return f"error: {error}{notes}"
    return _users_traceback(error)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings as notices, without the line of ccopt's source that gave them."""

    def show(
        message: Warning | str, category: type, filename: str, lineno: int, *_: object
    ) -> None:
        where = f"{filename}, line {lineno}: " if category is RuntimeWarning else ""
        bar_class().write(f"warning: {where}{message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def notes_on_files() -> Iterator[None]:
    """Show how each input file was read, once."""
    shown: set[str] = set()

    def show(record: logging.LogRecord) -> bool:
        if (text := record.getMessage()) not in shown:
            shown.add(text)
            bar_class().write(f"note: {text}", file=sys.stderr)
        return False

    level = readings.log.level
    readings.log.setLevel(logging.INFO)
    readings.log.addFilter(show)
    try:
        yield
    finally:
        readings.log.removeFilter(show)
        readings.log.setLevel(level)


def _group_rows(record: Record) -> list[tuple[str, str]]:
    config, found = record["config"], record["decomposition"]
    if found["message"] == NOT_SOUGHT:
        return [("Decomposition", f"none: {NOT_SOUGHT}")]
    rows = [
        (
            "Decomposition",
            config["decomposer"]["name"] + ("" if found["complete"] else ", cut short"),
        ),
        ("  grps_diff", _number(found["grps_diff"], 6, "not measured: too few evaluations")),
        ("  groups", f"{found['n_groups']:,}"),
        ("  largest group", f"{found['largest_group']:,}"),
        ("  evaluations", f"{found['n_evals']:,}"),
    ]
    if found["n_partitions"] is not None:
        rows.append(("  partitions scored", f"{found['n_partitions']:,}"))
    if (truth := record["problem"]["true_groups"]) is not None:
        # Without pairs of both kinds, the index is 0 for every partition but the true one.
        interact, independent = len(truth) < record["problem"]["dim"], len(truth) > 1
        index = f"{found['adjusted_rand_index']:z.4f}"
        rows += [
            ("  interacting pairs together", f"{found['pairs_together']:.2%}" * interact),
            ("  independent pairs apart", f"{found['pairs_apart']:.2%}" * independent),
            ("  adjusted Rand index", index * (interact and independent)),
        ]
    return rows


def _on_the_groups(record: Record) -> list[str]:
    """A paragraph that says what the groups are worth and what their figure means, if any."""
    found = record["decomposition"]
    if found["message"] == NOT_SOUGHT:
        return []
    text = " ".join(filter(None, [_worth(record), GRPS_DIFF * (found["grps_diff"] is not None)]))
    return [text] if text else []


def _worth(record: Record) -> str | None:
    found, truth = record["decomposition"], record["problem"]["true_groups"]
    if truth is None:
        return "Probes found no interaction between these groups." if found["additive"] else None
    if len(truth) == record["problem"]["dim"]:
        at_once = found["message"] == "grps_diff reached zero in generation 1"
        ending = ", and the GGA stops at once, as the paper also finds." if at_once else "."
        return f"This problem is separable, so any groups will do{ending}"
    if found["pairs_together"] == 1:
        if found["pairs_apart"] == 1:
            return "These are the true groups."
        return "These groups keep all interacting variables together, but are larger than need be."
    split = f"split {100 * (1 - found['pairs_together']):.3g}% of the interacting pairs"
    if len(truth) > 1 and found["adjusted_rand_index"] < _NEAR_CHANCE:
        return f"These groups {split}, and are hardly closer to the true ones than random groups."
    return f"These groups {split}."


def _optimum_rows(record: Record) -> list[tuple[str, str]]:
    config, optimum = record["config"], record["problem"]["optimum"]
    methods = [config[kind]["name"] for kind in ("optimizer", "constraints") if config[kind]]
    gap = _number(record["gap"], 3, "none, since the point is infeasible")
    return [
        ("Optimum", " with ".join(methods)),
        ("  value", _number(record["fun"], 12) + ", maximized" * bool(record.get("maximize"))),
        ("  violation", _number(record["violation"], 6)),
        ("  feasible", "yes" if record["feasible"] else "no"),
        ("  converged", "yes" if record.get("converged") else "not shown"),
        (
            "  gap to the reference",
            "" if optimum is None else f"{gap} (reference {_number(optimum, 12)})",
        ),
    ]


def _number(value: float | str | None, digits: int, otherwise: str = "") -> str:
    return otherwise if value is None else f"{float(value):.{digits}g}"


def _is_users(frame: traceback.FrameSummary) -> bool:
    return not frame.filename.startswith((*_INTERNALS, "<frozen")) and not _in_standard_library(
        frame
    )


def _in_standard_library(frame: traceback.FrameSummary) -> bool:
    return frame.filename.startswith(_STANDARD) and "site-packages" not in frame.filename


def _users_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not ours. A fault of ours is shown whole."""
    if isinstance(error.__cause__, RemoteTraceback):
        entries = re.split(r'(?m)^(?=  File "|\S)', str(error.__cause__).partition("\n")[2])
        ours = tuple(f'  File "{folder}' for folder in _INTERNALS)
        return "".join(entry for entry in entries if not entry.startswith(ours))
    report = traceback.TracebackException.from_exception(error)
    first = next((i for i, frame in enumerate(report.stack) if _is_users(frame)), None)
    if first is not None or isinstance(error, SyntaxError):
        del report.stack[:first]
    return "".join(report.format()).rstrip()
