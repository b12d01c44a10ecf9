"""The context vector that the moves on blocks share, and its constraint handler."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point, best_point
from ccopt.coevolution._context import Context
from ccopt.constraints import AugmentedLagrangian, ConstraintHandler

from .._blocks.groupwise import Groupwise
from .._blocks.margins import penalties_for_squares, thin_inequalities
from .._blocks.parts import Subcomponents
from .._derivatives.structure import Structure
from .gains import NEW_BASIN, fall, gain, lead


class Coevolution:
    """The context vector. Under a penalty it is infeasible, so it differs from the best point.

    It is moved to the best point only when another move has found a better basin.
    """

    def __init__(self, task: Task, space: Space, structure: Structure) -> None:
        self._task = task
        groups = [space.variables[members] for members in structure.members]
        self._parts = Subcomponents(task, groups, list(~structure.full))
        self._adopted: Floats | None = None  # the multipliers last handed to the handler
        self._began: Point | None = None  # the context before the last turn
        self._left_at: Point | None = None  # the best point after it
        self._scaled = False

    def aside(self, handler: ConstraintHandler, start: Point) -> Groupwise:
        """Searches on the same blocks, with a context and a handler of their own."""
        task = replace(self._task, constraints=handler, x0=start.x)
        return Groupwise(Context(task), self._parts)

    def resume(self, best: Point, multipliers: Floats) -> Groupwise:
        """The searches under the run's own handler, ready for a turn."""
        context = self._searches.context
        if best.violation == 0 and not self._scaled:
            self._scale_penalties(best)
        on_its_way = self.approach() > 1 and lead(context.point, best) > 0
        if self._left_at is None or (gain(self._left_at, best) > NEW_BASIN and not on_its_way):
            context.point, handler = best, self._task.constraints
            if isinstance(handler, AugmentedLagrangian) and multipliers is not self._adopted:
                self._adopted = multipliers
                handler.set_multipliers(multipliers * (best.violation == 0))
        context.offer(best)
        self._began = context.point
        return self._searches

    def pause(self) -> Point:
        """End the turn, and give the context."""
        self._left_at = best_point(self._task.evaluator)
        return self._searches.context.point

    def approach(self) -> float:
        """How far the last turn has cut the violation of a context that is still outside."""
        before, after = self._began, self._searches.context.point
        if before is None or not 0 < after.violation < np.inf or before.violation == np.inf:
            return 0.0
        return fall(before.violation, after.violation)

    @cached_property
    def _searches(self) -> Groupwise:
        return Groupwise(Context(self._task), self._parts)

    def _scale_penalties(self, best: Point) -> None:
        """Tell the handler which constraints leave little margin at the first feasible point."""
        self._scaled, task = True, self._task
        if isinstance(handler := task.constraints, AugmentedLagrangian):
            scales = penalties_for_squares(task.evaluator, best, task.rng)
            thin = thin_inequalities(task.evaluator, best, task.rng)
            handler.set_scales(
                np.r_[np.zeros(len(thin)), scales, scales], np.pad(thin, (0, 2 * len(scales)))
            )
            if scales.any():  # What the searches have learnt under the soft penalty would mislead.
                self._searches = Groupwise(self._searches.context, self._parts)
