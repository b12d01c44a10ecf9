"""Where the functions may be evaluated: bounds, integrality and the constraints to be kept."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.bounds import FARTHEST, finite_limits
from ccopt._problem.errors import Stopped
from ccopt._problem.layout import Layout
from ccopt._problem.problem import Problem
from ccopt._runtime.domain.region import Region

# An open side of the search box lies this many times a variable's size, or unit, from its value.
_REACH = 10.0


class Domain:
    """The points that the functions may be given.

    Attributes:
        lower, upper: The problem's own bounds, which may be infinite.
        integer: Which variables take integer values only.
        categorical: Which of those are labels, in no order.
        form: The problem's `terms`.
        keeps: Whether there are `keep_feasible` constraints.
        origin: The point nearest to zero, within the bounds and the linear ones.
    """

    def __init__(
        self, problem: Problem, layout: Layout, on_error: Callable[[Exception, Floats], None]
    ) -> None:
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.integer, self.categorical = problem.integrality.copy(), problem.categorical.copy()
        self._problem, self._layout, self.form = problem, layout, problem.terms
        self._limits = finite_limits(self.lower, self.upper)
        self.whole = self.integer  # its name in 0.1.0, which plug-ins may read
        self._rounded = self.integer & (self.lower < self.upper)
        self._rounds = bool(self._rounded.any())
        self._polytope = None
        kept = [each for each in problem.constraints if each.kept is not None]
        if any(each.matrix is not None for each in kept):
            from ccopt._runtime.domain.polytope import kept_polytope  # SciPy is slow to import

            low, high = box_around(0.0, problem)
            with suppress(Stopped):  # A run that has stopped evaluates no point, inside or out.
                self._polytope = kept_polytope(problem, high - low, self._rounded)
        self.origin = self._admit_linear(np.zeros((1, problem.dim)))[0]
        self._region = None
        if any(each.matrix is None for each in kept):
            box = box_around(self.origin, problem)
            self._region = Region(problem, box, self._admit_linear, on_error)
        self.keeps = self._polytope is not None or self._region is not None

    def admit(self, points: Floats) -> Floats:
        """The rows as the functions get them: in the bounds, rounded, in the kept constraints."""
        points = self._admit_linear(points)
        return points if self._region is None else self._region.admit(points)

    def projected(self, x: Floats, start: Floats) -> Floats:
        """Where a step from `start` to `x` ends if the nonlinear kept constraints bend it.

        That is nearer to `x` than what `admit` gives, but takes their Jacobian to find.
        """
        return x if self._region is None else self._region.projected(x, start)

    def allows(self, points: Floats) -> Mask:
        """Which rows the functions may be given as they are."""
        same = (self._admit_linear(points) == points).all(axis=1)
        if self._region is not None:
            same[same] = [self._region.holds(x) for x in points[same]]
        return np.asarray(same)

    def refuses(self, points: Floats) -> Mask:
        """Which rows break a nonlinear kept constraint, so that `admit` may move any variable."""
        if self._region is None:
            return np.zeros(len(points), dtype=bool)
        return np.array([not self._region.holds(x) for x in self._admit_linear(points)])

    def _admit_linear(self, points: Floats) -> Floats:
        points = np.clip(points, *self._limits)
        if self._rounds:
            points = np.where(self.integer, np.rint(points) + 0.0, points)  # -0 becomes 0.
        return points if self._polytope is None else self._polytope.admit(points)

    def inward(self, x: Floats, lengths: Floats) -> Floats:
        """A point near `x` where the kept constraints let any one variable move by its length.

        It may move either way, as far as there is room, but a bound may still stop it. `admit`
        projects such a move on the kept equalities, so differences give the slopes along those.
        """
        x = x if self._polytope is None else self._polytope.inward(x, lengths)
        return x if self._region is None else self._region.inward(x, lengths)

    def linear(self, only_kept: bool = False) -> tuple[Indices, Any]:
        """The columns of `Values.raw` that come from a `LinearConstraint`, and their slopes.

        The slopes are a CSR matrix over all variables. Both are empty before the first evaluation.
        With `only_kept`, they are those of the rows that `admit` keeps.
        """
        from scipy import sparse

        layout, ranges = self._layout, iter(self._problem.constraints)
        at = {"g": 1, "h": 1 + layout.n_ineq}
        columns, slopes = [np.empty(0, dtype=np.intp)], [sparse.csr_matrix((0, len(self.lower)))]
        for kind, _, shape in layout.parts:
            size = int(np.prod(shape))
            if kind != "range":
                at[kind] += size
                continue
            constraint = next(ranges)
            wanted = constraint.rows_kept(self._rounded) if only_kept else np.ones(size, dtype=bool)
            for rows, sign, side in zip(constraint.sides(size), (-1, 1, 1), "ggh", strict=True):
                first, at[side] = at[side], at[side] + int(rows.sum())
                if constraint.matrix is not None:
                    matrix = sparse.csr_matrix(constraint.matrix, dtype=float)
                    columns.append(np.arange(first, at[side])[wanted[rows]])
                    slopes.append(sign * matrix[rows & wanted])
        order = np.argsort(found := np.concatenate(columns))
        return found[order], sparse.vstack(slopes, format="csr")[order]


def box_around(
    x: Floats | float, problem: Problem, units: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """The problem's bounds, with each open side closed some way from `x`."""
    limits = finite_limits(problem.lower, problem.upper)
    centre = np.clip(x, *limits)
    centre = np.where(problem.integrality, np.rint(centre), centre)
    reach = _REACH * np.maximum(units, np.minimum(np.abs(centre), FARTHEST))
    low = np.where(np.isinf(problem.lower), centre - reach, problem.lower)
    high = np.where(np.isinf(problem.upper), centre + reach, problem.upper)
    return np.clip(low, *limits), np.clip(high, *limits)
