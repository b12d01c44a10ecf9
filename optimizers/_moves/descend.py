"""Trust-region SQP from the start, and later from the best point if no descent has ended there."""

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import best_point, n_asked

from .._interpolation.stages import lead_in, restart_while_gaining, suits
from .._portfolio.move import NEAR_BOTTOM, Move, Outcome, State
from .._sqp.descent import Descent
from .._sqp.starts import first_start
from .._surrogate.warm_start import warm_start

# In gradients. Finding groups and their pairs costs about ten, so a descent
# that could use them goes without for a few steps, for more if it is closing in, and for good if
# too little of the budget is left to pay them back.
_UNGROUPED, _UNGROUPED_CLOSING_IN, _PAYS_BACK = 6, 15, 30
# Evaluations for each variable, in steps that meet kinks or make slow progress.
_UNGROUPED_ROUGH = 25
_BEFORE_RESTARTS = 200  # the limit on their total, where an interpolation model can take over
_FIRST_STEP = 2  # the budget, in gradients, that a first step by differences needs
_ROUGH = 0.25  # the share of a turn that steps at kinks may take


class Descend(Move):
    """The first descent goes to its end if the way is smooth, and gives up soon at kinks.

    Where evaluations are dear, it begins on an interpolation model, and goes back to that at kinks.
    """

    name = "descend"
    _with_surrogate = True  # The scoreboard turns it off, to measure it.

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._descent: Descent | None = None
        self._begun = self._ungrouped = self._interpolates = False

    def applies(self, state: State, n_evals: int) -> bool:
        unfinished = state.best.finite and not state.stationary
        return state.space.size > 0 and (not self._begun or unfinished)

    def run(self, state: State, n_evals: int) -> Outcome:
        sqp, descent, evaluator = state.sqp, self._descent, state.task.evaluator
        end, n_rough = n_asked(evaluator) + n_evals, int(_ROUGH * min(state.turn, n_evals))
        waits = state.task.find_groups is not None
        is_short = evaluator.remaining <= _FIRST_STEP * state.space.gradient_cost
        if waits and is_short and not suits(state.space, state.best):
            return Outcome(wants_groups=True)
        if self._ungrouped and descent:
            descent.model.adopt(state.structure)
        elif not self._begun and not len(state.space.integers):
            descent = self._first(state)
        else:
            end -= n_evals // 2  # Only the first descent may take all.
            if descent is None or descent.finished or state.best.clearly_beats(descent.model.point):
                finite = state.best.finite
                descent = sqp.start(state.best, state.multipliers, NEAR_BOTTOM) if finite else None
        self._descent, self._begun = descent, True
        if not descent:
            return Outcome()
        if waits:
            self._without_groups(state, descent, end - n_asked(evaluator))
        else:
            # At kinks, a dense Hessian would cost much and tell nothing.
            longest = n_rough if descent.met_kinks and descent.model.wants_groups else sqp.longest
            sqp.run(descent, min(end - n_asked(evaluator), longest), n_rough)
        self._ungrouped = waits and not descent.finished
        is_stuck = descent.finished or descent.met_kinks
        if self._interpolates and is_stuck and not sqp.optimum_at(best_point(evaluator)):
            restart_while_gaining(state.space, self._rng, end - n_asked(evaluator))
        multipliers = None if descent.met_kinks else descent.model.multipliers  # unsure at a kink
        to_repair = None if waits or (best := best_point(evaluator)).violation == 0 else best
        return Outcome(to_repair, multipliers=multipliers, wants_groups=self._ungrouped)

    def _without_groups(self, state: State, descent: Descent, n_evals: int) -> None:
        evaluator, size = state.task.evaluator, state.space.gradient_cost
        first = n_asked(evaluator)

        def groups_pay() -> bool:
            wait = _UNGROUPED_CLOSING_IN if descent.closing_in else _UNGROUPED
            waited = n_asked(evaluator) - first >= wait * size
            if self._interpolates and descent.met_kinks:
                return False
            return descent.model.wants_groups and waited and evaluator.remaining > _PAYS_BACK * size

        patience = _UNGROUPED_ROUGH * state.space.size
        if self._interpolates:
            patience = min(patience, _BEFORE_RESTARTS)
        state.sqp.run(descent, n_evals, patience, groups_pay)

    def _first(self, state: State) -> Descent | None:
        task, space = state.task, state.space
        self._interpolates = suits(space, state.best)
        start = first_start(task, space)
        if not (start := start if start.finite else state.best).finite:
            return None
        if self._interpolates:
            led = lead_in(space, start, self._rng)
            return state.sqp.start(led.point, led.planner.multipliers, max(led.radius, NEAR_BOTTOM))
        warm = task.find_groups is not None and self._with_surrogate
        descent = warm_start(space, state.structure, start, self._rng) if warm else None
        return descent or state.sqp.start(start)
