"""The values that `AskTell.tell` is given."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.errors import InputError

# How the checks of a function's return name each part, and the argument of `tell` for it.
_ARGUMENTS = {
    "objective, as g,": "g",
    "objective, as h,": "h",
    "objective": "f",
    "ineq ": "g ",
    "eq ": "h ",
}


def as_told(name: str, is_wanted: bool, values: Any, derivatives: Any) -> Any:
    """One part of what `tell` is given, as a function with the option `name` would return it."""
    if not is_wanted:
        if derivatives is not None:
            raise InputError(f"tell takes {name} only if the AskTell was made with {name}=True")
        return as_table(values)
    if derivatives is None and isinstance(values, tuple) and len(values) == 2:
        values, derivatives = values
    if derivatives is None and values is not None:
        raise InputError(f"this AskTell was made with {name}=True, so tell needs {name}=")
    return None if values is None else (as_table(values), derivatives)


def for_each_point(function: Callable[[Floats], Any], points: Floats) -> list[Any]:
    """A function of one point as a vectorized one."""
    return [function(x) for x in points]


def as_table(told: Any) -> Any:
    """Values that were gathered point by point, with None or one NaN for a failure, as arrays."""
    if not isinstance(told, list | tuple):
        return told
    sound = [row for row in told if not _is_failure(row)]
    if sound and isinstance(sound[0], dict):
        if not all(isinstance(row, dict) and row.keys() == sound[0].keys() for row in sound):
            raise InputError("the constraints must have the same names at every point")
        rows = [dict.fromkeys(sound[0]) if _is_failure(row) else row for row in told]
        return {name: as_table([row[name] for row in rows]) for name in sound[0]}
    if len(sound) == len(told):
        return told
    like = np.asarray(sound[0] if sound else 0.0)  # Its type tells the precision of the values.
    failure = np.full(like.shape, np.nan, like.dtype if like.dtype.kind == "f" else float)
    return [failure if _is_failure(row) else row for row in told]


def _is_failure(row: Any) -> bool:
    return row is None or (isinstance(row, float | np.floating) and row != row)


def in_told_words(complaint: BaseException) -> str:
    """A complaint about what a function returned, as one about the arguments of `tell`."""
    text = str(complaint).partition("; if ")[0].replace("must return", "must hold")
    text = text.replace("or return NaN", "or give NaN")
    for part, argument in _ARGUMENTS.items():
        if text.startswith(part):
            return argument + text.removeprefix(part)
    return text
