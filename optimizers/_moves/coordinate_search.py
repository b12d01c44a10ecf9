"""A global search along every variable, whose findings are then put together."""

from dataclasses import replace

import numpy as np

from ccopt._numerics.steps.space import EVALS_PER_WORK, Space
from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.points import Point, excess
from ccopt.coevolution._context import Context
from ccopt.constraints import AugmentedLagrangian

from .._portfolio.gains import FAR
from .._portfolio.move import IN_BASIN, Move, Outcome, State
from .._separable.combination import combine, dive
from .._separable.scan import SPLITS, Scan

_MAX_VARIABLES = 2000
# Samples for each variable. They grow by a factor after a search that found nothing.
_FEWEST_SAMPLES, _FIRST_SAMPLES, _MOST_SAMPLES, _CLOSER = 24, 80.0, 1000, 1.6
_FEW_VARIABLES, _FEW_COLOURS = 200, 10  # the least that a turn must afford to sample
_GENEROUS = 3.0  # the largest factor on the samples while they cost less than a gradient
_PROGRAM_WORK = 40  # a linear program, in the units of `Space.work`
_JUMP = 1e-4  # the least relative gain of a jump; less may be the multipliers' error
_NO_GAIN = 1e-9  # the least relative gain, as in `Point.clearly_beats`
_FEW = 0.05  # the share of the variables that can jump without changing the multipliers much


class CoordinateSearch(Move):
    """Finds other basins, kinks and the edges of steps, and trades them under the constraints."""

    name = "coordinate search"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._spared = 0  # evaluations that shared samples saved in the last turn
        self._samples = _FIRST_SAMPLES
        self._last: Point | None = None  # the best point before the last turn
        self._jumped_from: Point | None = None

    def applies(self, state: State, n_evals: int) -> bool:
        fewest = _FEW_COLOURS if state.sampler.separation.possible else _FEW_VARIABLES
        cost = _FEWEST_SAMPLES * min(state.space.size, fewest)
        return state.best.finite and 0 < cost <= n_evals

    def run(self, state: State, n_evals: int) -> Outcome:
        best, last, self._last = state.best, self._last, state.best
        # If no variables interact, a further search can only find what the last was too coarse for.
        if last and not (best.clearly_beats(last) and state.structure.n_pairs.any()):
            self._space.work += self._spared // EVALS_PER_WORK
            self._samples = min(_CLOSER * self._samples, _MOST_SAMPLES)
        point, multipliers = self._search(state, n_evals)
        far = np.abs(self._space.step(best, point)).max() > FAR
        if far or best.violation > 0 or point.clearly_beats(best):
            return Outcome(point, IN_BASIN, multipliers, exhausted=True)
        return Outcome(exhausted=True)

    def _search(self, state: State, n_evals: int) -> tuple[Point, Floats]:
        """A promising point near or inside the feasible region, and new multipliers."""
        space, sampler = self._space, state.sampler
        base, multipliers = state.best, state.multipliers
        # The multipliers of a local optimum price a few jumps better than a program's duals do.
        exact = state.converged and state.constrained
        sampler.try_sharing(base, space.variables)
        sharing = space.size / sampler.cost(base, space.variables)  # samples an evaluation
        allowance = sharing * n_evals
        n = int(min(space.size, _MAX_VARIABLES, max(1, allowance / _FEWEST_SAMPLES)))
        generosity = np.clip(sharing / self._samples, 1, _GENEROUS)
        samples = int(max(min(self._samples * generosity, allowance / n), _FEWEST_SAMPLES))
        self._spared = int(n * samples * (1 - 1 / sharing))
        n_rounds = min(samples // (2 * SPLITS), 24)
        scan = Scan(sampler, base, np.sort(self._rng.permutation(space.variables)[:n]))
        scan.cover(samples - SPLITS * n_rounds - 2, self._rng)
        # For as long as the multipliers rule out a gain, no program is needed.
        while exact and _most_gain(scan, multipliers) <= _NO_GAIN * abs(base.f):
            if not n_rounds:
                return base, multipliers
            scan.refine(scan.lagrangian(multipliers))
            n_rounds -= 1
        allowed, duals = self._refine(scan, multipliers, n_rounds)
        tried = self._jumped_from is not None and not base.clearly_beats(self._jumped_from)
        if exact and not tried and (x := _few_jumps(scan, multipliers)) is not None:
            self._jumped_from = base
            return scan.evaluate(x), multipliers
        point, as_predicted = self._combine(scan, allowed)
        if not as_predicted:
            handler = AugmentedLagrangian()
            context = Context(replace(state.task, constraints=handler, x0=base.x))
            handler.set_multipliers(multipliers * (base.violation == 0))
            _one_at_a_time(scan, context, duals)
            if context.score(context.point) < min(context.score(point), context.score(base)):
                point = context.point
        return point, duals

    def _refine(self, scan: Scan, duals: Floats, n_rounds: int) -> tuple[Mask, Floats]:
        """Sample where the Lagrangian is low, and solve for new duals, in turns."""
        pool = np.concatenate([scan.sample[:, 0], scan.sample[:, -1], [-1]])
        for last in [False] * n_rounds + [True]:
            lagrangian = scan.lagrangian(duals)
            allowed = np.isin(scan.sample, pool) | _dips(lagrangian, 6)
            self._space.work += _PROGRAM_WORK
            if found := combine(scan, allowed):
                pool, duals = np.union1d(pool, scan.sample[found.weights > 0]), found.duals
                scan.correct(scan.evaluate(found.x), found.c)
            if not last:
                scan.refine(scan.lagrangian(duals))
        return allowed, duals

    def _combine(self, scan: Scan, allowed: Mask) -> tuple[Point, bool]:
        """Evaluate the best combination, and say whether the objective came out as predicted."""
        base = scan.base
        dived = dive(scan, allowed, self._rng, int(np.clip(6000 / len(scan.x), 3, 30)))
        if dived is None:
            return base, False
        chosen, allowed = dived
        point = scan.evaluate(chosen.x)
        for _ in range(3):
            if point.violation == 0 or not point.finite:
                break
            scan.correct(point, chosen.c)
            chosen = combine(scan, allowed) or chosen
            point = scan.evaluate(chosen.x)
        predicted = scan.interpolate(chosen.x).sum()
        slack = 0.1 * abs(predicted) + 1e-12 * abs(base.f)
        return point, bool(point.finite and point.f - base.f <= predicted + slack)


def _most_gain(scan: Scan, multipliers: Floats) -> float:
    """The most that any combination gains on a feasible base point, by weak duality."""
    slack = multipliers @ excess(scan.base.values)[0]
    return -float(scan.lagrangian(multipliers).min(axis=1).sum() + slack)


def _few_jumps(scan: Scan, multipliers: Floats) -> Floats | None:
    """Each variable's best sample where that lowers the Lagrangian, if it does for only a few."""
    lagrangian = scan.lagrangian(multipliers)
    pays = lagrangian.min(axis=1) < -_JUMP * abs(scan.base.f)
    if not 0 < pays.mean() <= _FEW:
        return None
    best = scan.x[np.arange(len(pays)), lagrangian.argmin(axis=1)]
    return np.where(pays, best, scan.base.x[scan.variables])


def _one_at_a_time(scan: Scan, context: Context, duals: Floats) -> None:
    """Variables that interact cannot all move at once: try each one's best values in turn."""
    lagrangian = scan.lagrangian(duals)
    promising = _dips(lagrangian, 3) & (lagrangian < -1e-12 * abs(scan.base.f))
    for i in np.argsort(lagrangian.min(axis=1), kind="stable"):
        if promising[i].any():
            context.try_parts(scan.variables[i : i + 1], scan.x[i, promising[i], None])


def _dips(lagrangian: Floats, count: int) -> Mask:
    """Each row's `count` lowest local minima."""
    padded = np.pad(lagrangian, ((0, 0), (1, 1)), constant_values=np.inf)
    left, right = padded[:, :-2], padded[:, 2:]
    is_dip = (lagrangian <= np.minimum(left, right)) & (lagrangian < np.maximum(left, right))
    order = np.argsort(np.where(is_dip, lagrangian, np.inf), axis=1, kind="stable")
    chosen = np.zeros_like(is_dip)
    np.put_along_axis(chosen, order[:, :count], True, axis=1)
    return chosen & is_dip
