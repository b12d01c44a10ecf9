"""The pipeline of a run: decompose, co-evolve, conclude.

A run that leaves its checkpoint's path goes through it again, so it keeps no state of its own.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccopt._api.evaluated import Evaluated, take_up
from ccopt._api.explain.summary import NOT_SOUGHT
from ccopt._api.grouping import GroupingStage
from ccopt._api.inherited import built_in_class, groups_can_wait, move_name
from ccopt._api.open_sides import OpenSides, Outgrown
from ccopt._api.run import Run
from ccopt._api.scales import choose_logarithms, choose_units, in_logarithms
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.errors import Stopped
from ccopt._runtime.domain.domain import Domain
from ccopt._runtime.evaluation.points import best_point
from ccopt._runtime.evaluation.trace import turn

# A start point that has to move less than this was meant to be where it lands.
_SAME_START = 1e-6


def decompose_alone(decomposer: Any, run: Run) -> None:
    """All of `decompose`."""
    with turn(run.evaluator, "decompose"):
        GroupingStage(run, decomposer).call_decomposer()
    run.keep_groups()


@dataclass(frozen=True)
class Pipeline:
    """All of `minimize`."""

    decomposer: Any
    optimizer: Any
    handler: Any
    start: Floats | None
    decomposition_share: float | None  # None if the decomposer's cost comes on top of the budget
    repair: bool
    budget_given: bool
    evaluated: Evaluated | None

    def __call__(self, run: Run) -> None:
        grouping = GroupingStage(run, self.decomposer, self.decomposition_share)
        budget = run.evaluator.remaining
        try:
            start = self._start(run)
            self._decompose(run, grouping, budget)
            self._coevolve(run, grouping, start)
            run.ending = "the optimizer finished"
        except Stopped as stop:
            run.ending = str(stop)
        run.reevaluation.conclude(run.optima.points())

    def _start(self, run: Run) -> Floats | None:
        """Where the search starts, if the user or a checkpoint says so."""
        evaluator, can_wait = run.evaluator, groups_can_wait(self.decomposer, self.optimizer)
        run.groups_wait = run.stored_groups is None and can_wait
        if run.groups_wait:
            run.found = replace(run.found, message=NOT_SOUGHT)
        if evaluator.best is None:
            with turn(evaluator, "start"):
                start = self._evaluate_given_points(run)
        else:
            start = evaluator.best.x.copy()
        if start is not None:
            evaluator.fit_box(start)
        return start

    def _decompose(self, run: Run, grouping: GroupingStage, budget: int) -> None:
        """Find the groups now, unless the optimizer starts without them and asks later."""
        if run.groups_wait:
            grouping.look_for_noise(budget, with_centre=_is_bounded(run.evaluator.domain))
            run.control.stage = "optimize"
        else:
            grouping.decompose(budget)

    def _coevolve(self, run: Run, grouping: GroupingStage, start: Floats | None) -> None:
        """Hand the groups to the optimizer, whose loop over them is in `ccopt.coevolution`."""
        evaluator = run.evaluator
        evaluator.knowledge.memory.is_open = True
        run.reevaluation.hold_back()
        if run.control.reason is not None or evaluator.remaining == 0:
            raise Stopped(run.control.reason or evaluator.why_none_remain)
        logarithmic = self._choose_scales(run, start)
        task = Task(
            evaluator,
            grouping.groups(),
            self.handler,
            run.streams()[1],
            start,
            grouping.regroup if getattr(self.decomposer, "regroup", False) else None,
            self.repair,
            self.budget_given,
            run.optima.report,
            grouping.late_groups if run.groups_wait else None,
        )
        if _is_bounded(evaluator.domain):
            self._optimize(task, logarithmic)
        else:
            self._follow_open_sides(run, grouping, task, logarithmic)

    def _choose_scales(self, run: Run, start: Floats | None) -> Mask:
        """Fit the search box to the start, and say which variables to search in logarithms.

        Only ccopt's own optimizers get other scales. Any other may count on the user's units.
        """
        evaluator = run.evaluator
        if built_in_class(self.optimizer) is None:
            return np.zeros(evaluator.dim, dtype=bool)
        with turn(evaluator, "start"):
            logarithmic = choose_logarithms(run.problem, evaluator, start)
            if start is not None:
                evaluator.units = choose_units(evaluator, start, logarithmic)
                evaluator.fit_box(start)
        return logarithmic

    def _optimize(self, task: Task, logarithmic: Mask) -> None:
        with turn(task.evaluator, move_name(self.optimizer)):
            self.optimizer.optimize(in_logarithms(task, logarithmic))

    def _follow_open_sides(
        self, run: Run, grouping: GroupingStage, task: Task, logarithmic: Mask
    ) -> None:
        """Optimize anew from the best point, each time that it outgrows the search box."""
        evaluator, moves_box = run.evaluator, not getattr(self.optimizer, "fits_box", False)
        sides = OpenSides(evaluator, run.control, moves_box, run.problem.maximize)
        try:
            while True:
                with suppress(Outgrown):
                    with evaluator.watched(sides.look):
                        self._optimize(task, logarithmic)
                    sides.look(last=True)
                    return
                task = replace(
                    task,
                    decomposition=grouping.groups(),
                    x0=best_point(evaluator).x.copy(),
                    find_groups=grouping.late_groups if run.groups_wait else None,
                )
        finally:
            if cause := sides.bottomless():
                run.control.stop(cause)
            run.bottomless, run.doubt = bool(cause), None if cause else sides.note()

    def _evaluate_given_points(self, run: Run) -> Floats | None:
        """Evaluate the points that the user has given, and say where the search starts."""
        evaluator, start = run.evaluator, self.start
        if self.evaluated is not None:
            take_up(self.evaluated, evaluator, run.ledger.layout, run.problem)
        if start is not None and (evaluator.best is None or (evaluator.best.x != start).any()):
            evaluator.fit_box(start := _admitted(evaluator.domain, start))
            evaluator.evaluate(start[None])
        if self.evaluated is None or evaluator.best is None:
            return start
        return evaluator.best.x.copy()


def _is_bounded(domain: Domain) -> bool:
    return bool(np.isfinite([domain.lower, domain.upper]).all())


def _admitted(domain: Domain, x0: Floats) -> Floats:
    """The start as the functions get it, with a warning if that is elsewhere."""
    start = domain.admit(x0[None])[0]
    if (moved := ~np.isclose(start, x0, _SAME_START, _SAME_START)).any():
        i = int(moved.argmax())
        cause = (
            "is not whole"
            if domain.integer[i] and x0[i] % 1
            else "breaks the keep_feasible constraints"
        )
        warnings.warn(
            f"x0 {cause}, so the run starts beside it: variable {i} is {start[i]}, not {x0[i]}",
            stacklevel=1,
        )
    return start
