"""Two probes along a random direction, which test the expansion of every output at once."""

from copy import deepcopy

import numpy as np

from ccopt._problem.arrays import Floats, Mask

from .base_point import BasePoint
from .expansion import Expansion

_MARGIN = 30.0  # safety factor on round-off, since large terms may cancel within an output
_WEAK = 1e-2  # interactions below this share of the curvatures hardly slow Newton's method
_MULTIPLES = np.array([1.0, 2.0])


def check_points(base: BasePoint) -> Floats:
    """The points of the next `SpotCheck` that draws from the base point's generator."""
    return base.line(_direction(base, deepcopy(base.rng)), _MULTIPLES)


def _direction(base: BasePoint, rng: np.random.Generator) -> Floats:
    (a, b), n = base.offsets, base.space.size
    side = np.where((a * b < 0) & (rng.random(n) < 0.5), b, a)
    return side * rng.uniform(0.2, 0.5, n)


class SpotCheck:
    """Each output's derivative and curvature along the direction.

    Attributes:
        failed: Whether a probe failed, or `keep_feasible` constraints might have moved it. No
            output then passes any test.
    """

    def __init__(self, base: BasePoint) -> None:
        self._base, self._direction = base, _direction(base, base.rng)
        near = far = np.full(len(base.origin), np.nan)
        if not base.space.evaluator.domain.keeps:
            base.foresee([base.line(self._direction, _MULTIPLES)])
            near, far = base.along(self._direction, _MULTIPLES)
        self._gradient, self._curvature = 2 * near - far / 2, far - 2 * near
        self.failed = bool(np.isnan(self._curvature[0]))

    def curved(self, e: Expansion) -> Mask:
        """The outputs that are not linear here."""
        return ~(np.abs(self._curvature) <= 4 * self._base.errors(e, _MARGIN)) & ~e.known

    def belies(self, e: Expansion, slack: Floats) -> Mask:
        """The outputs whose gradients are further off than round-off and each entry's `slack`."""
        d = self._direction[e.col]
        misfit = np.abs(self._gradient - e.by_row(e.gradient * d))
        allowed = self._scatter(e) + e.norms(slack * d)
        return ~(misfit <= allowed) & ~e.known

    def couples(self, e: Expansion) -> Mask:
        """The outputs whose diagonal, just measured, does not explain their curvature here."""
        parts = e.curvature * self._direction[e.col] ** 2
        allowed = self._scatter(e) + _WEAK * e.norms(parts)
        return ~(np.abs(self._curvature - e.by_row(parts)) <= allowed) & self.curved(e)

    def _scatter(self, e: Expansion) -> Floats:
        """The error of the probes here, and of those that measured the entries."""
        widths = np.bincount(e.row, minlength=e.n_rows)
        return self._base.errors(e, _MARGIN) * (4 + np.sqrt(widths) / 2)
