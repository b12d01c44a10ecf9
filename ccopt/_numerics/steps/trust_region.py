"""The ratio test: the one rule by which a trust region shrinks and grows."""

from typing import overload

import numpy as np

from ccopt._problem.arrays import Floats

# Below this ratio the model has failed. Any better step may grow the region: one that proves too
# long costs an evaluation, and one that was too short costs a whole gradient.
POOR_RATIO = 0.2
_SHRINK = 0.35  # of the step, not of the radius, so that the next step is sure to differ
_GROW = 2.5  # less than 1 / _SHRINK, so that the length that failed is not tried again at once
_AT_EDGE = 0.9  # of the radius: a shorter step was not held back by it


@overload
def next_radius(radius: float, length: float, ratio: float) -> float: ...
@overload
def next_radius(radius: Floats, length: Floats | float, ratio: Floats | float) -> Floats: ...
def next_radius(
    radius: Floats | float, length: Floats | float, ratio: Floats | float
) -> Floats | float:
    """The radius after a step of this `length`; `ratio` is its actual over its predicted reduction.

    A ratio of NaN counts as a failure, and one of exactly `POOR_RATIO` keeps the radius.
    """
    held_back = (ratio > POOR_RATIO) & (length > _AT_EDGE * radius)
    after_success = np.where(held_back, _GROW * radius, radius)
    return np.where(ratio >= POOR_RATIO, after_success, np.minimum(radius, _SHRINK * length))[()]
