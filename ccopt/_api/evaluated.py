"""The evaluations that the user brings: read, checked, and put to use at the start of a run."""

import os
import warnings
from typing import Any, NamedTuple

import numpy as np

from ccopt._api.evaluated_forms import as_runs, is_constrained
from ccopt._api.start import with_start
from ccopt._files.evaluations import Column
from ccopt._files.variables import Variables, rows_by_number
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.bounds import finite_limits
from ccopt._problem.calls import CallResult, total
from ccopt._problem.errors import InputError
from ccopt._problem.layout import Layout
from ccopt._problem.partition import some
from ccopt._problem.problem import Problem, searched
from ccopt._problem.tolerances import DEFAULTS
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.repeats import column_name, differ

# Values from a file or from another solver may have lost digits: so many are taken to be left.
_AGREES = 1e-5
# How far from an allowed value a variable may lie, relative to its bounds' size, as round-off.
_ROUND_OFF = 1e-9


class Evaluated(NamedTuple):
    """Flat points as the search sees them, the objective as it is minimized, and other values."""

    points: Floats
    f: Floats
    others: list[Column]
    source: str


def read_evaluated(
    problem: Problem, given: Any, x0: Any = None
) -> tuple[Problem, Evaluated | None]:
    """The problem, which may take its size from them, and those of them that can be used."""
    if given is None:
        return problem, None
    source = f"evaluated ({given})" if isinstance(given, str | os.PathLike) else "evaluated"
    if x0 is not None and problem.has_one_range and isinstance(given, str | os.PathLike):
        problem = with_start(problem, x0)[0]  # The number of variables tells a table's columns.
    problem, runs = as_runs(problem, given, source)
    if runs.f.shape[1] != 1 and not problem.terms:
        raise InputError(f"evaluated['f'] must hold one value for each of the {len(runs.x)} points")
    f = runs.f[:, 0] if runs.f.shape[1] == 1 else total(runs.f, problem.terms).ravel()
    if len(f) and not runs.others and (problem.ineq is not None or problem.eq is not None):
        key = "h" if problem.ineq is None else "g"
        raise InputError(f"{source} lacks {key!r}, the values of the problem's constraints")
    points, rows = _allowed(problem, runs.x, np.flatnonzero(~np.isnan(f)), source)
    if not len(rows):
        cause = f"none of its {len(f):,} rows has an objective value at an allowed point"
        warnings.warn(f"{source} is not used: {cause}", stacklevel=1)
        return problem, None
    others = [column._replace(values=column.values[rows]) for column in runs.others]
    f = 0.0 - f if problem.maximize else f
    return problem, Evaluated(points, f[rows], others, source)


def take_up(given: Evaluated, evaluator: RunEvaluator, layout: Layout, problem: Problem) -> None:
    """Evaluate the best of them again. If it holds, they answer for their points."""
    rows = np.flatnonzero(evaluator.domain.allows(given.points))
    if not len(rows):
        warnings.warn("every evaluated point breaks the keep_feasible constraints", stacklevel=1)
        return
    first = _best(rows, _guess(given, problem))
    fresh = evaluator.evaluate(given.points[[first]])
    if not layout.known:
        warnings.warn(f"{given.source} is not used: its best point now fails", stacklevel=1)
        return
    returned = np.column_stack([given.f, *(c.values for c in _constraints(given, layout))])
    if not len(rows := rows[~np.isnan(returned[rows]).any(axis=1)]):
        warnings.warn(f"{given.source} is not used: no row has all its values", stacklevel=1)
        return
    if (best := _best(rows, layout.values([CallResult(returned, layout.n_ineq)]))) != first:
        fresh = evaluator.evaluate(given.points[[best]])
    then, now = returned[best], fresh.returned[0]
    sizes = np.median(np.where(np.isfinite(returned), abs(returned), 0.0)[rows], axis=0)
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
        evaluator.knowledge.memory.add_given(given.points[rows], returned[rows])
        evaluator.knowledge.noise.n_agreed += bool((then == now).all())


def _best(rows: Indices, values: Values) -> int:
    return int(rows[np.lexsort((values.f[rows], values.violation[rows]))[0]])


def _guess(given: Evaluated, problem: Problem) -> Values:
    """The values before the functions have shown their constraints' names and tolerances."""
    eq_tol = problem.eq_tol if isinstance(problem.eq_tol, float) else DEFAULTS["eq_tol"]
    ineq_tol = problem.ineq_tol if isinstance(problem.ineq_tol, float) else 0.0
    others = given.others if is_constrained(problem) else []
    g, h = ([c.values for c in others if c.kind == kind] for kind in "gh")
    if not g:  # A column that no row meets, such as a mass, is hardly a constraint.
        named = [c.values for c in others if c.kind != "h" and (c.values <= eq_tol).any()]
        (h if problem.eq is not None and problem.ineq is None else g).extend(named)
    return Values(np.column_stack([given.f, *(v - ineq_tol for v in g), *h]), len(g), eq_tol)


def _constraints(given: Evaluated, layout: Layout) -> list[Column]:
    """The column of each constraint: by its name, or else in order if their number is right."""
    names, others = layout.names(), given.others
    words = Variables(names=[c.word.removeprefix("system_attrs_constraints:") for c in others])
    found = [j for name in names if (j := words.find(name)) is not None]
    if len(set(found)) == len(names) and (not names or any(part.name for part in layout.parts)):
        return [others[j] for j in found]
    g, h, unmarked = (_in_order(others, kinds) for kinds in (("g",), ("h",), (None, "perhaps f")))
    n_eq = len(names) - layout.n_ineq
    # Optuna copies the constraints from the user's attributes to its own.
    for columns in (g, [c for c in g if c.word.startswith("system_attrs")], g + unmarked):
        if len(columns) + len(h) == len(names) and len(h) in (n_eq, 0):
            return columns + h
    listed = some([repr(column.word) for column in others]) or "none"
    raise InputError(
        f"{given.source} must hold the problem's {layout.n_ineq} inequalities and {n_eq} "
        f"equalities, named {some(names)}; beside the points and the objective, it has {listed}"
    )


def _in_order(columns: list[Column], kinds: tuple[str | None, ...]) -> list[Column]:
    """Those of some kinds, with `g2` before `g10`."""
    columns = [column for column in columns if column.kind in kinds]
    order = rows_by_number([column.word for column in columns])
    return [columns[j] for j in order] if order else columns


def _allowed(problem: Problem, x: Floats, rows: Indices, source: str) -> tuple[Floats, Indices]:
    """The points of `rows` that the problem allows today, as the search sees them, and the rows."""
    lower, upper = finite_limits(problem.lower, problem.upper)
    given = x[rows]
    nearest = np.clip(np.where(problem.integrality, np.rint(given), given), lower, upper)
    for i, listed in problem.choices.items():
        nearest[:, i] = listed[np.searchsorted(listed[:-1] / 2 + listed[1:] / 2, given[:, i])]
    sizes = np.nan_to_num(np.abs([problem.lower, problem.upper]), posinf=1.0).max(axis=0)
    fits = np.abs(nearest - given) <= _ROUND_OFF * sizes
    if not (is_kept := fits.all(axis=1)).all():
        row, i = np.argwhere(~fits)[0]
        name = problem.names[i] if problem.names else i
        warnings.warn(
            f"{source}: {(~is_kept).sum():,} of {len(x):,} rows are set aside, since they lie "
            f"outside the bounds or the allowed values; in row {rows[row] + 1:,} of the data, "
            f"variable {name} is {'no number' if np.isnan(given[row, i]) else given[row, i]}",
            stacklevel=1,
        )
    return searched(problem).catalogue.places(nearest[is_kept], source), rows[is_kept]
