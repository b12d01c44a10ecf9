"""Simulated annealing on integer variables, which evaluates only changes that may be accepted."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, excess, n_asked

from ..._portfolio.move import AFTER_INTEGERS, Move, Outcome, State
from ..._searches.annealer import Annealer, Proposal
from ..._separable.additive import AdditiveModel

_HOT, _COLD = 0.6, 0.03  # temperatures, in typical changes of the objective by a unit step
_FIRST_COOLING, _COOLING = 30, 100  # lengths of coolings, in evaluations for each variable
_LAST_COOLING = 3  # a cooling is the last if the budget left is below this many usual ones
_SOFTENING = 1e-4  # factor on the penalty at a reheat; it recovers in a third of a cooling
# The penalty's rise or fall over as many evaluations as there are variables. It swings, so that the
# walk keeps crossing the feasible boundary.
_PENALTY_RATE, _PENALTIES = 1.3, (1e-100, 1e100)
_DRAWS, _DRAWS_A_PLACE = 64, 4  # changes that are screened at a time, and for each place in a round
_TRIALS = 16  # screened changes that are evaluated before the penalty adapts
_UNKNOWN = 20  # the largest gain assumed of an unpredictable objective, in temperatures
_MEMORY, _LEAST_ODDS = 0.99, 0.02  # decay and relative floor of each kind's acceptance rate
_STEP, _TWO_STEPS, _SWAP, _JUMP = range(4)


class Annealing(Move):
    """Steps, jumps and swaps, through infeasible points under a penalty that adapts.

    A change is drawn together with its Metropolis threshold. It costs an evaluation only
    if the outputs that are sums over the variables, such as a cost, allow it to stay below that.
    """

    name = "annealing"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._model: AdditiveModel | None = None
        self._annealer: Annealer | None = None
        self._accepted, self._penalty = np.full(4, 0.5), 1.0

    def applies(self, state: State, n_evals: int) -> bool:
        return len(state.space.integers) > 0 and state.best.finite

    def run(self, state: State, n_evals: int) -> Outcome:
        space, model, annealer = state.space, self._model, self._annealer
        if model is None or annealer is None or annealer.progress == 1:
            if model is None or not model.surrounds(state.best):
                model = self._model = AdditiveModel(state.sampler, space, state.best, self._rng)
                self._penalty = model.typical_change(state.best) / model.constraint_change
            annealer = self._annealer = self._reheat(state.best, model)
        end, record = space.spent + n_evals, state.best
        while space.spent < end and annealer.progress < 1:
            self._step(model, annealer, self._penalty)
            record = min(record, annealer.point, key=lambda point: point.rank)
        candidate = None if record is state.best else record
        return Outcome(candidate, AFTER_INTEGERS)

    def _reheat(self, best: Point, model: AdditiveModel) -> Annealer:
        """A short cooling from the best point comes first, and a long one last.

        Those between begin with a soft penalty. They forget the best point, and find the outline
        of a design as the constraints come into force, the weightiest first.
        """
        remaining, first = self._space.evaluator.remaining, self._annealer is None
        length = (_FIRST_COOLING if first else _COOLING) * len(model.variables)
        last = remaining < _LAST_COOLING * length
        self._penalty *= 1.0 if first or last else _SOFTENING
        return Annealer(self._space, best, (_HOT, _COLD), remaining if last else length, remaining)

    def _step(self, model: AdditiveModel, annealer: Annealer, penalty: float) -> None:
        """Try changes of the point until one is accepted, or a round of them."""

        def score(point: Point) -> float:
            return point.f + penalty * point.violation

        point, evaluator = annealer.point, self._space.evaluator
        now, typical = model.levels(point), model.typical_change(point)
        count = max(_DRAWS, _DRAWS_A_PLACE * annealer.room)
        kinds, pairs, levels = self._draw(model, now, count)
        thresholds = typical * annealer.thresholds(len(kinds), self._rng)
        outputs, changes = _outputs(point), model.predict(now, pairs, levels)
        after, spent = outputs[model.exact] + changes, n_asked(evaluator)
        least = penalty * np.maximum(after[:, model.exact > 0], 0).sum(axis=1)
        hope = _UNKNOWN * typical * annealer.temperature
        least += after[:, 0] if 0 in model.exact else point.f - hope
        beyond = least - score(point) - thresholds
        hopeful = np.flatnonzero(beyond <= 0) if (beyond <= 0).any() else np.argsort(beyond)[:1]
        variables, values = model.variables[pairs], model.lowest[pairs] + levels
        room, as_predicted = annealer.room, True
        for first in range(0, min(len(hopeful), _TRIALS), room):
            chosen = hopeful[first : first + room]
            tries = [Proposal(variables[k], values[k], thresholds[k]) for k in chosen]
            for k, (found, passed) in zip(chosen, annealer.step(tries, score), strict=True):
                moved = passed and found.rank != point.rank
                self._accepted[kinds[k]] += (1 - _MEMORY) * (moved - self._accepted[kinds[k]])
                if as_predicted and found.finite and not passed:
                    as_predicted = model.check(changes[k], outputs, _outputs(found))
            if annealer.point is not point or not as_predicted:
                break
        n_tried = min(max(n_asked(evaluator) - spent, 1), _TRIALS)
        self._space.work += not len(kinds)
        rate = _PENALTY_RATE ** ((1 if point.violation else -1) * n_tried / len(now))
        self._penalty = min(max(self._penalty * rate, _PENALTIES[0]), _PENALTIES[1])

    def _draw(
        self, model: AdditiveModel, now: Indices, count: int
    ) -> tuple[Indices, Indices, Indices]:
        """Each change's kind, its two variables, and their new levels."""
        odds: Floats = np.cumsum(self._accepted + _LEAST_ODDS * self._accepted.max() + 1e-9)
        u = self._rng.random((count, 6))
        kinds = np.searchsorted(odds, odds[-1] * u[:, 0])
        pairs = (u[:, 1:3] * len(now)).astype(int)
        old, counts = now[pairs], model.counts[pairs]
        steps = np.where(u[:, 3:5] < 0.5, -1, 1)
        levels = old + np.where((old + steps >= 0) & (old + steps < counts), steps, -steps)
        any_other = (old + 1 + (u[:, 3:5] * (counts - 1)).astype(int)) % counts
        labels = self._space.evaluator.domain.categorical[model.variables[pairs]]
        levels = np.where(labels, any_other, levels)
        swapped = (old + model.lowest[pairs])[:, ::-1] - model.lowest[pairs]
        levels = np.where((kinds == _SWAP)[:, None], swapped, levels)
        levels[:, 0] = np.where(kinds == _JUMP, u[:, 5] * counts[:, 0], levels[:, 0])
        single = (kinds == _STEP) | (kinds == _JUMP)
        pairs[single, 1], levels[single, 1] = pairs[single, 0], levels[single, 0]
        valid = ((levels >= 0) & (levels < model.counts[pairs])).all(axis=1)
        valid &= (levels[:, 0] != old[:, 0]) & (single | (pairs[:, 0] != pairs[:, 1]))
        return kinds[valid], pairs[valid], levels[valid]


def _outputs(point: Point) -> Floats:
    return np.concatenate([point.values.f, excess(point.values)[0]])
