"""Cooperative co-evolution from start to end: packs, cycles and repairs."""

from collections.abc import Callable

import numpy as np

from ccopt._numerics.steps.repair import repair
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.points import best_point
from ccopt._runtime.evaluation.trace import turn
from ccopt.coevolution._context import Context
from ccopt.coevolution._loop import Loop
from ccopt.coevolution._packs import fixed_packs, random_packs
from ccopt.coevolution._search import StartSearch
from ccopt.coevolution._subpopulation import Subpopulation
from ccopt.constraints import AugmentedLagrangian

# With fixed packs, a visit lasts a fiftieth of a pack's share of the budget, within these limits:
# a few generations of a usual population, so that rescoring it stays a small part.
_CYCLES = 50
_VISIT = 300, 500
# A new pack's members must first adapt to each other, which takes longer in more variables. Its
# visit has so many evaluations for each, or fewer if the budget would not last for so many cycles.
_REPACKED_VISIT, _REPACKED_CYCLES = 50, 20


def coevolve(
    task: Task,
    start: StartSearch,
    *,
    pack_size: int = 20,
    by_contribution: bool = False,
    seeds: Floats | None = None,
    repack: bool | None = False,
    visit: int | None = None,
) -> None:
    """Improve one context vector, a pack of groups at a time, until the evaluator stops the run.

    Args:
        task: What the optimizer's `optimize` was given.
        start: Makes a pack's `Search`, at first and whenever one has finished. It is called with
            the pack's lower and upper bounds, rows to begin from (the context's values, unless
            there are `seeds`), and the random generator.
        pack_size: Small groups are packed together up to this many variables.
        by_contribution: Give most visits to the packs that gain most, not one to each in turn.
        seeds: Points of the whole problem, shape (n, D), for the first searches to begin from.
        repack: Deal the groups into new packs in each cycle, so that they can trade a shared
            constraint. A new pack's search begins from the `members` of the old ones. With None,
            it repacks if there are constraints and the handler puts no price on them.
        visit: The evaluations of a visit to a pack; by default they suit the budget.
    """
    evaluator, found = task.evaluator, task.decomposition
    pack_size, repack, visit = checked_packing(pack_size, repack, visit)
    context, repairs = Context(task), _RepairSchedule()
    free = evaluator.lower < evaluator.upper
    constrained = context.point.values.raw.shape[1] > 1
    must_trade = constrained and not isinstance(task.constraints, AugmentedLagrangian)
    repack = (must_trade if repack is None else repack) and not task.regroup

    def deal(groups: list[list[int]]) -> list[Indices]:
        if repack:
            return random_packs(groups, free, pack_size, must_trade, task.rng)
        return fixed_packs(groups, free, pack_size)

    populations = [
        Subpopulation(pack, start, found.additive, None if seeds is None else seeds[:, pack])
        for pack in deal(found.groups)
    ]
    length = _visit_length(visit, repack, evaluator.remaining, populations)
    while populations:
        loop = Loop(context, populations, length, by_contribution)
        loop.cycle(repairs.attend)
        while not (task.regroup or repack):
            loop.cycle(repairs.attend)
        packs = deal(task.regroup() if task.regroup else found.groups)
        additive = found.additive and not task.regroup
        populations = _carried_over(populations, packs, start, additive, context)


def checked_packing(
    pack_size: int, repack: bool | None, visit: int | None
) -> tuple[int, bool | None, int | None]:
    """These options of `coevolve`, or an error that names the wrong one."""
    if not isinstance(repack, bool | np.bool_ | None):
        raise InputError(f"repack must be True, False or None, got {repack!r:.80}")
    repack = None if repack is None else bool(repack)
    visit = None if visit is None else whole_number("visit", visit)
    return whole_number("pack_size", pack_size), repack, visit


def _visit_length(
    given: int | None, repack: bool, budget: int, populations: list[Subpopulation]
) -> Callable[[int], int]:
    """The evaluations of a visit, for the number of variables in the pack."""
    if given is None and repack:
        dim = sum(len(population.variables) for population in populations)
        each = min(_REPACKED_VISIT, budget / (_REPACKED_CYCLES * max(dim, 1)))
        return lambda n: max(int(each * n), _VISIT[0])
    length = given or int(np.clip(budget / (_CYCLES * max(len(populations), 1)), *_VISIT))
    return lambda _: length


def _carried_over(
    old: list[Subpopulation],
    packs: list[Indices],
    start: StartSearch,
    additive: bool,
    context: Context,
) -> list[Subpopulation]:
    """Subpopulations for new packs, each variable keeping the values that its members had.

    The first row is the context. A pack that has come up again keeps its search and its scores.
    """
    evaluator, x = context.task.evaluator, context.point.x
    members = [population.members() for population in old]
    shape = max(1, *map(len, members)), evaluator.dim
    pool = context.task.rng.uniform(evaluator.lower, evaluator.upper, shape)
    for population, rows in zip(old, members, strict=True):
        first = np.argsort((rows != x[population.variables]).any(axis=1), kind="stable")
        pool[: len(rows), population.variables] = rows[first]
    pool[0] = x
    kept = {population.variables.tobytes(): population for population in old}
    return [
        kept.get(pack.tobytes()) or Subpopulation(pack, start, additive, pool[:, pack])
        for pack in packs
    ]


class _RepairSchedule:
    """Repairs at set stages of the budget. The search goes on as if they had not happened."""

    def __init__(self) -> None:
        self._stages = [0.95, 0.75, 0.5, 0.25]

    def attend(self, context: Context) -> bool:
        """Repair the context if it is time, and if that may give a better answer than the best."""
        evaluator = context.task.evaluator
        if not (context.task.repair and self._stages and context.progress >= self._stages[-1]):
            return True
        self._stages = [stage for stage in self._stages if stage > context.progress]
        best = best_point(evaluator)
        if best.violation > 0 or context.point.f < best.f:
            with turn(evaluator, "repair"):
                repair(evaluator, context.point, n_evals=evaluator.remaining // 3)
        return True
