"""Where descents begin."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, best_point, evaluate, evaluate_all

_BESIDE_START, _BESIDE_CENTRE = 1e-4, 1e-2  # offsets of a start, as shares of the ranges
_FAR_WORSE = 1e3  # ratio of the centre's objective to a random point's that rejects the centre
_OF_SIZE = 1e-2  # the most that a start's value is changed by, unless it is zero


def first_start(task: Task, space: Space) -> Point:
    """Beside the user's point or the centre: exactly there, symmetry can hide slopes."""
    evaluator, x = task.evaluator, task.x0
    if x is None:
        x = evaluator.lower.copy()
        x[space.variables] += space.width * (
            0.5 + task.rng.uniform(-1, 1, space.size) * _BESIDE_CENTRE
        )
        # At the centre, all objects of a layout lie on one spot.
        sample, start = best_point(evaluator), _best_size(space, x)
        return (
            sample
            if sample.violation <= start.violation
            and start.f > _FAR_WORSE * abs(sample.f) > 0
            and np.abs(space.step(start, sample)).max() > 2 * _BESIDE_CENTRE
            else start
        )
    given = Point(x, best_point(evaluator).values)
    reach, size = _BESIDE_START * space.scale(given), space.magnitude(given)
    reach = np.where(size > 0, np.minimum(reach, _OF_SIZE * size), reach)
    return evaluate(evaluator, space.moved(given, task.rng.uniform(*space.box(given, reach))))


def random_start(space: Space, held: Point, radius: float, rng: np.random.Generator) -> Point:
    """A point within this share of the ranges from `held`."""
    return random_starts(space, held, radius, 1, rng)[0]


def random_starts(
    space: Space, held: Point, radius: float, count: int, rng: np.random.Generator
) -> list[Point]:
    """So many such points, in one batch."""
    box = space.box(held, radius * space.scale(held))
    points = [space.moved(held, rng.uniform(*box)) for _ in range(count)]
    return evaluate_all(space.evaluator, np.array(points))


def relocated(
    space: Space, held: Point, members: Indices, count: int, rng: np.random.Generator
) -> list[Point]:
    """`held` with these of the free variables at random values, so many times."""
    points, shape = np.tile(held.x, (count, 1)), (count, len(members))
    points[:, space.variables[members]] = rng.uniform(
        space.lower[members], space.upper[members], shape
    )
    return evaluate_all(space.evaluator, points)


def _best_size(space: Space, x: Floats) -> Point:
    """The best of `x` and of points ever nearer to zero in the variables with vast ranges.

    The centre of such a range says nothing of the variable's size. Each decade costs an evaluation.
    """
    best, vast = evaluate(space.evaluator, x), space.variables[space.vast]
    nearest = np.clip(0.0, space.lower, space.upper)[space.vast]
    while (far := np.abs(x[vast] - nearest) > np.maximum(np.abs(nearest), 1.0)).any():
        x = x.copy()
        x[vast[far]] = (nearest + (x[vast] - nearest) / 10)[far]
        best = min(best, evaluate(space.evaluator, x), key=lambda point: point.rank)
    return best
