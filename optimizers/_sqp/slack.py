"""Descents under constraints that are loosened or tightened for a while."""

from collections.abc import Sequence

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point, excess

from .solver import SQP

_RADIUS = 3e-3  # of the ranges: the first trust radius of each stage
_SAMPLES = 10


def typical_changes(space: Space, point: Point, reach: float, rng: np.random.Generator) -> Floats:
    """How much each constraint changes over a random step within this share of the ranges."""
    steps = rng.uniform(*space.box(point, reach * space.scale(point)), (_SAMPLES, space.size))
    values = space.evaluator.evaluate(np.array([space.moved(point, step) for step in steps]))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(
            np.median(abs(excess(values) - excess(point.values)), axis=0), posinf=0
        )


def descend_with_slack(
    sqp: SQP, point: Point, slacks: Sequence[Floats], n_evals: int
) -> tuple[Point, Floats]:
    """Descend under each slack in turn; a negative one is a margin. Also gives the multipliers."""
    multipliers: Floats = np.zeros(excess(point.values).shape[1])
    for slack in slacks:
        descent = sqp.start(point, multipliers, _RADIUS)
        descent.model.slack = slack
        descent.run(n_evals // len(slacks))
        point, multipliers = descent.model.point, descent.model.multipliers
    return point, multipliers
