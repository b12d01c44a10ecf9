"""Carries out one run and fills its folder."""

import json
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import ccopt
from ccopt._api.evaluated import read_evaluated
from ccopt._api.start import with_start
from ccopt._cli.problems import open_problem
from ccopt._cli.record import Record, history_csv, record_of, trace_csv
from ccopt._cli.source import working_in
from ccopt._files import write_atomically
from ccopt._files.storage import write_json
from ccopt._numerics.probing.group_differences import measure_grps_diff
from ccopt._plugins.registry import resolve
from ccopt._problem.errors import EvaluationError
from ccopt._runs import folder
from ccopt._runs.settings import PLUGINS, SEARCH_KEYS, SHARED_KEYS, Settings, in_folder
from ccopt._runs.solution import solution_csv


def check_plugins(settings: Settings) -> None:
    """Raise the error, if any, that building the run's plug-ins would."""
    with working_in(settings["workdir"]):
        _plugins(settings)


def execute(settings: Settings, place: Path, progress: bool = False) -> Record:
    """Run, from the checkpoint if `place` has one, and return what `result.json` now holds.

    Any `advice` on the workers comes with it, and is not stored.
    """
    filled = in_folder(settings, place)
    options = {key: filled[key] for key in SHARED_KEYS}
    options |= {"progress": progress, "checkpoint": folder.checkpoint_of(place, settings)}
    with working_in(filled["workdir"]), open_problem(filled) as problem:
        if problem.has_one_range:
            problem = read_evaluated(problem, filled["evaluated"], filled["x0"])[0]
            problem = with_start(problem, filled["x0"])[0]
        plugins = _plugins(filled)
        started = time.perf_counter()
        outcome: ccopt.Result | ccopt.Decomposition
        try:
            if settings["stage"] == "decompose":
                outcome, n_evals = _decompose(problem, plugins["decomposer"], options)
            else:
                options |= {key: filled[key] for key in SEARCH_KEYS}
                outcome = ccopt.minimize(problem, **plugins, **options)
                n_evals = outcome.n_evals
        except EvaluationError as error:
            with suppress(OSError):
                _save_failure(error, problem, settings, place, time.perf_counter() - started)
            raise
        seconds = time.perf_counter() - started
    record = record_of(outcome, problem, settings, n_evals, seconds)
    _save(record, place, settings["picture"])
    # More time can be granted to a run that has used its up; any other is over.
    if not record["interrupted"] and settings["time_limit"] is None:
        (place / folder.CHECKPOINT).unlink(missing_ok=True)
    advice = outcome.advice if isinstance(outcome, ccopt.Result) else None
    return record | {"advice": advice} if advice else record


def _plugins(settings: Settings) -> dict[str, Any]:
    kinds = ("decomposer",) if settings["stage"] == "decompose" else PLUGINS
    return {kind: resolve(kind, settings[kind]) for kind in kinds if settings[kind] is not None}


def _decompose(
    problem: ccopt.Problem, decomposer: Any, options: Settings
) -> tuple[ccopt.Decomposition, int]:
    """The groups with their grps_diff, and the evaluations spent, those of measuring included."""
    found = ccopt.decompose(problem, decomposer, **options)
    cost = 2 * len(found.groups) + 2
    fits = options["max_evals"] is None or found.n_evals + cost <= options["max_evals"]
    if found.grps_diff is not None or found.interrupted or not fits:
        return found, found.n_evals
    options = options | {"checkpoint": None, "max_evals": cost}
    measured = ccopt.decompose(problem, _Measure(found.groups), **options)
    found = replace(found, grps_diff=measured.grps_diff, interrupted=measured.interrupted)
    return found, found.n_evals + measured.n_evals


@dataclass
class _Measure:
    """Measures given groups. As a decomposer, it gets the run's workers, count and error policy."""

    groups: list[list[int]]

    def decompose(
        self, evaluator: ccopt.Evaluator, rng: np.random.Generator
    ) -> ccopt.Decomposition:
        try:
            grps_diff = measure_grps_diff(evaluator, self.groups, rng)
        except ccopt.Stopped:
            grps_diff = None
        return ccopt.Decomposition(self.groups, grps_diff=grps_diff)


def _save_failure(
    error: EvaluationError, problem: ccopt.Problem, settings: Settings, place: Path, seconds: float
) -> None:
    """Keep the best point so far, marked as unfinished, and the point that failed."""
    if error.result is not None:
        result = replace(error.result, interrupted=True, message=str(error))
        _save(record_of(result, problem, settings, result.n_evals, seconds), place, False)
    if error.x is not None:
        rows = [
            ",".join(map(repr, row)) + "\n" for row in error.x.reshape(-1, problem.dim).tolist()
        ]
        write_atomically(place / folder.FAILED_POINT, "".join(rows))
        error.add_note(f"The point is saved in {place / folder.FAILED_POINT}")


def _save(record: Record, place: Path, with_picture: bool) -> None:
    try:
        write_json(place / folder.RESULT, record)
    except OSError as error:
        kept = {key: record[key] for key in ("fun", "violation", "x") if record[key] is not None}
        kept = kept or {"groups": record["decomposition"]["groups"]}
        error.add_note(f"The result could not be saved, so here it is: {json.dumps(kept)}")
        raise
    for name in (folder.ERROR, folder.FAILED_POINT):
        (place / name).unlink(missing_ok=True)
    try:
        if record["history"]:
            write_atomically(place / folder.HISTORY, history_csv(record))
            write_atomically(place / folder.SOLUTION, solution_csv(record))
        if record["trace"]:
            write_atomically(place / folder.TRACE, trace_csv(record))
        if with_picture:
            from ccopt._cli.picture import draw  # matplotlib takes half a second to import

            write_atomically(place / folder.PICTURE, draw(record))
    except OSError as error:
        warnings.warn(f"the result is saved, but not all its files: {error}", stacklevel=1)
