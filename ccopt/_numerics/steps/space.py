"""The coordinates that local steps are taken in."""

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.bounds import finite_limits
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import Point, excess, excess_columns, n_asked

# The evaluations that an iteration of linear algebra counts as, so that small problems stay quick.
EVALS_PER_WORK = 5
_GROWTH = 10.0  # the factor by which one step may enlarge an unbounded variable
# In the user's units: the width past which bounds may stand in for none, and the range then
# assumed.
_VAST, _LEAST_RANGE = 1e4, 20.0
SIGMAS = 2.0  # standard deviations of measured noise that count as its bound


class Space:
    """Steps, gradients and radii are vectors over `variables`, in units of `width`.

    Args:
        among: The variables that may move, if not all.
        relaxed: Whether integers that are no labels count among `variables`.

    Attributes:
        lower, upper: The search box, for sampling.
        floor, ceiling: The true bounds, to which steps may go.
        vast: Which have bounds so far apart that they may only stand in for no bounds.
        integers: The free integer variables. They have no derivatives, and are not in `variables`.
        ordered: Which of those have unit steps. Labels have none, unless there are only two.
        work: Iterations of linear algebra. They stand in for the clock, which no decision may
            read, when a step's cost is weighed against evaluations.
    """

    def __init__(
        self, evaluator: Evaluator, among: Indices | None = None, relaxed: bool = False
    ) -> None:
        self.evaluator, domain = evaluator, evaluator.domain
        free = evaluator.lower < evaluator.upper
        if among is not None:
            free &= np.isin(np.arange(evaluator.dim), among)
        discrete = domain.categorical if relaxed else domain.integer
        self.integers: Indices = np.flatnonzero(free & discrete)
        self.ordered = (
            ~domain.categorical[self.integers]
            | (evaluator.upper - evaluator.lower == 1)[self.integers]
        )
        self.variables = np.flatnonzero(free & ~discrete)
        self.size = len(self.variables)
        self.lower = evaluator.lower[self.variables]
        self.upper = evaluator.upper[self.variables]
        self.width = self.upper - self.lower
        limits = finite_limits(domain.lower, domain.upper)
        self.floor, self.ceiling = (side[self.variables] for side in limits)
        self._open = (self.floor < self.lower) | (self.ceiling > self.upper)
        self.vast = (self.width > _VAST) & ~self._open
        self.work = 0
        self._linear: Indices | None = None

    @property
    def noise(self) -> Floats | None:
        """The run's estimate, `Noise.deviation`: of random noise and of roughness alike."""
        return self.evaluator.knowledge.noise.deviation

    @property
    def has_derivatives(self) -> bool:
        """Whether the user gives those of every output that is not linear."""
        jacobians = self.evaluator.knowledge.jacobians
        if jacobians is None:
            return False
        if self._linear is None or not len(self._linear):
            self._linear = self.evaluator.domain.linear()[0]
        return jacobians.cover(self._linear)

    @property
    def gradient_cost(self) -> int:
        """The evaluations for the gradients at a point, which allowances for descents go by."""
        return min(self.size, 1) if self.has_derivatives else self.size

    @property
    def spent(self) -> int:
        """The points asked for, known ones included, and the work so far, as evaluations."""
        return n_asked(self.evaluator) + EVALS_PER_WORK * self.work

    def moved(self, point: Point, step: Floats) -> Floats:
        """The full vector of `point` after `step`. A step to a bound lands exactly on it.

        It is corrected, at no cost, where it would break a nonlinear `keep_feasible` constraint.
        """
        low, high = self.box(point, np.inf)
        x = point.x.copy()
        inside = np.clip(x[self.variables] + step * self.width, self.floor, self.ceiling)
        x[self.variables] = np.where(
            step <= low, self.floor, np.where(step >= high, self.ceiling, inside)
        )
        return self.evaluator.domain.projected(x, point.x)

    def step(self, start: Point, end: Point) -> Floats:
        """The step from one point to another."""
        return (end.x - start.x)[self.variables] / self.width

    def box(self, point: Point, radius: Floats | float) -> tuple[Floats, Floats]:
        """The least and the greatest step that stay within `radius` and the bounds."""
        x = point.x[self.variables]
        return (
            np.maximum((self.floor - x) / self.width, -radius),
            np.minimum((self.ceiling - x) / self.width, radius),
        )

    def magnitude(self, point: Point) -> Floats:
        """The variables' distances from zero."""
        return np.abs(point.x[self.variables]) / self.width

    def scale(self, point: Point) -> Floats:
        """Each variable's effective range: 1, unless its range is open or far too wide."""
        least = np.where(self.vast, _LEAST_RANGE / self.width, 1.0)
        return np.clip(_GROWTH * self.magnitude(point), least, np.where(self._open, np.inf, 1.0))

    def round_off(self, point: Point, jacobian: sparse.csr_array) -> Floats:
        """A bound on each constraint's error, from the size of its terms and from its noise."""
        terms = np.abs(excess(point.values)[0]) + abs(jacobian) @ self.magnitude(point)
        bound = self.evaluator.eps * terms
        if self.noise is None:
            return bound
        from_the_end = excess_columns(point.values)[0] - point.values.raw.shape[1]
        return np.maximum(bound, SIGMAS * self.noise[from_the_end])
