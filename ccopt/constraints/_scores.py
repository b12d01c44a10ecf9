"""Orders points by one finite number, since that is all that most optimizers can take."""

import numpy as np

from ccopt._core.arrays import Floats

_LARGEST = 1e60
_PER_VIOLATION = 1e85
_WORST = 1e150  # its square is still finite


def finite_score(scores: Floats) -> Floats:
    """`scores`, with infinities at the ends of the scale and NaN behind them all."""
    return np.fmin(np.minimum(np.maximum(scores, -_LARGEST), _LARGEST), _WORST)


def feasibility_score(f: Floats, violation: Floats) -> Floats:
    """Deb's rules as a number: feasible points by objective, then the others by violation."""
    behind = 2 * _LARGEST + _PER_VIOLATION * np.minimum(violation, _LARGEST)
    return np.where(violation > 0, np.where(violation < np.inf, behind, _WORST), finite_score(f))
