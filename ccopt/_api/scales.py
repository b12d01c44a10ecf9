"""Chooses the scale in which each variable is searched, and restates the task in it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.bounds import MOST_DECADES, midpoint
from ccopt._problem.problem import Problem
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.logarithms import Logarithms, LogEvaluator
from ccopt._runtime.evaluation.points import Point, best_point, evaluate_all

_DECADES = 1e4  # the least ratio of the bounds for which logarithms are considered
# Logarithms suit if the lower half of the decades changes the objective by this share of what the
# way from there to the centre does. A variable that enters linearly has 2% at most.
_LOW_DECADES_MATTER = 0.1
_TINY = 1e-3  # A larger start is resolved well enough in a search box of the usual size.
_SHORT_STEP = 1e-4  # of the upper bound
_SHARE = 0.05  # of the evaluations left, for each of the tests here


def choose_logarithms(problem: Problem, evaluator: Evaluator, start: Floats | None) -> Mask:
    """The variables to search in logarithms. The default spends three evaluations if any may be.

    Bounds such as [1e-6, 1] often mean only "positive", so the bounds alone do not decide.
    """
    lower, upper = problem.lower, problem.upper
    if problem.log_scale is not None:
        return problem.log_scale
    wide = (lower > 0) & (upper / _DECADES >= lower) & (upper / MOST_DECADES <= lower)
    wide &= ~problem.integrality
    if start is not None:
        wide &= start < upper / 10  # A start in the top decade is of the range's own size.
    for constraint in problem.constraints:
        if wide.any() and constraint.matrix is not None:
            wide &= np.ravel(abs(constraint.matrix).sum(axis=0)) == 0
    if not wide.any() or _SHARE * evaluator.remaining < 1:
        return np.zeros_like(wide)
    points = np.tile(midpoint(evaluator.lower, evaluator.upper) if start is None else start, (3, 1))
    low, high = lower[wide], upper[wide]
    points[:, wide] = low, np.sqrt(low) * np.sqrt(high), midpoint(low, high)
    at_low, at_middle, at_centre = evaluate_all(evaluator, points)
    below, above = abs(at_middle.f - at_low.f), abs(at_centre.f - at_middle.f)
    return wide & (below > _LOW_DECADES_MATTER * above or not at_centre.finite)


def choose_units(evaluator: Evaluator, start: Floats, logarithmic: Mask) -> Floats:
    """The least size to assume of each variable with an open side: 1, or that of a tiny start.

    A tiny start may only stand for zero, so it is doubled to see whether the functions notice.
    They then change by about their own size if it is the unit, and by about the start's if 1 is.
    The geometric mean of the two decides.
    """
    domain, size, units = evaluator.domain, np.abs(start), np.ones(evaluator.dim)
    is_open = np.isinf(domain.upper - domain.lower)
    at_bound = (start == domain.lower) | (start == domain.upper)  # which tells nothing of the size
    tiny = is_open & (size > 0) & (size < _TINY)
    units[tiny & logarithmic] = size[tiny & logarithmic]
    doubted = np.flatnonzero(tiny & ~logarithmic & ~at_bound)
    if not len(doubted):
        return units
    best = best_point(evaluator)
    here = best if np.array_equal(best.x, start) else evaluate_all(evaluator, start[None])[0]
    for group, point in _change_each(evaluator, start, doubted, 2 * start):
        noticed = group[~(_relative_change(here, point) < np.sqrt(size[group]))]
        units[noticed] = size[noticed]
    return units


def in_logarithms(task: Task, mask: Mask) -> Task:
    """The same task, with these variables in logarithms."""
    if not mask.any():
        return task
    scale, report = Logarithms(task.evaluator.domain, mask, task.x0), task.report_optimum
    evaluator, tested = LogEvaluator(task.evaluator, scale), math.inf

    def report_optimum(
        x: Floats, fun: float, multipliers: Floats | None = None, accuracy: float = 0.0
    ) -> None:
        nonlocal tested
        if fun + accuracy < tested and fun - accuracy <= best_point(evaluator).f:
            tested = fun
            _raise_small_values(evaluator, scale, x)
        if report is not None:
            report(scale.values(x), fun, multipliers, accuracy)

    return replace(
        task,
        evaluator=evaluator,
        x0=None if task.x0 is None else scale.coordinates(task.x0),
        report_optimum=report_optimum,
    )


def _raise_small_values(evaluator: LogEvaluator, scale: Logarithms, y: Floats) -> None:
    """Try a short step in the user's units: near zero, logarithms flatten any slope.

    If that gains, the best point leaves the reported optimum behind, and the search goes on.
    """
    raised = scale.coordinates(scale.values(y) + _SHORT_STEP * evaluator.parent.upper)
    small = scale.variables[(raised - y)[scale.variables] > 1]
    for _ in _change_each(evaluator, y, small, raised):
        pass


def _change_each(
    evaluator: Evaluator, x: Floats, variables: Indices, values: Floats
) -> Iterator[tuple[Indices, Point]]:
    """Evaluate `x` with each variable at its value in turn; in groups, if the budget is tight."""
    n_tests = min(len(variables), max(1, int(_SHARE * evaluator.remaining)))
    groups = np.array_split(variables, max(n_tests, 1))
    for first in range(0, n_tests, size := evaluator.batch_size):
        points = np.tile(x, (len(batch := groups[first : first + size]), 1))
        for point, group in zip(points, batch, strict=True):
            point[group] = values[group]
        yield from zip(batch, evaluate_all(evaluator, points), strict=True)


def _relative_change(here: Point, there: Point) -> float:
    """The largest among the outputs. Constraints lie near zero, so their size is at least 1.

    An objective that vanishes beside their violation shows a start at zero, and no tiny unit.
    """
    before, after = here.values.raw[0], there.values.raw[0]
    sizes = np.maximum(np.abs(before), 1.0)
    sizes[0] = max(abs(here.f), min(here.violation, 1.0)) or 1.0
    with np.errstate(all="ignore"):
        return float((np.abs(after - before) / sizes).max())
