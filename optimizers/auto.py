"""The default optimizer: four kinds of move, chosen by what each has lately gained."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccopt._core.arrays import Floats
from ccopt._core.task import Task
from ccopt._solve.context import Context
from ccopt._solve.points import Point, best_point
from ccopt._solve.repair import repair
from ccopt._solve.space import Space
from ccopt.constraints import AugmentedLagrangian

from ._rugged.evolution import Evolution
from ._rugged.scan import Scan
from ._smooth.multistart import Multistart

_EVALS_PER_WORK = 5  # what an iteration of linear algebra counts as, so small problems stay quick


class Auto:
    """Smooth or rugged, with no tuning: local steps, scans, co-evolution and restarts.

    >>> ccopt.minimize(problem, max_evals=300_000, seed=1)  # doctest: +SKIP
    """

    default_constraints = "augmented_lagrangian"
    _moves: tuple[str, ...] = ("descend", "scan", "evolve", "restart")

    def optimize(self, task: Task) -> None:
        """Search until the evaluator stops the run."""
        context, space = Context(task), Space(task.evaluator)
        if space.size:
            _Portfolio(task, context, space).run(self._moves)


@dataclass
class _Move:
    make: Callable[[], None]
    share: float  # its claim on the budget while no move gains
    cost: float = 0.0  # what it has spent, each turn discounted by its claim at the time
    rate: float = 0.0  # recent gain for each evaluation


class _Portfolio:
    def __init__(self, task: Task, context: Context, space: Space) -> None:
        self._task, self._context, self._space = task, context, space
        self._evaluator = task.evaluator
        self._starts = Multistart(task, space)
        self._scanner = Scan(space, task.rng)
        layout = self._starts.layout
        groups = [space.variables[members] for members in layout.members]
        self._evolution = Evolution(context, groups, list(~layout.full))
        self._turn = max(self._evaluator.remaining // 12, 10 * space.size)
        self._prices = self._starts.prices
        self._synced = (np.inf, np.inf)

    def run(self, names: tuple[str, ...]) -> None:
        """The move that is furthest behind its claim goes next."""
        shares = {"descend": 1.0, "scan": 1.0, "evolve": 2.0, "restart": 0.5}
        moves = {name: _Move(getattr(self, f"_{name}"), shares[name]) for name in names}
        self._descends = "descend" in names
        if self._descends:
            self._starts.descend(self._starts.first_start(), self._turn)
            self._prices = self._starts.prices
        while True:
            ready = [m for name, m in moves.items() if name != "descend" or self._can_descend()]
            move = min(ready, key=lambda m: m.cost)
            before, spent = best_point(self._evaluator), self._spent()
            move.make()
            spent = max(self._spent() - spent, 1)
            move.rate = move.rate / 4 + _gain(before, best_point(self._evaluator)) / spent
            top = max(m.rate for m in ready) or 1.0
            floor = min(m.cost for m in ready)
            for other in moves.values():
                other.cost = max(other.cost, floor)
            move.cost += spent / (move.share + 6 * move.rate / top)

    def _spent(self) -> int:
        return self._evaluator.n_evals + _EVALS_PER_WORK * self._space.work

    def _can_descend(self) -> bool:
        return self._starts.unfinished is not None

    def _descend(self) -> None:
        if self._starts.unfinished:
            self._starts.resume(self._starts.unfinished, self._turn)
            self._prices = self._starts.prices

    def _scan(self) -> None:
        context, before = self._sync(), best_point(self._evaluator)
        context.point = before
        if not before.finite:
            return
        point, prices = self._scanner.run(context, self._prices)
        if (
            point.clearly_beats(before)
            or (
                point.violation > 0
                and context.score(point) < context.score(before) - 1e-9 * abs(before.f)
            )
            or before.violation > 0
            or point.f < before.f - 1e-9 * abs(before.f)
        ):
            self._polish(point, prices)
        if best_point(self._evaluator).clearly_beats(before):
            self._prices = prices

    def _evolve(self) -> None:
        context = self._sync()
        before = context.point
        self._evolution.run(min(self._turn, self._evaluator.remaining * 4 // 5 + 1))
        if context.score(context.point) < context.score(before) - 1e-9 * abs(before.f):
            self._polish(context.point, self._prices)

    def _restart(self) -> None:
        before = best_point(self._evaluator)
        if self._starts.restart(before, self._turn).clearly_beats(before):
            self._prices = self._starts.prices

    def _polish(self, point: Point, prices: Floats) -> None:
        if self._descends:
            point = self._starts.descend(point, self._turn // 2, prices)
        if self._task.repair:
            repair(self._evaluator, point)

    def _sync(self) -> Context:
        """The context, moved to the best point if another move has clearly improved that."""
        context, best = self._context, best_point(self._evaluator)
        if best.rank < self._synced:
            self._synced, context.point = best.rank, best
            if isinstance(self._task.constraints, AugmentedLagrangian) and best.violation == 0:
                self._task.constraints._adopt(self._prices)
        return context


def _gain(before: Point, after: Point) -> float:
    """Progress on the violation until there is none, then on the objective; relative to either."""
    if not after.clearly_beats(before):
        return 0.0
    if before.violation > 0:
        return 1 - after.violation / before.violation
    return min(1.0, (before.f - after.f) / (abs(before.f) + abs(after.f)))
