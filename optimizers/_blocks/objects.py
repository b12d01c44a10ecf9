"""The few variables that belong together, such as the coordinates of one turbine or one atom."""

import numpy as np
from scipy import sparse

from ccopt._numerics.probing.labels import components, groups_of
from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Indices
from ccopt._runtime.evaluation.points import Point, best_point

_SIZES = range(2, 8)  # variables in an object
_FEWEST = 4  # the fewest objects that make a layout
_MOST_VARIABLES = 2000  # a limit, since the variables' constraints are compared pair by pair
_SHARED, _FEWEST_SHARED = 0.6, 3  # common constraints (share, count) that join two variables
_SAME = 1e-9  # the relative difference between two sums of the same terms


def find_objects(task: Task, space: Space, jacobian: sparse.csr_array | None) -> list[Indices]:
    """Each object's positions among `space.variables`; none if the problem is not made of such."""
    point, largest = best_point(task.evaluator), max(map(len, task.decomposition.groups))
    if not (_FEWEST * _SIZES[0] <= space.size <= _MOST_VARIABLES and point.finite):
        return []
    found = [] if jacobian is None else _sharing_constraints(jacobian)
    # Objects that do not interact are groups already.
    return found if found or largest < space.size / 2 else _interchangeable(space, point, task.rng)


def _sharing_constraints(jacobian: sparse.csr_array) -> list[Indices]:
    """Variables that appear in nearly the same sparse constraints, most of them with others'."""
    reads = (jacobian[np.diff(jacobian.indptr) <= 2 * _SIZES[-1]] != 0).astype(float)
    shared = (reads.T @ reads).toarray()
    either = shared.diagonal() + shared.diagonal()[:, None] - shared
    label = components(
        len(shared), np.argwhere((shared >= _SHARED * either) & (shared >= _FEWEST_SHARED))
    )
    objects = [np.array(group) for group in groups_of(label) if len(group) in _SIZES]
    neighbours = np.count_nonzero(shared, axis=1) / np.bincount(label)[label] - 1
    linked = np.median(neighbours) >= _FEWEST - 1
    return objects if linked and sum(map(len, objects)) > len(shared) / 2 else []


def _interchangeable(space: Space, point: Point, rng: np.random.Generator) -> list[Indices]:
    """The rows or columns of a table of the variables, if their order makes no difference.

    It costs an evaluation for each shape of table. Single variables that can be put in any order
    are no objects.
    """
    every = np.arange(space.size)
    sizes = [k for k in _SIZES if space.size % k == 0 and space.size >= _FEWEST * k]
    tables = [t for k in sizes for t in (every.reshape(-1, k), every.reshape(k, -1).T)]
    tables = [t for t in [every[:, None], *tables] if not np.ptp(space.width[t], axis=0).any()]
    if not any(table.shape[1] > 1 for table in tables):
        return []
    points = np.tile(point.x, (1 + len(tables), 1))
    points[:, space.variables] = x = rng.uniform(space.lower, space.upper)
    for row, table in zip(points[1:], tables, strict=True):
        row[space.variables[table]] = x[np.roll(table, 1, axis=0)]
        row[space.variables[table[:2]]] = row[space.variables[table[1::-1]]]
    raw = space.evaluator.evaluate(
        np.clip(points, space.evaluator.lower, space.evaluator.upper)
    ).raw
    values = np.c_[raw[:, 0], np.sort(raw[:, 1:])]
    least = np.nan_to_num(abs(values[0]).min(), posinf=0.0)
    same = np.isclose(values[1:], values[0], _SAME, _SAME * least).all(axis=1)
    table = next(
        (table for table, holds in zip(tables, same, strict=True) if holds), every[:, None]
    )
    return list(table) if table.shape[1] > 1 else []
