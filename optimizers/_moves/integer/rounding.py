"""Newton steps as if all variables were continuous, rounded by diving on the same model."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.changes import measure_changes
from ccopt._numerics.differences.pairs import mixed_difference
from ccopt._numerics.steps.matrices import row_maxima, scale_rows
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import solve_qp
from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.trust_region import next_radius
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, evaluate, excess, n_asked

from ..._portfolio.move import AFTER_INTEGERS, Move, Outcome, State
from ..._separable.sampler import Sampler

_STEP = 1e-3  # difference step, as a share of a range; at least one unit for an integer
_MOST_PAIRS = 50_000
_PAIRS_SHARE = 0.25  # the most that one Hessian may cost, as a share of the evaluations left
_PENALTY = 10.0  # a constraint's weight, in units at which it is as steep as the objective
_ROUND_OFF = 16  # units in the last place, up to which a mixed difference is none
_TRIALS = 12  # steps that are tried in a turn
_BATCH = 8  # a dive fixes one in this many of the integers left, and solves again
_TRUSTED = 0.3  # the relative error of a predicted change, up to which the model stands


class _Taylor(NamedTuple):
    """Derivatives at a point, in units of the ranges. `step` is where each variable was probed."""

    point: Point
    step: Floats
    rise: Floats  # the objective's change at `step`
    gradient: Floats
    curvatures: Floats
    jacobian: sparse.csr_array


class Rounding(Move):
    """The objective is a quadratic over the pairs within each group, the constraints are planes.

    A dive fixes the variables that are nearest to integer values, lets the others make up for it,
    and repeats. It costs no evaluation. Once the steps stop gaining, each dive begins by forcing
    one variable off its value.
    """

    name = "rounded Newton"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._evaluator = evaluator = space.evaluator
        self._variables = variables = np.union1d(space.variables, space.integers[space.ordered])
        self._width = (evaluator.upper - evaluator.lower)[variables]
        self._integer = evaluator.domain.integer[variables]
        self._lower, self._upper = (
            evaluator.domain.lower[variables],
            evaluator.domain.upper[variables],
        )
        self._groups: list[Indices] = []
        self._mixed: sparse.csr_array | None = None

    def applies(self, state: State, n_evals: int) -> bool:
        """Whether to model the objective's pairs. Annealing serves binary variables better."""
        all_binary = self._integer.all() and self._width.max(initial=1) == 1
        has_no_pairs = state.sampler.tested and state.sampler.additive[0]
        if all_binary or has_no_pairs or not (self._integer.any() and state.best.finite):
            return False
        if not self._groups:
            groups = (np.isin(self._variables, group) for group in state.task.decomposition.groups)
            self._groups = [np.flatnonzero(group) for group in groups]
        return self._mixed is not None or self._affordable

    @property
    def _affordable(self) -> bool:
        n_pairs = sum(len(group) * (len(group) - 1) // 2 for group in self._groups)
        return n_pairs <= min(_MOST_PAIRS, _PAIRS_SHARE * self._evaluator.remaining)

    def run(self, state: State, n_evals: int) -> Outcome:
        """Proposes the best point of a few steps by a penalty, which may be slightly infeasible."""
        point, sampler, end = state.best, state.sampler, n_asked(self._evaluator) + n_evals
        model, radius, settled = self._expand(sampler, point, self._mixed is None), 1.0, False
        for _ in range(_TRIALS):
            if model is None or self._mixed is None or n_asked(self._evaluator) >= end:
                break
            hessian = sparse.csr_array(self._mixed + sparse.diags_array(model.curvatures))
            steepest = np.maximum(row_maxima(model.jacobian), 1e-100)
            weights = _PENALTY * (abs(model.gradient) + abs(model.curvatures)).max() / steepest
            trial = self._dive(model, hessian, weights, radius, settled)
            d = (trial.x - point.x)[self._variables] / self._width
            if not trial.finite:
                radius = next_radius(radius, abs(d).max(), 0.0)
                continue
            linear, curved = model.gradient @ d, d @ (hessian @ d) / 2
            error = abs(trial.f - point.f - linear - curved)
            right = error <= _TRUSTED * abs(linear + curved) + 1e-9 * abs(point.f)
            merits = [p.f + weights @ np.maximum(excess(p.values)[0], 0) for p in (trial, point)]
            if merits[0] < merits[1] - 1e-9 * abs(merits[1]):
                point, radius = trial, min(next_radius(radius, abs(d).max(), 1.0), 1.0)
                model = self._expand(sampler, point, not right and self._affordable)
            elif settled or (right and trial.violation <= point.violation):
                settled = True
            else:
                radius = next_radius(radius, abs(d).max(), 0.0)
                settled = bool((radius * self._width[self._integer] < 1).all())
        return Outcome(None if point is state.best else point, AFTER_INTEGERS)

    def _expand(self, sampler: Sampler, point: Point, with_pairs: bool) -> _Taylor | None:
        """Fit a parabola along each variable; beside a bound, from two steps inward."""
        variables, x = self._variables, point.x[self._variables]
        h = np.where(self._integer, np.ceil(_STEP * self._width), _STEP * self._width)
        a = np.where(x + h <= self._upper, h, -h)
        b = np.where((x - a < self._lower) | (x - a > self._upper), 2 * a, -a)
        curved = np.flatnonzero((self._lower <= x + b) & (x + b <= self._upper))
        changes = sampler.changes(
            point, np.r_[variables, variables[curved]], np.r_[x + a, (x + b)[curved]]
        )
        if not np.isfinite(changes.f).all():
            return None
        n, a, b = len(x), a / self._width, b / self._width
        other = np.arange(n)  # each variable's second probe; a binary one has only its first
        other[curved] = n + np.arange(len(curved))
        b = np.where(other < n, a, b)
        share = np.divide(a, a - b, out=np.zeros(n), where=other >= n)
        derivatives = sparse.hstack([changes.f[:, None], changes.c], format="csr")
        derivatives = scale_rows(derivatives[:n], (1 - share) / a) + scale_rows(
            derivatives[other], share / b
        )
        rise, gradient = changes.f[:n], derivatives[:, [0]].toarray().ravel()
        curvatures = 2 * (rise / a - gradient) / a
        model = _Taylor(point, a, rise, gradient, curvatures, derivatives[:, 1:].T.tocsr())
        if with_pairs:
            self._mixed = self._measure_pairs(model)
        return model

    def _measure_pairs(self, model: _Taylor) -> sparse.csr_array:
        pairs = np.vstack([g[np.transpose(np.triu_indices(len(g), 1))] for g in self._groups])
        both, (i, j), n = pairs.ravel(), pairs.T, len(self._variables)
        value = (model.point.x[self._variables] + model.step * self._width)[both]
        move = np.arange(len(pairs)).repeat(2)
        f = measure_changes(self._evaluator, model.point, move, self._variables[both], value).f
        round_off = _ROUND_OFF * self._evaluator.eps * abs(model.point.f)
        mixed, bound = mixed_difference(0.0, model.rise[i], model.rise[j], f, round_off, 0.0)
        real = abs(mixed) > bound
        entries = (mixed / (model.step[i] * model.step[j]))[real], (i[real], j[real])
        upper = sparse.csr_array(entries, (n, n))
        return upper + upper.T

    def _dive(
        self, model: _Taylor, hessian: sparse.csr_array, weights: Floats, radius: float, kick: bool
    ) -> Point:
        start, width, integer = model.point.x[self._variables], self._width, self._integer
        reach = np.where(integer, np.ceil(radius * width), radius * width)
        low, high = np.maximum(self._lower, start - reach), np.minimum(self._upper, start + reach)
        x, free, c = start.copy(), np.ones(len(start), dtype=bool), excess(model.point.values)[0]
        if kick:
            k = self._rng.choice(np.flatnonzero(integer))
            x[k] += self._rng.choice([s for s in (-1, 1) if low[k] <= x[k] + s <= high[k]] or [0])
            free[k] = False
        while len(left := np.flatnonzero(free)):
            d = (x - start) / width
            step = solve_qp(
                (model.gradient + hessian @ d)[left],
                Curvature(hessian[left][:, left], np.empty((len(left), 0)), np.empty(0)),
                model.jacobian[:, left],
                c + model.jacobian @ d,
                weights,
                (((low - x) / width)[left], ((high - x) / width)[left]),
            )
            self._space.work += step.iterations
            x[left] = np.clip(x[left] + step.d * width[left], low[left], high[left])
            if not len(left := left[integer[left]]):
                break
            off = abs(x[left] - np.rint(x[left]))
            count = -(-len(left) // _BATCH) if off.max() > 1e-3 else len(left)
            fixed = left[np.argsort(off, kind="stable")[:count]]
            x[fixed], free[fixed] = np.rint(x[fixed]), False
        full = model.point.x.copy()
        full[self._variables] = x
        return evaluate(self._evaluator, full)
