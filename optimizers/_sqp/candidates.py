"""The steps that a descent tries side by side when a round has room for several.

They are the steps for other radii, their second-order corrections as far as the constraints'
curvature predicts them, and the points of the line search.
"""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ccopt._numerics.steps.qp import Step
from ccopt._numerics.steps.trust_region import next_radius
from ccopt._problem.arrays import Floats

from .merit import Merit
from .model import Model

_N_RADII = 2  # the larger and the smaller radii tried, as successes or failures in a row give
_LARGEST_RADIUS = 4.0  # as far as a line search goes from the largest radius of a descent
_CORRECTIONS = 2  # second-order corrections of a step on the model, each at the cost of a QP
_DRIFT = 0.05  # the least cost of constraint curvature, relative to the prediction, to correct
# Step lengths for the line search, the most useful first, and the fewest that beat a parabola.
_LENGTHS, _FEWEST_LENGTHS = (2.0, 0.5, 1.4, 0.7, 4.0, 0.25, 2.8, 1.2, 0.85), 4


class Candidate(NamedTuple):
    """A step to try.

    Attributes:
        radius, merit: As they are if it is taken.
        step: The solution of its QP.
        d: That step, or its correction.
    """

    radius: Floats
    merit: Merit
    step: Step
    d: Floats


Solve = Callable[[Floats, Merit, Floats], Step]  # of a radius, a merit, and the constraints' values


def candidates(
    model: Model, own: Candidate, predicted: float, solve: Solve, width: int
) -> tuple[list[Candidate], list[tuple[float, Floats]]]:
    """At most `width` steps: those of QPs, the likeliest first, and multiples of that one."""
    n_lengths = min(len(_LENGTHS), width // 2) * (width // 2 >= _FEWEST_LENGTHS)
    steps = list(islice(_steps(model, own, predicted, solve), width - n_lengths))
    # A correction grows with the square of the step.
    plain, second = own.d, steps[0].d - own.d
    return steps, [(s, s * plain + s**2 * second) for s in _LENGTHS[:n_lengths]]


def _steps(model: Model, own: Candidate, predicted: float, solve: Solve) -> Iterator[Candidate]:
    c = model.constraints(model.point)
    yield (first := _corrected(model, own, c, predicted, solve))
    if first is not own:
        yield own
    for ratio in (1.0, 0.0):  # a success, and a failure
        last = own
        for _ in range(_N_RADII):
            filled = np.abs(last.step.d) / (model.scale * last.radius * last.merit.reach)
            factor = next_radius(1.0, float(filled.max()), ratio)
            radius = np.minimum(factor * last.radius, _LARGEST_RADIUS)
            if (radius == last.radius).all() or not radius.all():
                break
            merit = copy(own.merit)
            step = merit.steer(c, partial(solve, radius, merit))
            last = Candidate(radius, merit, step, step.d)
            yield _corrected(model, last, c, predicted, solve)


def _corrected(
    model: Model, plain: Candidate, c: Floats, predicted: float, solve: Solve
) -> Candidate:
    radius, merit, step, d = plain
    allowed_for: Floats = np.zeros(len(c))
    for _ in range(_CORRECTIONS):
        second = model.second_order(d)
        after = c + model.jacobian @ d + second - merit.relief
        drift = np.where(step.multipliers > 0, np.abs(second - allowed_for), np.maximum(after, 0))
        if not _DRIFT * abs(predicted) < merit.penalty(drift) < np.inf:
            break
        d, allowed_for = solve(radius, merit, c - merit.relief + second).d, second
    return plain if d is plain.d else plain._replace(d=d)
