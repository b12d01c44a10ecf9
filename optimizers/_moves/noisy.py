"""For strong noise: one CMA-ES with a large population, whose centre is the answer."""

from collections import deque

import numpy as np

from ccopt._numerics.steps.repair import repair
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import Point, evaluate, excess, excess_columns
from ccopt._runtime.evaluation.rounds import in_whole_rounds

from .._interpolation.averaging import STRONG_NOISE
from .._portfolio.move import Move, Outcome, State
from .._searches.cma import CMA, usual_size
from .._searches.folding import Folding

# Noise, as a share of the objective. Under less, the descent's differences do better. Up to
# `STRONG_NOISE`, other moves get the first half of the budget.
_MILD = 3e-4
_GENERATIONS = 200  # the number of generations that the population is sized for
_WIDENING = 1.5  # the factor by which the population may grow to fill its rounds
_FEWEST = 30  # the fewest generations of the usual size that the budget must pay for
_CLEAR = 3.0  # the spread of values that the first population should have, relative to the noise
# The largest step size, as a share of the ranges. Beyond it, folding at the bounds misleads CMA-ES.
_WIDEST = 0.125
_SIGMAS = np.geomspace(1e-3, _WIDEST, 8)  # first step sizes to choose from
_TWICE, _DIFFERENCES = 40, 50  # members for each one evaluated twice; differences of repeats kept
# The step size grows by a factor while the scores spread by less than so many times their noise.
# It would otherwise shrink until the ranks are random (Hansen and others, 2009).
_SIGNAL, _WIDER = 1.3, 1.1
_AVERAGED = 0.4  # the last share of the generations, whose centres are averaged (Polyak)
_PENALTY = 0.3  # penalty, in spreads of the scores, for a violation of one spread of a constraint
_MULTIPLIER_RATE = 0.3  # the share of the full multiplier update that a generation makes
_MARGIN = 0.5  # margin on a noisy constraint, in deviations, so that repeats find it met
_FINISH = 4  # evaluations for each variable, kept for repairing the centre


class NoisyPopulation(Move):
    """Ranks within a large population average the noise out, and take no notice of outliers.

    The best draw is mostly a lucky one, so no move can be judged by it. This one takes all that is
    left of the budget, and names its centre for the run's repeats.
    """

    name = "noisy population"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(Space(space.evaluator, relaxed=True), rng)
        self._budget = space.evaluator.remaining

    def applies(self, state: State, n_evals: int) -> bool:
        space, best = self._space, state.best
        affordable = n_evals > _FEWEST * usual_size(space.size + 1) + _FINISH * space.size
        least = _MILD if space.evaluator.remaining < self._budget / 2 else STRONG_NOISE
        is_noisy = best.finite and space.evaluator.knowledge.noise.share_of(best.values) > least
        return affordable and is_noisy and not len(space.integers)

    def run(self, state: State, n_evals: int) -> Outcome:
        space, evaluator, best = self._space, state.task.evaluator, state.best
        end = evaluator.n_evals + min(n_evals, evaluator.remaining)
        box, constrained = Folding(space.lower, space.upper), state.constrained
        margins = _MARGIN * _deviations(state)[excess_columns(best.values)[0]]
        sigma = self._first_sigma(state, box)
        n_evals = end - evaluator.n_evals - _FINISH * space.size * constrained - 1
        size = max(usual_size(space.size), n_evals // _GENERATIONS)
        n_twice, differences = max(size // _TWICE, 1), deque[float](maxlen=_DIFFERENCES)
        filled = in_whole_rounds(evaluator, size + n_twice, _WIDENING * size)
        size = max(usual_size(space.size), filled - n_twice)
        search = CMA(box, best.x[space.variables], sigma, size, self._rng, endless=True)
        multipliers: Floats = np.zeros(len(margins))
        centres = []
        for _ in range(n_evals // (size + n_twice)):
            parts = search.ask()
            values = self._evaluate(best, np.vstack([parts, parts[:n_twice]]))
            scores, multipliers = _lagrangian(values.f, excess(values) + margins, multipliers)
            search.tell(scores[:size])
            centres.append(search.centre)
            differences.extend(abs(scores[size:] - scores[:n_twice]))
            # The median difference of two draws is about their deviation.
            drowned = _spread(scores) < _SIGNAL * np.median(differences)
            margin = _WIDEST / max(float(np.median(_spread(parts / box.width))), 1e-100)
            search.widen(min(_WIDER if drowned else 1.0, margin))
        x = best.x.copy()
        x[space.variables] = np.mean(centres[-1 - int(_AVERAGED * len(centres)) :], axis=0)
        evaluator.nominee = x = evaluator.domain.admit(x[None])[0]
        if state.task.repair and not margins.any():
            evaluator.nominee = repair(evaluator, evaluate(evaluator, x), _FINISH * space.size).x
        return Outcome()

    def _first_sigma(self, state: State, box: Folding) -> float:
        """The least step size at which a population's values move or spread beyond their noise."""
        centre, shape = box.unfold(state.best.x[self._space.variables]), (12, self._space.size)
        levels = []
        for sigma in _SIGMAS:
            parts = box.fold(centre + sigma * box.width * self._rng.standard_normal(shape))
            levels.append(np.median(f := self._evaluate(state.best, parts).f))
            signal = max(float(_spread(f)), float(levels[-1] - levels[0]))
            if not signal < _CLEAR * _deviations(state)[0]:
                break
        return float(sigma)

    def _evaluate(self, base: Point, parts: Floats) -> Values:
        points = np.tile(base.x, (len(parts), 1))
        points[:, self._space.variables] = parts
        return self._space.evaluator.evaluate(self._space.evaluator.domain.admit(points))


def _deviations(state: State) -> Floats:
    """The noise's standard deviations in the objective and in each constraint."""
    return state.task.evaluator.knowledge.noise.of_columns(state.best.values.raw.shape[1])


def _spread(values: Floats) -> Floats:
    """A robust standard deviation of each column."""
    return 1.5 * np.median(abs(values - np.median(values, axis=0)), axis=0)


def _lagrangian(f: Floats, c: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """The scores under an augmented Lagrangian scaled to this generation, and its next multipliers.

    They lead the centre to the edge of a constraint. A mere penalty would keep it inside.
    """
    valid = np.isfinite(f) & np.isfinite(c).all(axis=1)
    scores = np.full(len(f), 1e150)
    if not valid.any():
        return scores, multipliers
    f, c = f[valid], c[valid]
    widths = np.maximum(c.std(axis=0), 1e-6 * abs(c).max(axis=0) + 1e-100)
    penalties = _PENALTY * (_spread(f + c @ multipliers) + 1e-100) / widths**2
    centre = c.mean(axis=0)
    c = np.maximum(c, -multipliers / penalties)
    scores[valid] = f + (c * (multipliers + penalties / 2 * c)).sum(axis=1)
    rise = _MULTIPLIER_RATE * penalties * np.clip(centre, -widths, widths)
    return scores, np.maximum(multipliers + rise, 0)
