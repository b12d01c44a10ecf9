"""How scatter from round-off and noise is measured, after Moré and Wild's ECnoise.

The size of a value does not show the size of the terms that cancelled in it, nor any noise. But on
a line that is short enough, all that a parabola does not explain is error.
"""

import numpy as np

from ccopt._problem.arrays import Floats


def scatter(positions: Floats, changes: Floats, degree: int = 2) -> Floats:
    """The standard deviation of each column of `changes` around a polynomial in `positions`.

    Space the positions unevenly: round-off at evenly spaced points can itself lie on a line.
    """
    basis = np.linalg.qr(np.vander(positions, degree + 1), mode="complete")[0]
    residuals = basis[:, degree + 1 :].T @ changes
    return np.hypot.reduce(residuals, axis=0) / np.sqrt(len(residuals))


def outlier(positions: Floats, changes: Floats) -> int:
    """Which of one column's `changes` lies farthest from their parabola."""
    basis = np.linalg.qr(np.vander(positions, 3))[0]
    return int(abs(changes - basis @ (basis.T @ changes)).argmax())
