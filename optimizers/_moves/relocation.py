"""Simulated annealing of a layout, in which one object moves at a time."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, evaluate

from .._portfolio.move import DOMINANT, Move, Outcome, State
from .._sqp.nonsmooth import LARGEST, NonsmoothDescent
from .._sqp.starts import relocated

_TRIALS, _FREE = 100, 0.1  # random places, and the share of them that must be feasible
_HOT, _COLD = 0.15, 0.02  # temperatures, in losses of a move to one of the better random places
_BETTER = 0.3  # the quantile of those losses
_FAR = 0.5  # of the moves go anywhere
_ACCEPTED, _ADAPTATION = 0.25, 0.02  # the near moves' length adapts, so that this share succeeds
_FIRST_LENGTH = 0.05  # of the ranges
_COOLING = 700, 0.65  # evaluations for each variable, and at most this share of those left
_SHORTEST = 150  # evaluations left for each variable: a quicker cooling does no good
_DESCENT = 0.3  # of the cooling's evaluations
_RADIUS = 0.01  # of the ranges


class Relocation(Move):
    """A move of one object costs one evaluation, where a gradient costs one for each variable.

    It serves objects that have room to move, and leaves a tight packing alone. A turn is one whole
    cooling, since that gains only at its end.
    """

    name = "relocation"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._tight = False

    def applies(self, state: State) -> bool:
        ready = state.best.violation == 0 and state.best.finite and state.space.noise is None
        affordable = state.space.evaluator.remaining > _SHORTEST * state.space.size
        ready = ready and not state.space.has_derivatives  # With them, descents are cheaper.
        return bool(state.objects) and ready and affordable and not self._tight

    def weight(self, state: State) -> float:
        """It goes before the hops, which then work on its layout."""
        return 3 * DOMINANT

    def run(self, state: State, n_evals: int) -> Outcome:
        space, rng, objects, point = state.space, self._rng, state.objects, state.best
        trials = (
            relocated(space, point, objects[k], 1, rng)[0]
            for k in rng.integers(len(objects), size=_TRIALS)
        )
        losses = [abs(trial.f - point.f) for trial in trials if trial.violation == 0]
        self._tight = len(losses) < _FREE * _TRIALS
        if self._tight:
            return Outcome()
        n_steps = int(min(_COOLING[0] * space.size, _COOLING[1] * space.evaluator.remaining))
        point = self._cool(state, float(np.quantile(losses, _BETTER)), n_steps)
        if space.size <= LARGEST:
            point = NonsmoothDescent(space, point, _RADIUS).run(int(_DESCENT * n_steps))
        return Outcome(point, _RADIUS * (point.f < state.best.f or space.size > LARGEST))

    def _cool(self, state: State, loss: float, n_steps: int) -> Point:
        space, rng, point, length = state.space, self._rng, state.best, _FIRST_LENGTH
        for temperature in loss * np.geomspace(_HOT, _COLD, n_steps):
            members = state.objects[rng.integers(len(state.objects))]
            x, variables, far = point.x.copy(), space.variables[members], rng.random() < _FAR
            if far:
                x[variables] = space.lower[members] + space.width[members] * rng.random(
                    len(members)
                )
            else:
                x[variables] += length * space.width[members] * rng.standard_normal(len(members))
            trial = evaluate(space.evaluator, x)
            accepted = trial.f - point.f < temperature * rng.exponential() and not trial.violation
            point = trial if accepted and trial.finite else point
            if not far:
                length = min(length * np.exp(_ADAPTATION * (accepted - _ACCEPTED)), 1.0)
        return point
