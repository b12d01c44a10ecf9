"""The stages of a run, in their order. A run that resumes may go through them more than once."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccopt._api.evaluated import Evaluated, take_up
from ccopt._api.explain.summary import NOT_SOUGHT
from ccopt._api.inherited import for_optimizer, groups_can_wait, move_name
from ccopt._api.open_sides import OpenSides, Outgrown
from ccopt._api.run import BUDGET_SPENT, Run
from ccopt._numerics.probing.leaks import measure_grps_diff
from ccopt._plugins.decomposition import Decomposition
from ccopt._plugins.grouping import find_groups
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import midpoint
from ccopt._problem.errors import Stopped
from ccopt._runtime.domain.domain import Domain
from ccopt._runtime.evaluation.points import best_point
from ccopt._runtime.evaluation.trace import turn

# Measurements that only inform the user, of grps_diff and of noise, get this share of the budget.
_INFORMATION_SHARE = 0.05
# A start point that has to move less than this was meant to be where it lands.
_SAME_START = 1e-6


def decompose_alone(decomposer: Any, run: Run) -> None:
    """All of `decompose`."""
    with turn(run.evaluator, "decompose"):
        _decompose(run, decomposer, run.streams()[0])
    run.keep_groups()


@dataclass(frozen=True)
class Search:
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
        try:
            self._search(run)
            run.ending = "the optimizer finished"
        except Stopped as stop:
            run.ending = str(stop)
        run.reevaluation.conclude(run.optima.points())

    def _search(self, run: Run) -> None:
        evaluator, control = run.evaluator, run.control
        budget = evaluator.remaining
        bounded = bool(np.isfinite([evaluator.domain.lower, evaluator.domain.upper]).all())
        grouping_rng, search_rng, checking_rng = run.streams()

        def regroup() -> list[list[int]]:
            with turn(evaluator, "decompose"):
                return find_groups(self.decomposer, evaluator, grouping_rng).groups

        def group(available: int) -> None:
            control.stage, run.groups_wait = "decompose", False
            with evaluator.watched(None), turn(evaluator, "decompose"):
                if self.decomposition_share is None:
                    _decompose_on_top(run, self.decomposer, grouping_rng)
                else:
                    with evaluator.limit(int(self.decomposition_share * available)):
                        _decompose(run, self.decomposer, grouping_rng)
                _inform(run, int(_INFORMATION_SHARE * available), checking_rng)
            run.keep_groups()
            control.stage = "optimize"

        def late_groups() -> Decomposition:
            if run.groups_wait:
                group(evaluator.remaining)
            return for_optimizer(run.found, self.decomposer)

        def optimize(x0: Floats | None) -> None:
            task = Task(
                evaluator,
                for_optimizer(run.found, self.decomposer),
                self.handler,
                search_rng,
                x0,
                regroup if getattr(self.decomposer, "regroup", False) else None,
                self.repair,
                self.budget_given,
                run.optima.report,
                late_groups if run.groups_wait else None,
            )
            with turn(evaluator, move_name(self.optimizer)):
                self.optimizer.optimize(task)

        can_wait = groups_can_wait(self.decomposer, self.optimizer)
        run.groups_wait = run.stored_groups is None and can_wait
        if run.groups_wait:
            run.found = replace(run.found, message=NOT_SOUGHT)
        if evaluator.best is None:  # Else it is from a checkpoint.
            with turn(evaluator, "start"):
                start = self._begin(run)
        else:
            start = evaluator.best.x.copy()
        if start is not None:
            evaluator.fit_box(start)
        if run.groups_wait:
            _look_for_noise(run, int(_INFORMATION_SHARE * budget), checking_rng, bounded)
            control.stage = "optimize"
        else:
            group(budget)
        run.reevaluation.hold_back()
        if control.reason is not None or evaluator.remaining == 0:
            raise Stopped(control.reason or BUDGET_SPENT)
        if bounded:
            optimize(start)
        else:
            _follow(run, optimize, start, not getattr(self.optimizer, "fits_box", False))

    def _begin(self, run: Run) -> Floats | None:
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


def _follow(
    run: Run, optimize: Callable[[Floats | None], None], start: Floats | None, moves_box: bool
) -> None:
    """Optimize with open sides: anew from the best point, each time that it outgrows the box."""
    evaluator = run.evaluator
    sides = OpenSides(evaluator, run.control, moves_box, run.problem.maximize)
    try:
        while True:
            with suppress(Outgrown):
                with evaluator.watched(sides.look):
                    optimize(start)
                sides.look(last=True)
                return
            start = best_point(evaluator).x.copy()
    finally:
        if cause := sides.bottomless():
            run.control.stop(cause)
        run.bottomless, run.doubt = bool(cause), None if cause else sides.note()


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


def _decompose(run: Run, decomposer: Any, rng: np.random.Generator) -> None:
    evaluator, stored = run.evaluator, run.stored_groups
    # Groups that were cut short are sought again only if more can be spent on them now.
    if stored is not None and (stored.complete or stored.n_evals >= evaluator.remaining):
        run.found = stored
        return
    before = evaluator.n_evals
    run.found = found = find_groups(decomposer, evaluator, rng)
    if found.n_evals:
        run.reevaluation.check.check_once()
        found.n_evals = evaluator.n_evals - before
        _mark_noise(run)


def _decompose_on_top(run: Run, decomposer: Any, rng: np.random.Generator) -> None:
    """Let the decomposer finish, and leave the whole budget to the search with its groups."""
    with run.evaluator.on_top():
        _decompose(run, decomposer, rng)
    reused = run.found is run.stored_groups
    run.evaluator.raise_budget(run.found.n_evals if reused else run.n_earlier)


def _inform(run: Run, allowance: int, rng: np.random.Generator) -> None:
    """Measure grps_diff and look for noise, unless that is done already or costs too much."""
    evaluator, found = run.evaluator, run.found
    with suppress(Stopped):
        if found.grps_diff is None and 2 * len(found.groups) + 2 <= allowance:
            found.grps_diff = measure_grps_diff(evaluator, found.groups, rng)
    if not evaluator.knowledge.noise.is_random:
        _look_for_noise(run, allowance, rng)
        _mark_noise(run)


def _look_for_noise(
    run: Run, allowance: int, rng: np.random.Generator, with_centre: bool = False
) -> None:
    """Evaluate a point again; a random one if none is known, since noise can vanish at the centre.

    The centre is tried beside it because bounds are often set around a design that works.
    """
    evaluator = run.evaluator
    box = evaluator.lower, evaluator.upper
    if allowance >= 2:
        with suppress(Stopped), turn(evaluator, "start"):
            if evaluator.n_evals == run.n_earlier:
                evaluator.evaluate(np.array([midpoint(*box)] * with_centre + [rng.uniform(*box)]))
            run.reevaluation.check.check_once()


def _mark_noise(run: Run) -> None:
    found, noise = run.found, run.evaluator.knowledge.noise.evidence
    if noise is not None and found is not run.stored_groups:
        found.additive = False
        doubt = ", so the groups may show noise, not structure" if found.n_evals else ""
        found.message = "; ".join(filter(None, [found.message, noise + doubt]))
