"""Cooperative co-evolution: the groups take turns improving one context vector."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.repair import repair
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.checks import whole_number
from ccopt._runtime.evaluation.points import best_point
from ccopt._runtime.evaluation.trace import turn
from ccopt.coevolution._context import Context
from ccopt.coevolution._schedule import Schedule
from ccopt.coevolution._search import StartSearch
from ccopt.coevolution._subpopulation import Subpopulation

# A visit lasts a fiftieth of a group's share of the budget, within these limits: a few
# generations of a usual population, so that rescoring it stays a small part.
_CYCLES = 50
_VISIT = 300, 500
_SPILL = 0.5  # of a part's gain, expected in those that share variables with it
_CHOSEN = -1  # in a cycle's queue: a visit that the schedule gives out
_ROUND_OFF = 8  # units in the last place of a score, up to which a gain is none


def coevolve(
    task: Task,
    start: StartSearch,
    *,
    pack_size: int = 20,
    by_contribution: bool = False,
    seeds: Floats | None = None,
) -> None:
    """Improve one context vector, a group at a time, until the evaluator stops the run.

    Args:
        task: What the optimizer's `optimize` was given.
        start: Makes a group's `Search`, at first and whenever one has finished. It is called with
            the group's lower and upper bounds, rows to begin from (the context's values, unless
            there are `seeds`), and the random generator.
        pack_size: Small groups are packed together up to this many variables.
        by_contribution: Give most visits to the groups that gain most, not one to each in turn.
        seeds: Points of the whole problem, shape (n, D), for the first searches to begin from.
    """
    evaluator, found = task.evaluator, task.decomposition
    pack_size = whole_number("pack_size", pack_size)
    context, repairs = Context(task), _Repairs()
    free = evaluator.lower < evaluator.upper
    parts = subcomponents(found.groups, free, pack_size)
    populations = [
        Subpopulation(part, start, found.additive, None if seeds is None else seeds[:, part])
        for part in parts
    ]
    visit = int(np.clip(evaluator.remaining / (_CYCLES * max(len(parts), 1)), *_VISIT))
    while populations:
        loop = Loop(context, populations, lambda _: visit, by_contribution)
        loop.cycle(repairs.attend)
        while not task.regroup:
            loop.cycle(repairs.attend)
        parts = subcomponents(task.regroup(), free, pack_size)
        populations = _redistribute(populations, parts, start, context)


class Loop:
    """Visits subpopulations, and lets the constraint handler adapt after each cycle.

    Args:
        visit: The evaluations of one visit, for the number of variables.

    Attributes:
        hopeful: Whether the last cycle visited a search that has not stalled since it last gained.
    """

    def __init__(
        self,
        context: Context,
        populations: list[Subpopulation],
        visit: Callable[[int], int],
        by_contribution: bool,
    ) -> None:
        self._context, self._populations, self._visit = context, populations, visit
        sizes = [len(population.variables) for population in populations]
        self._schedule = Schedule(sizes) if by_contribution else None
        self._neighbours = _overlapping([p.variables for p in populations if by_contribution])
        self._queue: list[int] = []
        self._rescored = False
        self._fruitless = np.zeros(len(sizes))  # evaluations since each group last gained
        self._stalled = np.zeros(len(sizes), dtype=bool)  # whether a search has ended since then
        self.hopeful = False

    def cycle(self, go_on: Callable[[Context], bool]) -> None:
        """Visit the groups until `go_on` says no, or the cycle is over.

        A cycle has as many visits as there are groups. If the handler has changed the scores, one
        to each group comes first, so that all have answered when the handler looks again.
        """
        context, n = self._context, len(self._populations)
        self.hopeful = False
        if self._schedule is None:
            self._queue = self._queue or list(range(n))
        elif not self._queue:
            self._queue = list(range(n if self._rescored else 0)) + [_CHOSEN] * (n - self._rescored)
        while self._queue:
            k = self._queue.pop(0)
            if self._schedule:
                self._contribute(self._schedule, self._schedule.next() if k == _CHOSEN else k)
            else:
                self._evolve(k)
            if not go_on(context) and self._queue:
                return
        score = context.score(context.point)
        context.task.constraints.update(context.point.values, context.progress)
        self._rescored = context.score(context.point) != score

    def _evolve(self, k: int) -> None:
        population = self._populations[k]
        population.evolve(self._context, self._visit(len(population.variables)))

    def _contribute(self, schedule: Schedule, k: int) -> None:
        context, evaluator = self._context, self._context.task.evaluator
        score, spent = context.score(context.point), evaluator.n_evals
        self._evolve(k)
        gain, cost = score - context.score(context.point), max(evaluator.n_evals - spent, 1)
        if gain <= _ROUND_OFF * evaluator.eps * abs(score):
            gain = 0.0
        # An expected gain fades as it is pursued, and is never more than the score.
        self._fruitless[k] = cost + (0 if gain else self._fruitless[k])
        stake = min(self._populations[k].stake, abs(score)) / self._fruitless[k]
        under_way = self._populations[k].under_way
        self._stalled[k] = not under_way or (self._stalled[k] and not gain)
        self.hopeful |= not self._stalled[k]
        schedule.record(k, cost, gain, stake, under_way)
        schedule.encourage(self._neighbours[k], _SPILL * gain / cost)


def _overlapping(parts: list[Indices]) -> list[Indices]:
    """For each part, those that share some of its variables without holding all of them."""
    if not parts:
        return []
    sizes = np.array([len(part) for part in parts])
    cells = np.repeat(np.arange(len(parts)), sizes), np.concatenate(parts)
    holds = sparse.csr_array((np.ones(sizes.sum()), cells))
    shared = holds @ holds.T
    rows = [slice(*shared.indptr[k : k + 2]) for k in range(len(parts))]
    return [shared.indices[r][shared.data[r] < size] for r, size in zip(rows, sizes, strict=True)]


class _Repairs:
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


def subcomponents(groups: list[list[int]], free: Mask, pack_size: int) -> list[Indices]:
    """The groups without their fixed variables, small ones packed together up to `pack_size`."""
    packs: list[list[int]] = []
    for group in sorted(([i for i in group if free[i]] for group in groups), key=len):
        if packs and len(packs[-1]) + len(group) <= pack_size:
            packs[-1] += group
        elif group:
            packs.append(group)
    return [np.array(pack) for pack in packs]


def _redistribute(
    old: list[Subpopulation], parts: list[Indices], start: StartSearch, context: Context
) -> list[Subpopulation]:
    """Subpopulations for new groups, each variable keeping the values that its members had."""
    members = [population.members() for population in old]
    pool = np.tile(context.point.x, (max(1, *map(len, members)), 1))
    for population, rows in zip(old, members, strict=True):
        if len(rows):
            pool[1:, population.variables] = rows[np.arange(1, len(pool)) % len(rows)]
    return [Subpopulation(part, start, False, pool[:, part]) for part in parts]
