"""Trust-region SQP from the start, and later from the best point if no descent has ended there."""

from functools import partial

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import best_point, n_asked

from .._portfolio.move import Move, Outcome, State
from .._sqp.descent import Descent
from .._sqp.starts import first_start
from .._surrogate.warm_start import warm_start

# In gradients. Finding groups and their pairs costs about ten, so a descent
# that could use them goes without for a few steps, for more if it is closing in, and for good if
# too little of the budget is left to pay them back.
_UNGROUPED, _UNGROUPED_CLOSING_IN, _PAYS_BACK = 6, 15, 30
_UNGROUPED_ROUGH = (
    25  # evaluations for each variable, in steps that meet kinks or make slow progress
)
_FIRST_STEP = 2  # gradients: with fewer left, a descent cannot take a step
_ROUGH = 0.25  # of a turn, in steps that meet kinks
_FOR_REPAIR = 2.5  # gradients: a step with curvature takes two
_RADIUS = 0.01  # of the ranges, at a point that another move has found


class Descend(Move):
    """The first descent goes to its end if the way is smooth, and gives up soon at kinks."""

    name = "descend"
    _with_surrogate = True  # The scoreboard turns it off, to measure it.

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._descent: Descent | None = None
        self._begun = self._ungrouped = False

    def applies(self, state: State, n_evals: int) -> bool:
        unfinished = state.best.finite and not state.stationary
        return state.space.size > 0 and (not self._begun or unfinished)

    def run(self, state: State, n_evals: int) -> Outcome:
        sqp, descent, n_rough = state.sqp, self._descent, int(_ROUGH * min(state.turn, n_evals))
        if state.task.find_groups is not None:
            return self._without_groups(state, n_evals)
        if self._ungrouped and descent:
            descent.model.adopt(state.structure)
        elif not self._begun and not len(state.space.integers):
            descent = self._first(state, False)
        else:
            n_evals //= 2  # Only the first descent may take all.
            if descent is None or descent.finished or state.best.clearly_beats(descent.model.point):
                finite = state.best.finite
                descent = sqp.start(state.best, state.multipliers, _RADIUS) if finite else None
        self._descent, self._begun, self._ungrouped = descent, True, False
        if not descent:
            return Outcome()
        # At kinks, a dense Hessian would cost much and tell nothing.
        kinked = descent.met_kinks and descent.model.wants_groups
        sqp.run(
            descent,
            min(n_evals, n_rough if kinked else sqp.longest),
            n_rough,
            partial(_last_chance, state),
        )
        return _outcome(state, descent)

    def _without_groups(self, state: State, n_evals: int) -> Outcome:
        evaluator, size = state.task.evaluator, state.space.gradient_cost
        if evaluator.remaining <= _FIRST_STEP * size or not (descent := self._first(state, True)):
            return Outcome(wants_groups=True)
        self._descent, self._begun, first = descent, True, n_asked(evaluator)

        def groups_pay() -> bool:
            wait = _UNGROUPED_CLOSING_IN if descent.closing_in else _UNGROUPED
            waited = n_asked(evaluator) - first >= wait * size
            return descent.model.wants_groups and waited and evaluator.remaining > _PAYS_BACK * size

        state.sqp.run(
            descent,
            n_evals,
            _UNGROUPED_ROUGH * state.space.size,
            lambda: groups_pay() or _last_chance(state),
        )
        self._ungrouped = not descent.finished
        return _outcome(state, descent)._replace(wants_groups=self._ungrouped)

    def _first(self, state: State, warm: bool) -> Descent | None:
        start = first_start(state.task, state.space)
        if not (start := start if start.finite else state.best).finite:
            return None
        warm = warm and self._with_surrogate
        led = warm_start(state.space, state.structure, start, self._rng) if warm else None
        return led or state.sqp.start(start)


def _last_chance(state: State) -> bool:
    """Whether no point is feasible, and a further gradient would leave too little for a repair."""
    evaluator = state.task.evaluator
    ending = evaluator.remaining < _FOR_REPAIR * state.space.gradient_cost
    return ending and state.task.repair and best_point(evaluator).violation > 0


def _outcome(state: State, descent: Descent) -> Outcome:
    """At a kink, the multipliers can be anything."""
    candidate = best_point(state.task.evaluator) if _last_chance(state) else None
    return Outcome(candidate, multipliers=None if descent.met_kinks else descent.model.multipliers)
