"""Lets a search that knows no bounds work inside a box."""

from functools import partial

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._runtime.stopping.long_calls import in_process

_MARGIN = 0.005  # the share of a range in which the fold bends; narrow, to distort little
_QUICK_SVD = 1_200  # the most rows whose SVD takes under a second, so that a stop can wait


class Folding:
    """Maps all of space into the box, by mirroring it at the bounds.

    Inside, it is the identity. Near a bound it is a parabola, so an optimum on the bound becomes
    a smooth minimum. This is the box transformation of Hansen's pycma.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper, self.width = lower, upper, upper - lower
        self._margin = _MARGIN * self.width
        self._low, self._high = lower + self._margin, upper - self._margin

    def fold(self, y: Floats) -> Floats:
        """The points of the box for the rows of `y`."""
        bent = np.flatnonzero((y.min(axis=0) < self._low) | (y.max(axis=0) > self._high))
        if not len(bent):
            return y
        lower, upper, margin = self.lower[bent], self.upper[bent], self._margin[bent]
        part = y[:, bent]
        span, rise = self.width[bent] + 2 * margin, abs(part - (lower - margin))
        mirrored = (part < lower - margin) | (rise > span)
        if mirrored.any():
            rise = np.where(mirrored, abs(rise - 2 * span * np.rint(rise / (2 * span))), rise)
            rise = np.minimum(rise, span)  # far away, round-off exceeds the span
            part = np.where(mirrored, lower - margin + rise, part)
        fall = span - rise
        part = np.where(rise < 2 * margin, lower + rise * (rise / (4 * margin)), part)
        x = y.copy()
        x[:, bent] = np.where(fall < 2 * margin, upper - fall * (fall / (4 * margin)), part)
        return x

    def unfold(self, x: Floats) -> Floats:
        """A point that `fold` maps to `x`, or to the box's side where `x` has outgrown it."""
        x, margin = np.clip(x, self.lower, self.upper), self._margin
        above = self.lower + margin * (2 * np.sqrt((x - self.lower) / margin) - 1)
        below = self.upper - margin * (2 * np.sqrt((self.upper - x) / margin) - 1)
        return np.where(x < self._low, above, np.where(x > self._high, below, x))

    def reach(self, steps: Floats) -> Floats:
        """For each row, the largest share of a range that it covers."""
        return (abs(steps) / self.width).max(axis=-1)

    def thickened(self, shape: Floats, thinnest: float) -> Floats:
        """Rows with the axes of `shape`, none shorter than this share of the longest."""
        decompose = partial(np.linalg.svd, shape / self.width)
        _, lengths, axes = in_process(decompose) if len(shape) > _QUICK_SVD else decompose()
        return np.maximum(lengths, thinnest * lengths[0])[:, None] * axes * self.width
