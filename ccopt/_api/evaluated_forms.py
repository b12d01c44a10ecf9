"""The forms in which `evaluated` is given: a file, a checkpoint, a DataFrame or a dictionary."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from ccopt._files.cells import is_number
from ccopt._files.evaluations import Column, EvaluationTable, RunReader, nomad_words
from ccopt._files.variables import Variables
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import as_floats
from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError
from ccopt._problem.names import by_name, places
from ccopt._problem.problem import Problem, Simulator, shaped_like, with_labels
from ccopt._problem.tolerances import DEFAULTS
from ccopt._problem.values import Values
from ccopt._runtime.checkpoint.evaluations import Evaluations, stored_order
from ccopt._runtime.checkpoint.journal import is_journal

# Of a checkpoint, the best points are read, up to so many numbers.
_MOST_NUMBERS = 2**24
_MOST_UNPACKED = 2**31  # bytes in an .npz file


def as_runs(problem: Problem, given: Any, source: str) -> tuple[Problem, EvaluationTable]:
    """A checkpoint, a table or a dictionary, as rows of the problem's variables and of values."""
    outputs = None if is_constrained(problem) else ["f"]
    if isinstance(problem.objective, Simulator) and hasattr(problem.objective, "outputs"):
        outputs = nomad_words(problem.objective.outputs)
    is_sized = problem.dim > 1 or problem.names or not problem.has_one_range
    variables = Variables(problem.dim if is_sized else None, problem.names)
    reader = RunReader(variables, outputs, bool(problem.terms))
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        if os.path.isdir(path) or is_journal(path):
            given = Evaluations(path)
        else:
            given = _arrays(path) if path.suffix.lower() == ".npz" else reader.from_file(path)
    if isinstance(given, Evaluations):
        return _from_checkpoint(problem, given, source)
    if hasattr(given, "columns") or (isinstance(given, Mapping) and _are_columns(given, variables)):
        cells = [_cells(column) for _, column in given.items()]
        # Labels of several levels are joined as Optuna joins them.
        words = ["_".join(map(str, k)).strip("_") if type(k) is tuple else str(k) for k in given]
        given = reader.from_columns(words, cells, source).content
    if isinstance(given, EvaluationTable):
        problem, points = _points(problem, given.x)
        return problem, EvaluationTable(points, given.f, given.others)
    if not isinstance(given, Mapping):
        raise InputError(
            "evaluated must be a dictionary of 'x', 'f', 'g' and 'h', a DataFrame, a "
            f"ccopt.Evaluations or the path of a file, got {given!r:.80}"
        )
    return _from_dictionary(problem, given)


def is_constrained(problem: Problem) -> bool:
    functions = problem.ineq is not None or problem.eq is not None
    return functions or problem.combined or bool(problem.constraints)


def _are_columns(given: Mapping[Any, Any], variables: Variables) -> bool:
    """Whether a dictionary has a list for each variable, as a DataFrame's `to_dict("list")`."""
    lengths = {len(v) if isinstance(v, list | np.ndarray) else 0 for v in given.values()}
    has_variable = any(variables.is_variable(str(key)) for key in given.keys() - {*"xfgh"})
    return has_variable and len(lengths) == 1 and 0 not in lengths


def _cells(column: Any) -> Floats | list[str]:
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub" and column.ndim == 1:
        return np.asarray(column, dtype=float)
    return [str(cell.tolist() if isinstance(cell, np.ndarray) else cell) for cell in column]


def _arrays(path: Path) -> dict[str, Any]:
    try:
        with ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
                raise ValueError(f"it unpacks to over {_MOST_UNPACKED // 2**30} GiB")
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, BadZipFile) as error:
        raise InputError(f"cannot read evaluated from {path}: {error}") from None


def _from_checkpoint(
    problem: Problem, given: Evaluations, source: str
) -> tuple[Problem, EvaluationTable]:
    values, n_ineq = np.c_[given.f, given.g, given.h], given.g.shape[1]
    rows, most = np.arange(len(given)), max(2, _MOST_NUMBERS // len(given.names))
    if len(rows) > most:  # Whatever the tolerances, these hold the best.
        f = -given.f if problem.maximize else given.f
        violations = (Values(values, n_ineq, tol).violation for tol in (0.0, DEFAULTS["eq_tol"]))
        rows = np.union1d(*(np.lexsort((f, each))[: most // 2] for each in violations))
    x = given.points(rows)
    is_stored = ~np.isnan(x).reshape(len(rows), len(given.names)).any(axis=1)
    x, values = x[is_stored], values[rows[is_stored]]
    if problem.names and given.names != places("x", x.shape[1:]):
        x = x.reshape(len(x), len(given.names))[:, stored_order(given.names, problem.names, source)]
    problem, points = _points(problem, x)
    others = [
        Column(name, "g" if j < n_ineq else "h", column)
        for j, (name, column) in enumerate(zip(given.constraint_names, values.T[1:], strict=False))
    ]
    return problem, EvaluationTable(points, values[:, :1], others)


def _from_dictionary(problem: Problem, given: Mapping[Any, Any]) -> tuple[Problem, EvaluationTable]:
    for key in given:
        refuse_unknown("key of evaluated", key, ("x", "f", "g", "h"))
    if missing := [key for key in "xf" if given.get(key) is None]:
        raise InputError(f"evaluated needs 'x' and 'f', and lacks {missing[0]!r}")
    problem, points = _points(problem, given["x"])
    if not (n := len(points)):
        return problem, EvaluationTable(points, np.empty((0, 1)), [])
    others = []
    for key, function in (("g", problem.ineq), ("h", problem.eq)):
        part: Any = given.get(key)
        is_named, columns = isinstance(part, Mapping), []
        for name, values in by_name(part) if is_named else [(key, part)]:
            rows = _rows(key, values, n)
            shape = np.shape(values)[1:] if is_named and n > 1 else rows.shape[1:]
            names = [name] if is_named and rows.shape[1] == 1 else places(name, shape)
            columns += [Column(word, key, v) for word, v in zip(names, rows.T, strict=True)]
        if function is not None and not columns:
            raise InputError(f"evaluated lacks {key!r}, the values of the problem's constraints")
        if columns and function is None and not (problem.combined or problem.constraints):
            raise InputError(f"evaluated has {key!r}, but the problem has no such constraints")
        others += columns
    return problem, EvaluationTable(points, _rows("f", given["f"], n), others)


def _points(problem: Problem, given: Any) -> tuple[Problem, Floats]:
    source = "evaluated['x']"
    if hasattr(given, "columns") and len(given):
        numbers = given.iloc[0].astype(object)
        numbers[:] = np.arange(len(numbers))
        problem, order = with_labels(problem, source, numbers)
        given = given.to_numpy()[:, np.array(order, dtype=int)]
    points = as_floats(source, given)
    if not points.size:
        return problem, np.empty((0, problem.dim))
    if points.ndim > 1 and points[0].size != problem.dim:
        problem = shaped_like(problem, points[0])
    if points.shape == problem.shape or (problem.dim == 1 and points.ndim < 2):
        points = points.reshape(-1, problem.dim)
    if points.ndim < 2 or points[0].size != problem.dim:
        raise InputError(
            f"{source} must hold a row of {problem.dim} numbers for each point, got shape "
            f"{points.shape}"
        )
    return problem, points.reshape(len(points), -1)


def _rows(key: str, given: Any, n: int) -> Floats:
    """A row of values for each of `n` points. Text in place of a value is a failed run."""
    if isinstance(given, Mapping):
        return np.hstack([np.empty((n, 0)), *(_rows(key, part, n) for _, part in by_name(given))])
    try:
        values = as_floats(f"evaluated[{key!r}]", [] if given is None else given)
    except InputError:
        cells = np.array(given, dtype=object)
        numbers = [np.nan if isinstance(c, str) and not is_number(c) else c for c in cells.flat]
        values = as_floats(f"evaluated[{key!r}]", numbers)
        values = values.reshape(cells.shape) if values.size == cells.size else values
    if values.size and n > 1 and values.shape[:1] != (n,):
        raise InputError(
            f"evaluated[{key!r}] must hold values for each of the {n} points, got shape "
            f"{values.shape}"
        )
    return values.reshape(n, values.size // n)
