"""The content of a run's `result.json`: what `Result.to_dict` gives, and what a report needs."""

from typing import Any, TypeAlias

from ccopt import Decomposition, Problem, Result, __version__, quality
from ccopt._api.explain.summary import NOT_SOUGHT
from ccopt._api.result import FORMAT_VERSION
from ccopt._files.storage import json_number
from ccopt._problem.problem import own_value
from ccopt._runs.settings import Settings, essentials
from ccopt._runs.solution import text_cell
from ccopt._version import REVISION

Record: TypeAlias = dict[str, Any]

_LONG_ENTRIES = (
    *("problem", "decomposition", "x", "history", "trace", "names", "bounds"),
    *("g", "h", "multipliers", "constraint_names", "tolerances"),
)


def record_of(
    outcome: Result | Decomposition,
    problem: Problem,
    settings: Settings,
    n_evals: int,
    seconds: float,
) -> Record:
    """Plain values that strict JSON can hold. Those of the search are None if there was none."""
    optimum, true_groups = getattr(problem, "optimum", None), getattr(problem, "true_groups", None)
    optimum = None if optimum is None else float(optimum)
    gap = None
    if isinstance(outcome, Result):
        found, record = outcome.decomposition, outcome.to_dict()
        if optimum is not None and outcome.feasible:
            gap = own_value(problem, outcome.fun - optimum) / max(1.0, abs(optimum))
    else:
        found, record = outcome, _without_search(outcome, n_evals, settings["seed"])
    scores = quality.summary(found.groups, true_groups)
    record["decomposition"] |= dict.fromkeys(scores) if found.message == NOT_SOUGHT else scores
    if true_groups is not None:
        true_groups = [[int(variable) for variable in group] for group in true_groups]
    record |= {
        "gap": json_number(gap),
        "seconds": round(seconds, 3),
        "ccopt_version": __version__,
        "revision": REVISION,
        "config": _strict(essentials(settings)),
        "problem": {
            "dim": problem.dim,
            "optimum": json_number(optimum),
            "true_groups": true_groups,
        },
    }
    return dict(sorted(record.items(), key=lambda entry: entry[0] in _LONG_ENTRIES))


def history_csv(record: Record) -> str:
    """The best point so far, one line for each entry of the history."""
    lines = [f"{e['n_evals']},{float(e['fun'])},{float(e['violation'])}" for e in record["history"]]
    return "\n".join(["n_evals,fun,violation", *lines, ""])


def trace_csv(record: Record) -> str:
    """Where the evaluations went, one line for each turn."""
    lines = [
        f"{text_cell(e['move'])},{e['n_evals']},{float(e['fun'])},{float(e['violation'])}"
        for e in record["trace"]
    ]
    return "\n".join(["move,n_evals,fun,violation", *lines, ""])


def _without_search(found: Decomposition, n_evals: int, seed: int) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        **dict.fromkeys(("fun", "violation", "feasible", "x", "n_failed")),
        "n_evals": n_evals,
        "interrupted": found.interrupted,
        "seed": seed,
        "message": found.message,
        "decomposition": found.to_dict(),
        "history": [],
        "trace": [],
    }


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return json_number(value)
    return value if isinstance(value, int | None) else str(value)
