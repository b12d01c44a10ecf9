"""Whether a point gives the same values again."""

import numpy as np

from ccopt._problem.arrays import Floats, Mask


def differ(first: Floats, second: Floats, tolerance: Floats | float) -> Mask:
    """Where two rows of values are further apart than `tolerance`; NaN equals NaN."""
    with np.errstate(invalid="ignore", over="ignore"):
        close = (first == second) | (np.abs(first - second) <= tolerance)
    return ~(close | (np.isnan(first) & np.isnan(second)))


def column_name(column: int) -> str:
    """What a column of `Values.raw` holds."""
    return f"constraint {column - 1}" if column else "the objective"
