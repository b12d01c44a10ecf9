"""Looks through ripples and steps: fits a quadratic to wide samples of each group."""

import numpy as np
from scipy import sparse

from ccopt._numerics.probing.labels import groups_of
from ccopt._numerics.steps.space import EVALS_PER_WORK, Space
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.derived import DerivedEvaluator
from ccopt._runtime.evaluation.points import HUGE, Point, best_point, evaluate

from .._derivatives.structure import Structure
from .._portfolio.move import NEAR_BOTTOM, Move, Outcome, State
from .._sqp.descent import Descent

_MAX_TERMS = 700  # the most coefficients in a fit, whose time grows as their square
_SAMPLES_PER_TERM = 8  # with fewer, the products of pairs would fit the ripples
_FEWEST, _MOST = 40, 300  # samples for each variable in a turn
_STAGES = 3  # fits in a turn
_GOOD_FIT = 0.4  # residuals, relative to the values' spread, at which a fit has found the funnel


class ResponseSurface(Move):
    """Descends on the fitted objective under the real constraints, to the bottom of the funnel.

    The window starts as the whole box. It narrows around the bottom when the fit explains most of
    the values; while ripples dominate, it stays and gathers samples.
    """

    name = "response surface"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._turns, self._reach = 0, 0.5
        self._gathered: tuple[Point, list[_Fit]] | None = None
        self._classes: list[Indices] | None = None

    def applies(self, state: State, n_evals: int) -> bool:
        """Whether some group suits a fit: not a separable one, nor one with too many terms."""
        largest = state.structure.sizes.max(initial=0)
        if not (state.best.finite and 1 < largest <= _MAX_TERMS // 2):
            return False
        shares = state.sampler.separation.possible
        return n_evals >= _FEWEST * (largest if shares else state.space.size)

    def run(self, state: State, n_evals: int) -> Outcome:
        structure, bottom = state.structure, state.best
        classes = self._colour(state)
        width = sum(int(structure.sizes[groups].max()) for groups in classes) or state.space.size
        n_samples = min(n_evals / width, _MOST) / _STAGES
        self._turns += 1
        if self._turns % 3 == 0:
            self._narrow()
        for _ in range(_STAGES):
            if self._gathered is None:
                groups = range(len(structure.sizes))
                self._gathered = bottom, [_Fit(structure, k, 2 * n_samples) for k in groups]
            base, fits = self._gathered
            bottom, multipliers = self._fit(state, base, fits, bottom, n_samples)
            if np.median([fit.misfit for fit in fits if len(fit.members) > 1]) < _GOOD_FIT:
                self._narrow()
        return Outcome(bottom, NEAR_BOTTOM, multipliers)

    def _colour(self, state: State) -> list[Indices]:
        """The groups that can be sampled in the same evaluations; none without terms."""
        separation = state.sampler.separation
        if not separation.possible:
            return []
        if self._classes is None:
            groups = [self._space.variables[members] for members in state.structure.members]
            colours = separation.colours(state.best, groups)
            self._classes = [] if colours is None else list(map(np.array, groups_of(colours)))
        return self._classes

    def _narrow(self) -> None:
        self._gathered, self._reach = None, 0.35 * self._reach if self._reach > 1e-4 else 0.5

    def _fit(
        self, state: State, base: Point, fits: list["_Fit"], centre: Point, per_variable: float
    ) -> tuple[Point, Floats]:
        """Add samples from the window around `centre`, each group's taken in `base`; descend."""
        space = self._space
        at = (centre.x[space.variables] - space.lower) / space.width
        low = np.clip(at - self._reach, 0, 1 - 2 * self._reach)
        high = low + 2 * self._reach
        for groups in self._colour(state) or np.arange(len(fits))[:, None]:
            count = int(per_variable * state.structure.sizes[groups].max())
            self._sample(state, [fits[k] for k in groups], base, low, high, count)
        smoothed = _Smoothed(space, fits, at, self._reach)
        smooth = Space(smoothed)
        descent = Descent(smooth, state.structure, evaluate(smooth.evaluator, centre.x))
        bottom = evaluate(space.evaluator, descent.run(25 * space.size).x)
        space.work += smooth.work + smoothed.n_spared // EVALS_PER_WORK
        return bottom if bottom.finite else centre, descent.model.multipliers

    def _sample(
        self, state: State, fits: list["_Fit"], base: Point, low: Floats, high: Floats, count: int
    ) -> None:
        """Sample one group, or several that read different terms."""
        space, members = self._space, np.concatenate([fit.members for fit in fits])
        sets = [space.variables[fit.members] for fit in fits]
        cuts = np.cumsum([len(fit.members) for fit in fits])[:-1]
        for first in range(0, count, space.evaluator.batch_size):
            shape = min(space.evaluator.batch_size, count - first), len(members)
            u = self._rng.uniform(low[members], high[members], shape)
            points = np.tile(base.x, (len(u), 1))
            x = np.minimum(space.lower[members] + u * space.width[members], space.upper[members])
            points[:, space.variables[members]] = x
            if len(fits) == 1:
                fits[0].add(u, space.evaluator.evaluate(points).f - base.f)
            elif (found := state.sampler.separation.split(base, sets, points)) is not None:
                changes = found[:, [0]].toarray().reshape(len(u), -1)
                for fit, own, f in zip(fits, np.hsplit(u, cuts), changes.T, strict=True):
                    fit.add(own, f)


class _Fit:
    """Least squares for one group, with the products of interacting pairs where data suffice."""

    def __init__(self, structure: Structure, k: int, per_variable: float) -> None:
        self.members = np.sort(structure.members[k])
        n = len(self.members)
        self.pairs: Indices = np.repeat(np.arange(n), 2).reshape(n, 2)
        if 2 * n + structure.n_pairs[k] <= min(_MAX_TERMS, per_variable * n / _SAMPLES_PER_TERM):
            mixed = np.searchsorted(self.members, structure.pairs(np.array([k])))
            self.pairs = np.concatenate([self.pairs, mixed])
        self._moments = np.zeros((2 + n + len(self.pairs),) * 2)

    def add(self, u: Floats, f: Floats) -> None:
        usable = np.abs(f) < HUGE
        z = u[usable] - 0.5
        rows = np.column_stack(
            [np.ones(len(z)), z, z[:, self.pairs[:, 0]] * z[:, self.pairs[:, 1]], f[usable]]
        )
        self._moments += rows.T @ rows

    def coefficients(self) -> Floats:
        """The coefficients of the constant, the variables and `pairs`, about the box's centre."""
        gram = self._moments[:-1, :-1]
        ridge = (1e-13 * gram[0, 0] + 1e-100) * np.eye(len(gram))
        return np.linalg.solve(gram + ridge, self._moments[:-1, -1])

    @property
    def misfit(self) -> float:
        """The spread of the residuals, as a share of the spread of the values."""
        count, total, squares = self._moments[0, 0], self._moments[0, -1], self._moments[-1, -1]
        spread = squares - total**2 / max(count, 1)
        return float(np.sqrt(self._residual() / spread)) if spread > 0 else 1.0

    @property
    def uncertainty(self) -> float:
        """The standard error of the quadratic terms that involve one variable, taken together."""
        return float(
            np.sqrt(self._residual() * len(self.pairs) / len(self.members))
            / max(self._moments[0, 0], 1)
        )

    def _residual(self) -> float:
        return max(self._moments[-1, -1] - self.coefficients() @ self._moments[:-1, -1], 0.0)


class _Smoothed(DerivedEvaluator):
    """An evaluator that answers with the fitted objective, and the real constraints if any."""

    def __init__(self, space: Space, fits: list[_Fit], centre: Floats, reach: float) -> None:
        super().__init__(space.evaluator)
        self._space, self._centre = space, centre - 0.5
        self._constrained = best_point(space.evaluator).values.raw.shape[1] > 1
        self.n_spared = 0
        # A pull to the centre, as strong as the fitted curvature is uncertain, keeps the bottom
        # from running off along a direction that noise made flat.
        self._pull = np.zeros(space.size)
        for fit in fits:
            self._pull[fit.members] = fit.uncertainty * 3 / reach**2
        parts = [np.split(fit.coefficients(), [1, 1 + len(fit.members)]) for fit in fits]
        _, linear, products = zip(*parts, strict=True)
        self._linear = np.zeros(space.size)
        self._linear[np.concatenate([fit.members for fit in fits])] = np.concatenate(linear)
        i, j = np.concatenate([fit.members[fit.pairs] for fit in fits]).T
        self._products = sparse.csr_array((np.concatenate(products), (i, j)), (space.size,) * 2)

    @property
    def n_evals(self) -> int:
        return self._space.evaluator.n_evals + self.n_spared

    def evaluate(self, points: Floats) -> Values:
        space = self._space
        if self._constrained:
            values = space.evaluator.evaluate(points)
        else:
            values = Values(np.empty((len(points), 1)), 0, 0.0)
            self.n_spared += len(points)
        z = (points[:, space.variables] - space.lower) / space.width - 0.5
        terms = (self._linear + z @ self._products) * z + self._pull * (z - self._centre) ** 2
        f = terms.sum(axis=1)
        return Values(np.column_stack([f, values.raw[:, 1:]]), values.n_ineq, values.eq_tol)
