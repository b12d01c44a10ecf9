"""The evaluations that the user brings: read, checked, and put to use at the start of a run."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.bounds import as_floats, finite_limits, inside
from ccopt._problem.calls import Outcome, total
from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError
from ccopt._problem.layout import Layout
from ccopt._problem.names import by_name, places
from ccopt._problem.problem import Problem, searched, shaped_like, with_labels
from ccopt._problem.tolerances import DEFAULTS
from ccopt._problem.values import Values
from ccopt._runtime.checkpoint.evaluations import Evaluations
from ccopt._runtime.evaluation.earlier import Earlier
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.repeats import column_name, differ

# Values from a file or from another solver may have lost digits: so many are taken to be left.
_AGREES = 1e-5
# Of a checkpoint, the best points are read, up to so many numbers.
_MOST_NUMBERS = 2**24


class Evaluated(NamedTuple):
    """Flat points as the search sees them, and their values, with the objective minimized."""

    points: Floats
    returned: Floats
    n_ineq: int
    constraint_names: list[str] | None


def read_evaluated(problem: Problem, given: Any) -> tuple[Problem, Evaluated | None]:
    """The problem, which may take its size from them, and those of them that have values."""
    if given is None:
        return problem, None
    parts, names = _parts(problem, given)
    for key in parts:
        refuse_unknown("key of evaluated", key, ("x", "f", "g", "h"))
    if missing := [key for key in "xf" if parts.get(key) is None]:
        raise InputError(f"evaluated needs 'x' and 'f', and lacks {missing[0]!r}")
    problem, points = _points(problem, parts["x"])
    if not (n := len(points)):
        return problem, None
    f, g, h = (_rows(key, parts.get(key), n) for key in "fgh")
    if f.shape[1] != 1 and not problem.terms:
        raise InputError(f"evaluated['f'] must hold one value for each of the {n} points")
    f = f if f.shape[1] == 1 else total(f, problem.terms)
    for key, rows, function in (("g", g, problem.ineq), ("h", h, problem.eq)):
        if function is not None and not rows.size:
            raise InputError(f"evaluated lacks {key!r}, the values of the problem's constraints")
        if rows.size and function is None and not (problem.combined or problem.constraints):
            raise InputError(f"evaluated has {key!r}, but the problem has no such constraints")
    returned = np.hstack([0.0 - f if problem.maximize else f, g, h])
    sound = ~np.isnan(returned).any(axis=1)
    found = Evaluated(points[sound], returned[sound], g.shape[1], names)
    return problem, found if sound.any() else None


def take_up(given: Evaluated, evaluator: RunEvaluator, layout: Layout, problem: Problem) -> None:
    """Evaluate the best of them again. If it holds, they answer for their points."""
    rows = np.flatnonzero(evaluator.domain.allows(given.points))
    if not len(rows):
        warnings.warn("every evaluated point breaks the keep_feasible constraints", stacklevel=1)
        return
    # The tolerances of single constraints are known only once the functions have answered.
    eq_tol = problem.eq_tol if isinstance(problem.eq_tol, float) else DEFAULTS["eq_tol"]
    guess = given.returned.copy()
    guess[:, 1 : 1 + given.n_ineq] -= problem.ineq_tol if isinstance(problem.ineq_tol, float) else 0
    first = _best(rows, Values(guess, given.n_ineq, eq_tol))
    fresh = evaluator.evaluate(given.points[[first]])
    returned = _in_layout(given, layout)
    if (best := _best(rows, layout.values([Outcome(returned, layout.n_ineq)]))) != first:
        fresh = evaluator.evaluate(given.points[[best]])
    then, now = returned[best], fresh.returned[0]
    sizes = np.median(np.where(np.isfinite(returned), abs(returned), 0.0), axis=0)
    sizes[0] *= _AGREES  # An objective is often far smaller at its best; a constraint is zero.
    if (differs := differ(then, now, _AGREES * np.maximum(sizes, abs(then)))).any():
        i = int(differs.argmax())
        sign = -1.0 if i == 0 and problem.maximize else 1.0
        warnings.warn(
            f"the function disagrees with evaluated: at its best point, {column_name(i)} was "
            f"{sign * then[i]:.10g} and is now {sign * now[i]:.10g}. The run starts there, and "
            "uses none of the earlier values",
            stacklevel=1,
        )
    elif not problem.terms and fresh.derivatives is None:  # These would be missing from an answer.
        if (then != now).any():  # The check for noise repeats this point, and needs every digit.
            rows = rows[(given.points[rows] != given.points[best]).any(axis=1)]
        evaluator.reuse(Earlier(given.points[rows], returned[rows], layout))


def _best(rows: Indices, values: Values) -> int:
    return int(rows[np.lexsort((values.f[rows], values.violation[rows]))[0]])


def _in_layout(given: Evaluated, layout: Layout) -> Floats:
    """The rows of values in the columns of the functions."""
    names, width = layout.names(), given.returned.shape[1]
    if given.constraint_names and sorted(given.constraint_names) == sorted(names):
        column = {name: i for i, name in enumerate(given.constraint_names, 1)}
        return given.returned[:, [0, *(column[name] for name in names)]]
    if (given.n_ineq, width) != (layout.n_ineq, layout.width):
        raise InputError(
            f"evaluated has {given.n_ineq} inequalities and {width - 1 - given.n_ineq} equalities "
            f"for each point, but the problem has {layout.n_ineq} and "
            f"{layout.width - 1 - layout.n_ineq}; give 'g' and 'h' as a result holds them"
        )
    return given.returned


def _parts(problem: Problem, given: Any) -> tuple[Mapping[str, Any], list[str] | None]:
    """Its `x`, `f`, `g` and `h`, and the names of the constraints if it has them."""
    if isinstance(given, str | os.PathLike):
        given = _read_file(Path(given).expanduser())
    if isinstance(given, Evaluations):
        violation = Values(np.c_[given.f, given.g, given.h], given.g.shape[1], 0.0).violation
        rows, most = np.arange(len(given)), max(2, _MOST_NUMBERS // len(given.names))
        if len(rows) > most:  # Whatever the tolerances, these hold the best.
            feasible = Values(
                np.c_[given.f, given.g, given.h], given.g.shape[1], DEFAULTS["eq_tol"]
            )
            f = -given.f if problem.maximize else given.f
            orders = np.lexsort((f, violation)), np.lexsort((f, feasible.violation))
            rows = np.union1d(*(order[: most // 2] for order in orders))
        x = given.points(rows)
        stored = ~np.isnan(x).reshape(len(rows), len(given.names)).any(axis=1)
        values = {key: getattr(given, key)[rows[stored]] for key in "fgh"}
        return {"x": x[stored], **values}, given.constraint_names
    if hasattr(given, "columns"):
        return _columns(problem, given), None
    if not isinstance(given, Mapping):
        raise InputError(
            "evaluated must be a dictionary of 'x', 'f', 'g' and 'h', a ccopt.Evaluations or the "
            f"path of a file, got {given!r:.80}"
        )
    names = []
    for key in "gh":
        for name, values in by_name(given[key]) if isinstance(given.get(key), Mapping) else ():
            shape = np.shape(values)[1:]
            names += places(name, shape) if np.prod(shape) > 1 else [name]
    return given, names or None


def _read_file(path: Path) -> Any:
    try:
        if path.suffix == ".npz":
            with np.load(path, allow_pickle=False) as arrays:
                return dict(arrays)
        if path.suffix == ".csv":
            import pandas

            return pandas.read_csv(path, float_precision="round_trip")
    except (OSError, ValueError, BadZipFile) as error:
        raise InputError(f"cannot read evaluated from {path}: {error}") from None
    return Evaluations(path)


def _columns(problem: Problem, table: Any) -> dict[str, Any]:
    """From a table with the columns of `Evaluations.to_frame`."""
    names = problem.names or places("x", problem.shape)
    if missing := [name for name in ("f", *names) if name not in table.columns]:
        raise InputError(f"evaluated lacks the column {missing[0]!r}")
    parts = {"x": table[names].to_numpy(), "f": table["f"].to_numpy()}
    for key in "gh":
        own = [c for c in table.columns if str(c).partition("[")[0] == key and c not in names]
        parts[key] = table[own].to_numpy()
    return parts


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
    inner = searched(problem)
    points = inner.catalogue.places(points.reshape(len(points), -1), f"a point of {source}")
    points = inside(points, *finite_limits(inner.lower, inner.upper), f"a point of {source}")
    if (broken := inner.integrality & (points != np.rint(points))).any():
        row, i = np.argwhere(broken)[0]
        raise InputError(f"{source} has {points[row, i]} for the integer variable {i}")
    return problem, points


def _rows(key: str, given: Any, n: int) -> Floats:
    if isinstance(given, Mapping):
        return np.hstack([np.empty((n, 0)), *(_rows(key, part, n) for _, part in by_name(given))])
    values = as_floats(f"evaluated[{key!r}]", [] if given is None else given)
    if values.size and n > 1 and values.shape[:1] != (n,):
        raise InputError(
            f"evaluated[{key!r}] must hold values for each of the {n} points, got shape "
            f"{values.shape}"
        )
    return values.reshape(n, values.size // n)
