"""Looks through ripples and steps: fits a quadratic to wide samples of each group."""

from typing import Any, cast

import numpy as np
from scipy import sparse

from ccopt._core.arrays import Floats, Indices
from ccopt._core.evaluator import Evaluator
from ccopt._core.values import Values
from ccopt._solve.points import Point, evaluate
from ccopt._solve.space import Space

from .._smooth.descent import Descent
from .._smooth.layout import Layout

_MAX_TERMS = 700
_SAMPLES_PER_TERM = 8


class Trend:
    """Descends on the fitted objective under the real constraints, to the bottom of the funnel.

    The first fit covers the box. Later ones cover windows around the latest bottom.
    """

    def __init__(self, space: Space, layout: Layout, rng: np.random.Generator) -> None:
        self._space, self._layout, self._rng = space, layout, rng
        self._turns = 0

    @property
    def applies(self) -> bool:
        """Scans serve separable variables better, and a huge group has too many terms."""
        return bool(1 < self._layout.sizes.max() <= _MAX_TERMS // 2 and self._per_variable >= 40)

    @property
    def _per_variable(self) -> float:
        return min(self._space.evaluator.remaining / 4 / self._space.size, 400)

    def run(self, base: Point) -> tuple[Point, Floats]:
        """The bottom of the trend, and its multipliers."""
        space, per_variable = self._space, self._per_variable
        reach = 0.35 * 0.4 ** (self._turns % 3)
        fits = [_Fit(self._layout, k, per_variable) for k in range(len(self._layout.sizes))]
        bottom, multipliers = base, None
        for share in (0.25, 0.75):
            radius = 1.0 if self._turns == 0 and share < 0.5 else reach
            at = (bottom.x[space.variables] - space.lower) / space.width
            low, high = np.maximum(at - radius, 0), np.minimum(at + radius, 1)
            for fit in fits:
                self._sample(fit, base, low, high, int(share * per_variable * len(fit.members)))
            smooth = Space(cast(Evaluator, _Smoothed(space, fits)))
            descent = Descent(
                smooth, self._layout, evaluate(smooth.evaluator, bottom.x), multipliers
            )
            bottom = evaluate(space.evaluator, descent.run(int(0.2 * per_variable * space.size)).x)
            multipliers = descent.model.multipliers
            space.work += smooth.work
        self._turns += 1
        return bottom, descent.model.multipliers

    def _sample(self, fit: "_Fit", base: Point, low: Floats, high: Floats, count: int) -> None:
        space, members = self._space, fit.members
        # A Kronecker sequence fills the window more evenly than independent draws do.
        stride, phase = self._rng.random((2, len(members)))
        for first in range(0, count, space.evaluator.batch_size):
            index = np.arange(first, min(first + space.evaluator.batch_size, count))[:, None]
            u = low[members] + (high - low)[members] * ((phase + index * stride) % 1)
            points = np.tile(base.x, (len(u), 1))
            x = np.minimum(space.lower[members] + u * space.width[members], space.upper[members])
            points[:, space.variables[members]] = x
            fit.add(u, space.evaluator.evaluate(points).f - base.f)


class _Fit:
    """Least squares for one group, with the products of interacting pairs where data suffice."""

    def __init__(self, layout: Layout, k: int, per_variable: float) -> None:
        self.members = np.sort(layout.members[k])
        n = len(self.members)
        self.pairs: Indices = np.repeat(np.arange(n), 2).reshape(n, 2)
        if 2 * n + layout.n_pairs[k] <= min(_MAX_TERMS, per_variable * n / _SAMPLES_PER_TERM):
            mixed = np.searchsorted(self.members, layout.pairs(np.array([k])))
            self.pairs = np.concatenate([self.pairs, mixed])
        self._moments = np.zeros((2 + n + len(self.pairs),) * 2)

    def add(self, u: Floats, f: Floats) -> None:
        usable = np.abs(f) < 1e100
        z = u[usable] - 0.5
        rows = np.column_stack(
            [np.ones(len(z)), z, z[:, self.pairs[:, 0]] * z[:, self.pairs[:, 1]], f[usable]]
        )
        self._moments += rows.T @ rows

    def coefficients(self) -> tuple[Floats, Floats]:
        """Those of the variables and those of `pairs`, about the centre of the box."""
        gram = self._moments[:-1, :-1]
        ridge = (1e-13 * gram[0, 0] + 1e-100) * np.eye(len(gram))
        solution = np.linalg.solve(gram + ridge, self._moments[:-1, -1])
        return solution[1 : 1 + len(self.members)], solution[1 + len(self.members) :]


class _Smoothed:
    """An evaluator that spends real evaluations, but answers with the fitted objective."""

    def __init__(self, space: Space, fits: list[_Fit]) -> None:
        self._space = space
        linear, products = zip(*(fit.coefficients() for fit in fits), strict=True)
        self._linear = np.zeros(space.size)
        self._linear[np.concatenate([fit.members for fit in fits])] = np.concatenate(linear)
        i, j = np.concatenate([fit.members[fit.pairs] for fit in fits]).T
        self._products = sparse.csr_array((np.concatenate(products), (i, j)), (space.size,) * 2)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._space.evaluator, name)

    def evaluate(self, points: Floats) -> Values:
        space = self._space
        values = space.evaluator.evaluate(points)
        z = (points[:, space.variables] - space.lower) / space.width - 0.5
        f = ((self._linear + z @ self._products) * z).sum(axis=1)
        return Values(np.column_stack([f, values.raw[:, 1:]]), values.n_ineq, values.eq_tol)
