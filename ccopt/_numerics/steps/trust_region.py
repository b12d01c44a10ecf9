"""The ratio test: the one rule by which a trust region shrinks and grows."""

from typing import overload

import numpy as np

from ccopt._problem.arrays import Floats

# Below this ratio the model has failed. Any better step may grow the region: one that proves too
# long costs an evaluation, and one that was too short costs a whole gradient.
POOR_RATIO = 0.2
# The radius after a failure, relative to the step's length, so that the next step is sure to
# differ.
_SHRINK = 0.35
# The radius's growth. It is below 1 / _SHRINK, so a length that failed is not tried again at once.
_GROW = 2.5
# A step shorter than this share of the radius was not limited by it.
_AT_EDGE = 0.9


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
