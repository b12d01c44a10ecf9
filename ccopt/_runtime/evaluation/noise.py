"""The run's one verdict on noise, and its one estimate of the noise's size."""

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values


class Noise:
    """Random noise shows when a point is evaluated again. Roughness, such as few digits, does not.

    Both scatter the values along a short line, so both count in `deviation`. Only repeats decide
    `is_random`, and the run makes them: a method that sees scatter names a `suspect`.

    Attributes:
        deviation: The standard deviation of each of `Values.outputs`, where it was last measured.
            None while the functions seem exact to their last bits.
        from_line: Whether `deviation` was measured along a line, and not by repeats.
        evidence: In words, the repeat that gave other values. None until one has.
        n_agreed: The repeats that gave the same values.
        suspect: A point and its row of `Values.raw`, which the run may evaluate again.
    """

    def __init__(self) -> None:
        self.deviation: Floats | None = None
        self.from_line = False
        self.evidence: str | None = None
        self.n_agreed = 0
        self.suspect: tuple[Floats, Floats] | None = None

    @property
    def is_random(self) -> bool:
        """Whether some point has given two different values. A later repeat may still show it."""
        return self.evidence is not None

    def note_line(self, deviation: Floats) -> None:
        """Take the scatter of the outputs along a line as the estimate."""
        self.deviation = deviation if deviation.any() else None
        self.from_line = self.deviation is not None

    def note_repeats(self, deviation: Floats, like: Values) -> None:
        """Take the scatter of the columns of `Values.raw` at one point as the estimate.

        The objective's variance is shared evenly among its terms, of which `like` shows the number.
        """
        if (deviation := np.where(np.isfinite(deviation), deviation, 0.0)).any():
            n_terms = like.outputs.shape[1] - len(deviation) + 1
            of_terms = np.full(n_terms, deviation[0] / np.sqrt(n_terms))
            self.deviation, self.from_line = np.r_[of_terms, deviation[1:]], False

    def share_of(self, values: Values) -> float:
        """The objective's random deviation as a share of its value in this row; 0 without any."""
        deviation = self.of_columns(values.raw.shape[1])[0] * self.is_random
        return float(deviation / (abs(values.f[0]) + 1e-300))

    def of_columns(self, width: int) -> Floats:
        """The deviation of each of the `width` columns of `Values.raw`; zeros if there is none."""
        if self.deviation is None:
            return np.zeros(width)
        of_terms, of_constraints = np.split(self.deviation, [len(self.deviation) - width + 1])
        return np.r_[np.hypot.reduce(of_terms), of_constraints]
