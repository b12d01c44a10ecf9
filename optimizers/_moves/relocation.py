"""Simulated annealing of a layout, in which one object moves at a time."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, evaluate_all, n_asked

from .._portfolio.move import NEAR_BOTTOM, Move, Outcome, State
from .._searches.annealer import Annealer, Proposal
from .._sqp.nonsmooth import LARGEST, NonsmoothDescent

_TRIALS, _FREE = 100, 0.1  # random places, and the share of them that must be feasible
_HOT, _COLD = 0.15, 0.02  # temperatures, in losses of a move to one of the better random places
_BETTER = 0.3  # the quantile of those losses
_FAR = 0.5  # the share of the moves that go to a random place
_ACCEPTED, _ADAPTATION = 0.25, 0.02  # the near moves' length adapts, so that this share succeeds
_FIRST_LENGTH = 0.05  # the first length of a near move, as a share of the ranges
_COOLING = 700  # evaluations for each variable, at most
_SHORTEST = 130  # the shortest useful cooling, in evaluations for each variable
_DESCENT = 0.3  # the final descent's evaluations, relative to the cooling's


class Relocation(Move):
    """A move of one object costs one evaluation, where a gradient costs one for each variable.

    It serves objects that have room to move, and leaves a tight packing alone. A turn is one whole
    cooling, since that gains only at its end.
    """

    name = "relocation"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._tight = False

    def applies(self, state: State, n_evals: int) -> bool:
        ready = state.feasible and state.best.finite and state.space.noise is None
        affordable = n_evals > _SHORTEST * state.space.size
        ready = ready and not state.space.has_derivatives  # With them, descents are cheaper.
        return bool(state.objects) and ready and affordable and not self._tight

    def run(self, state: State, n_evals: int) -> Outcome:
        space, best = state.space, state.best
        points = np.tile(best.x, (_TRIALS, 1))
        for x in points:
            variables, values, _ = self._change(state, best, np.inf, 0.0)
            x[variables] = values
        trials = evaluate_all(space.evaluator, points)
        losses = [abs(trial.f - best.f) for trial in trials if trial.violation == 0]
        self._tight = len(losses) < _FREE * _TRIALS
        if self._tight:
            return Outcome()
        began, most = n_asked(space.evaluator), int((n_evals - _TRIALS) / (1 + _DESCENT))
        annealer = Annealer(space, best, (_HOT, _COLD), _COOLING * space.size, most)
        point = self._cool(state, annealer, float(np.quantile(losses, _BETTER)))
        if space.size <= LARGEST:
            n_evals = int(_DESCENT * (n_asked(space.evaluator) - began))
            point = NonsmoothDescent(space, point, NEAR_BOTTOM).run(n_evals)
        return Outcome(point, NEAR_BOTTOM * (point.f < best.f or space.size > LARGEST))

    def _cool(self, state: State, annealer: Annealer, loss: float) -> Point:
        length = _FIRST_LENGTH
        while annealer.progress < 1:
            far = self._rng.random(annealer.room) < _FAR
            thresholds = loss * annealer.thresholds(len(far), self._rng)
            changes = [
                self._change(state, annealer.point, np.inf if anywhere else length, threshold)
                for anywhere, threshold in zip(far, thresholds, strict=True)
            ]
            found = annealer.step(changes, lambda point: np.inf if point.violation else point.f)
            passed = np.array([ok for _, ok in found])[~far]
            length = min(length * np.exp(_ADAPTATION * (passed - _ACCEPTED).sum()), 1.0)
        return annealer.point

    def _change(self, state: State, point: Point, length: float, threshold: float) -> Proposal:
        """Move one object by about this share of the ranges, or anywhere if it is infinite."""
        space, rng = self._space, self._rng
        members = state.objects[rng.integers(len(state.objects))]
        variables, width = space.variables[members], space.width[members]
        if length == np.inf:
            values = space.lower[members] + width * rng.random(len(members))
        else:
            values = point.x[variables] + length * width * rng.standard_normal(len(members))
        return Proposal(variables, values, threshold)
