"""When the descent runs on interpolation models, and when it hands over to exact differences."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, best_point, n_asked

from .._portfolio.gains import NEW_BASIN, gain
from .averaging import STRONG_NOISE, AveragingDescent
from .descent import InterpolatingDescent

# Evaluations for each variable.
_DEAR = 300  # the largest budget at which evaluations count as dearer than the model's algebra
_LONGEST = 25  # the longest descent; after it, exact curvature does better
_FOR_DIFFERENCES = 8, 20  # the budget that a hand-over needs: if smooth, and if rough

_MOST_VARIABLES = 300  # The model's matrices are dense.
_FEWEST_UNITS = 8  # the least range of an integer that is modelled as continuous
_HAND_OVER = 1e-3  # the radius at which exact differences take over, as a share of the ranges
_IDLE = 2  # restarts in a row without a gain


def suits(space: Space, start: Point) -> bool:
    """Whether evaluations are dear, and neither terms nor derivatives make gradients cheap."""
    evaluator = space.evaluator
    is_dear = evaluator.remaining <= _DEAR * space.size <= _DEAR * _MOST_VARIABLES
    is_plain = (
        start.values.outputs.shape == start.values.raw.shape
        and evaluator.knowledge.jacobians is None
    )
    is_coarse = evaluator.domain.integer[space.variables] & (space.width < _FEWEST_UNITS)
    others = len(space.integers) or is_coarse.any() or evaluator.domain.keeps
    return is_dear and is_plain and start.finite and not others


def lead_in(space: Space, start: Point, rng: np.random.Generator) -> InterpolatingDescent:
    """Descend until exact differences should take over, or again if too little is left for them."""
    descent = descend_once(space, start, rng, afresh=False)
    while descent.rough_outputs().any() and not _can_hand_over(space, descent):
        space.evaluator.knowledge.kinked = descent.rough_outputs()
        descent = descend_once(space, best_point(space.evaluator), rng, afresh=True)
    space.evaluator.knowledge.kinked = descent.rough_outputs()
    return descent


def restart_while_gaining(space: Space, rng: np.random.Generator, n_evals: int) -> None:
    """Wide probes from the best point see past the kinks and jitter that stop short ones."""
    evaluator, n_idle = space.evaluator, 0
    end = n_asked(evaluator) + n_evals
    while n_idle < _IDLE and n_asked(evaluator) < end:
        descent = descend_once(space, best := best_point(evaluator), rng, afresh=True)
        evaluator.knowledge.kinked = descent.rough_outputs()
        n_idle = 0 if gain(best, best_point(evaluator)) > NEW_BASIN / 10 else n_idle + 1


def descend_once(
    space: Space, start: Point, rng: np.random.Generator, afresh: bool
) -> InterpolatingDescent:
    """Once random noise drowns the gains, the rest of the budget goes to averaging it out."""
    evaluator, end = space.evaluator, n_asked(space.evaluator) + _LONGEST * space.size
    descent = AveragingDescent(space, start, rng, afresh)

    def is_drowned() -> bool:
        return evaluator.knowledge.noise.share_of(descent.point.values) > STRONG_NOISE

    def is_over() -> bool:
        is_small = descent.radius <= _HAND_OVER
        is_due = is_small or n_asked(evaluator) >= end
        is_stuck = is_small and bool(descent.rough_outputs().any())
        return is_drowned() or is_stuck or (is_due and _can_hand_over(space, descent))

    descent.run(is_over)
    if is_drowned() and descent.radius:
        evaluator.nominee = descent.average(evaluator.remaining)
    return descent


def _can_hand_over(space: Space, descent: InterpolatingDescent) -> bool:
    least = _FOR_DIFFERENCES[bool(descent.rough_outputs().any())]
    return space.evaluator.remaining > least * space.size
