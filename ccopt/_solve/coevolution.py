"""Cooperative co-evolution: the groups take turns improving one context vector."""

import numpy as np

from ccopt._core.arrays import Indices, Mask
from ccopt._core.task import Task
from ccopt._solve.context import Context
from ccopt._solve.subpopulation import StartSearch, Subpopulation


def coevolve(task: Task, start: StartSearch, pack_size: int = 20) -> None:
    """Cycle through the groups until the evaluator stops the run."""
    evaluator, found = task.evaluator, task.decomposition
    context = Context(task)
    free = evaluator.lower < evaluator.upper
    parts = subcomponents(found.groups, free, pack_size)
    populations = [Subpopulation(variables, start, found.additive) for variables in parts]
    visit = int(np.clip(evaluator.remaining / (50 * max(len(parts), 1)), 100, 500))
    while populations:
        for population in populations:
            population.evolve(context, visit)
        task.constraints.update(context.point.values, context.progress)
        if task.regroup:
            parts = subcomponents(task.regroup(), free, pack_size)
            populations = _redistribute(populations, parts, start, context)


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
