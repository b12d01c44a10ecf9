"""Sequential integer programming: sample, choose, evaluate, and trust what came true."""

import numpy as np

from ccopt._numerics.steps.matrices import row_maxima
from ccopt._numerics.steps.repair import repair
from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.trust_region import next_radius
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import midpoint
from ccopt._runtime.evaluation.points import Point, best_point, evaluate, excess

from ..._interpolation.stages import descend_once, restart_while_gaining, suits
from ..._portfolio.move import AFTER_INTEGERS, Move, Outcome, State
from ..._separable.choice import choose
from ..._separable.samples import Samples

_REFINEMENTS = 12  # each narrows the gaps around a choice at least twofold, and mostly fourfold
_MARGIN = 3e-6  # margin on a row, relative to its size: just above the solver's tolerance
# Sizes of the core in turns without a gain. A small one is solved exactly, and a large one is not.
_CORES = 40, 300, 20, 100
_RESTARTS = 10  # evaluations for each variable, after the first descent on an interpolation model
_POLISH = 10  # evaluations for each continuous variable, in steps that meet kinks
_TIDY_DIGITS = 5  # of a range, in a value that round-off may have missed
_IDLE_TURNS = 2, 10  # without a gain, after which it is exhausted: if variables add up, and if not


class IntegerProgram(Move):
    """Moves the integer variables, with the continuous ones following in the same program.

    While the functions add up over the variables, one set of samples serves for good and is
    refined around each choice. Otherwise a trust region limits how many variables change, as in
    local branching (Fischetti and Lodi, 2003), and each better point is sampled anew.

    Where evaluations are dear and all integers have many values, a descent on an interpolation
    model goes first.
    """

    name = "integer program"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._begun, self._n_idle = False, 0

    def applies(self, state: State, n_evals: int) -> bool:
        return len(state.space.integers) > 0 and (state.best.finite or not self._begun)

    def run(self, state: State, n_evals: int) -> Outcome:
        evaluator, start, end = state.task.evaluator, state.best, state.space.spent + n_evals
        if not self._begun:
            x0, self._begun = state.task.x0, True
            x = midpoint(evaluator.lower, evaluator.upper) if x0 is None else x0
            start = min(evaluate(evaluator, x), start, key=lambda point: not point.finite)
            if suits(relaxed := Space(evaluator, relaxed=True), start):
                descend_once(relaxed, start, self._rng, afresh=False)
                restart_while_gaining(relaxed, self._rng, _RESTARTS * relaxed.size)
                start = best_point(evaluator)
        found = self._descend(state, start, end)
        if state.space.size and state.sampler.interacting and not found.clearly_beats(state.best):
            found = self._kick(state, end)
        self._n_idle = 0 if found.clearly_beats(state.best) else self._n_idle + 1
        return Outcome(exhausted=self._n_idle >= _IDLE_TURNS[state.sampler.interacting])

    def _descend(self, state: State, point: Point, end: int) -> Point:
        """Step until no choice gains, or the turn ends."""
        sampler, radius = state.sampler, np.inf
        while point.finite:
            samples = Samples(sampler, point)
            samples.cover(self._rng)
            if not sampler.interacting:
                samples.test_additivity(self._rng)
            better, radius = self._step(state, samples, radius)
            if not better.clearly_beats(point):
                break
            point = better
            if not sampler.interacting or self._space.spent >= end:
                break
        return point

    def _kick(self, state: State, end: int) -> Point:
        """Force unit steps that look bad only until the continuous variables have followed."""
        evaluator, best = state.task.evaluator, state.best
        for i in self._rng.permutation(state.space.integers):
            x = best.x.copy()
            steps = [s for s in (-1, 1) if evaluator.lower[i] <= x[i] + s <= evaluator.upper[i]]
            x[i] += self._rng.choice(steps or [0])
            best = min(best, self._polished(state, evaluate(evaluator, x)), key=lambda p: p.rank)
            if self._space.spent >= end:
                break
        return best

    def _step(self, state: State, samples: Samples, radius: float) -> tuple[Point, float]:
        """The best point that these samples lead to, and the next trust radius."""
        best = base = samples.base
        for _ in range(_REFINEMENTS):
            point = self._try(samples, radius)
            if not state.sampler.interacting and samples.adds_up(point):
                best = min(best, point, key=lambda p: p.rank)
                if samples.close_in(point.x):
                    continue
                break
            length = samples.travel(np.arange(len(base.x)), point.x).sum()
            point = self._polished(state, point)
            if point.clearly_beats(best):
                return point, np.ceil(next_radius(max(length, 1), max(length, 1), 1.0))
            if length <= 1:
                break
            radius = np.ceil(next_radius(radius, length, 0.0))
        if not state.sampler.interacting:
            best = min(best, self._polished(state, point), key=lambda p: p.rank)
        return best, radius

    def _try(self, samples: Samples, radius: float) -> Point:
        """Evaluate a choice. If only integer variables can mend what it violates, choose again."""
        c: Floats = excess(samples.base.values)[0]
        margin = _MARGIN * row_maxima(samples.c.T.tocsr())
        for _ in range(1 if self._space.size else 2):
            choice = choose(samples, c, _CORES[self._n_idle % len(_CORES)], radius)
            self._space.work += choice.work
            point = evaluate(self._space.evaluator, choice.x)
            actual = excess(point.values)[0]
            surprises = (actual > 0) & (choice.c <= margin)
            if not (point.finite and surprises.any()):
                break
            c = c + surprises * (actual - choice.c + margin)
        return point

    def _polished(self, state: State, point: Point) -> Point:
        """Descend in the continuous variables."""
        evaluator, n_evals = state.task.evaluator, _POLISH * state.space.size
        if not (n_evals and point.finite):
            return point
        point = state.sqp.descend_nearby(point, n_evals, state.multipliers, AFTER_INTEGERS)
        if point.violation > 0:  # A switch that is off may leave a variable only one exact value.
            width = np.maximum(evaluator.upper - evaluator.lower, 1e-20)
            scale = 10.0 ** np.maximum(_TIDY_DIGITS - np.ceil(np.log10(width)), 0)
            nearest = np.rint(point.x * scale) / scale + 0.0
            tidy = np.where(abs(nearest - point.x) < 1e-9 * width, nearest, point.x)
            point = min(point, evaluate(evaluator, tidy), key=lambda p: p.rank)
        return repair(evaluator, point, n_evals) if state.task.repair else point
