"""The user's start point, from numbers, a file or a checkpoint."""

import os
from pathlib import Path
from typing import Any

from ccopt._files.points import read_point
from ccopt._files.storage import PathLike
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import as_floats, finite_limits, inside
from ccopt._problem.errors import InputError
from ccopt._problem.problem import Problem, require_size, searched, shaped_like, with_labels
from ccopt._runtime.checkpoint.contents import read_contents, stored_best
from ccopt._runtime.checkpoint.evaluations import stored_order
from ccopt._runtime.checkpoint.journal import is_journal


def with_start(problem: Problem, x0: Any) -> tuple[Problem, Floats | None]:
    """The problem, which may take its shape from `x0`, and `x0` as the search sees it."""
    if x0 is None:
        require_size(problem)
        return problem, None
    problem, x0 = with_labels(problem, "x0", x0)
    in_file = isinstance(x0, str | os.PathLike)
    point = _read_for(problem, x0) if in_file else as_floats("x0", x0)
    if not in_file or point.size != problem.dim:
        problem = shaped_like(problem, point)
    table = tuple(size for size in problem.shape if size != 1)
    if point.size != problem.dim or (point.squeeze().ndim > 1 and point.squeeze().shape != table):
        shape = f", flat or in the shape {problem.shape}" if len(table) > 1 else ""
        raise InputError(f"x0 must hold {problem.dim} numbers{shape}, got shape {point.shape}")
    source = f"x0 in {x0}" if in_file else "x0"
    inner = searched(problem)
    point = inner.catalogue.places(point.reshape(1, -1), source)
    return problem, inside(point, *finite_limits(inner.lower, inner.upper), source)[0]


def _read_for(problem: Problem, path: PathLike) -> Floats:
    try:
        return read_start(path, problem.dim, problem.names, problem.shape)
    except InputError:
        if problem.dim > 1:
            raise
    return read_start(path)  # Bounds that are single numbers take their size from the file.


def read_start(
    path: PathLike,
    dim: int | None = None,
    names: list[str] | None = None,
    shape: tuple[int, ...] = (),
) -> Floats:
    """The point in a file, or the best point of a checkpoint."""
    if is_journal(file := Path(os.path.expanduser(path))):
        point = stored_best(file)
        if dim not in (None, len(point)):
            raise InputError(f"{path} holds {len(point)} numbers for {dim} variables")
        return point[stored_order(read_contents(file).about.get("names"), names, path)]
    return read_point(path, dim, names, shape)
