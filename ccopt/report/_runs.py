"""Finds the runs below a folder and reads what a report needs of them."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ccopt._api.drawing.groups import labels_of
from ccopt._api.explain.summary import NOT_SOUGHT
from ccopt._api.result import FORMAT_VERSION
from ccopt._files import read_text
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.errors import InputError
from ccopt._runs import folder as run_folder

_RUN_FIGURES = ("fun", "violation", "gap", "n_evals", "n_failed", "seconds")
_GROUP_FIGURES = (
    "grps_diff",
    "n_groups",
    "largest_group",
    "pairs_together",
    "pairs_apart",
    "adjusted_rand_index",
    "n_partitions",
)


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """One finished run.

    Attributes:
        name: Its folder, relative to the sweep's.
        settings: What decides its result, under the command line's dotted keys.
        figures: Its numbers; NaN for those that do not apply to it.
        history: Rows of evaluations, value and violation of the best point so far.
        found: For each variable, the number of its group.
        truth: The same for the true groups, where they are known.
        sign: -1 if the value was maximized, else 1. Times this, lower is better.
        cut_short: Whether its decomposer ended before it was done.
    """

    name: str
    settings: dict[str, Any]
    figures: dict[str, float]
    message: str
    optimum: float
    history: Floats
    found: Indices
    truth: Indices | None
    sign: float = 1.0
    cut_short: bool = False

    @property
    def has_rand_index(self) -> bool:
        """False if the true groups are all single or one, where every other partition scores 0."""
        return self.truth is not None and 0 < self.truth.max() < len(self.truth) - 1

    def figure(self, key: str) -> float:
        """A figure to show, or "accuracy": the adjusted Rand index, or else the plain one."""
        figures = self.figures
        if key not in ("accuracy", "adjusted_rand_index"):
            return figures[key]
        if self.has_rand_index:
            return figures["adjusted_rand_index"]
        # One of the two kinds of pair does not occur, and its share is 1.
        return figures["pairs_together"] * figures["pairs_apart"] if key == "accuracy" else math.nan

    def value_after(self, n_evals: Floats) -> Floats:
        """The best feasible value after each count of evaluations, times `sign`; else infinite."""
        _, fun, violation = self.history.T
        return self._after(n_evals, np.where(violation == 0, self.sign * fun, np.inf))

    def violation_after(self, n_evals: Floats) -> Floats:
        """The best point's violation after each count of evaluations."""
        return self._after(n_evals, self.history[:, 2])

    def _after(self, n_evals: Floats, values: Floats) -> Floats:
        return np.append(np.inf, values)[np.searchsorted(self.history[:, 0], n_evals, side="right")]


def read_runs(root: Path) -> tuple[list[FinishedRun], list[str]]:
    """The finished runs below `root`, and a line for each folder that is left out."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder; name the folder of a sweep")
    runs: dict[str, FinishedRun] = {}
    left_out = []
    for place in _run_folders(root):
        name = place.relative_to(root).as_posix()
        try:
            run = _read(place, name)
            first = runs.setdefault(json.dumps(run.settings, sort_keys=True), run)
            if first is not run:
                raise InputError(f"it has the same settings and seed as {first.name}")
        except InputError as error:
            left_out.append(f"Left out {name}/{run_folder.RESULT}: {error}")
    if not runs:
        reasons = "".join(f"\n{line}" for line in left_out[:10])
        raise InputError(f"there is no finished run ({run_folder.RESULT}) below {root}{reasons}")
    return list(runs.values()), left_out


def _run_folders(root: Path) -> list[Path]:
    found = []
    for place, folders, files in os.walk(root):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        if run_folder.RESULT in files or run_folder.CONFIG in files:
            found.append(Path(place))
    return found


def _read(place: Path, name: str) -> FinishedRun:
    if not (place / run_folder.RESULT).is_file():
        reason = run_folder.failure(place)
        raise InputError(f"the run failed with {reason}" if reason else "the file is missing")
    text = read_text(place / run_folder.RESULT)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("it is half-written, or not JSON") from None
    try:
        return _run_of(record, name)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("it was not written by a run of python -m ccopt") from None


def _run_of(record: Any, name: str) -> FinishedRun:
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(f"its format {record['format_version']} needs a newer ccopt")
    if record["interrupted"]:
        raise InputError("the run was interrupted; resume it")
    problem, decomposition = record["problem"], record["decomposition"]
    found = labels_of(decomposition["groups"])
    truth = None if problem["true_groups"] is None else labels_of(problem["true_groups"])
    settings = _flat(record["config"]) | {"dim": len(found)}
    if (revision := run_folder.revision_of(record)) is not None:
        settings["revision"] = int(revision)
    is_whole = {"problem", "decomposer", "seed"} <= settings.keys()
    same_size = truth is None or len(truth) == len(found)
    if not (is_whole and same_size and settings["stage"] in ("optimize", "decompose")):
        raise ValueError
    figures = {key: _number(record[key]) for key in _RUN_FIGURES}
    # A run may end before it seeks groups. Its one group is then no finding of the decomposer.
    was_sought = decomposition["n_evals"] > 0 or decomposition.get("complete", True)
    figures |= {
        key: _number(decomposition.get(key) if was_sought else None) for key in _GROUP_FIGURES
    }
    figures["decomposition_evals"] = _number(decomposition["n_evals"])
    rows = [[_number(e[key]) for key in ("n_evals", "fun", "violation")] for e in record["history"]]
    history = np.array(rows).reshape(-1, 3)
    optimum = _number(problem["optimum"])
    sign, message = -1.0 if record.get("maximize") else 1.0, str(record["message"])
    cut = not decomposition.get("complete", True) and decomposition.get("message") != NOT_SOUGHT
    return FinishedRun(name, settings, figures, message, optimum, history, found, truth, sign, cut)


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _flat(config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """`{"optimizer": {"name": "de", "F": 1}}` becomes `{"optimizer": "de", "optimizer.F": 1}`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict) and value:
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            is_name = key == "name" and prefix.count(".") == 1
            is_huge = isinstance(value, int) and abs(value) > 1e308  # pandas 2 overflows on it
            flat[prefix[:-1] if is_name else prefix + key] = (
                json.dumps(value) if is_huge or isinstance(value, list | dict) else value
            )
    return flat
