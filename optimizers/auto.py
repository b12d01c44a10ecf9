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
from ._rugged.trend import Trend
from ._smooth.multistart import Multistart

_EVALS_PER_WORK = 5  # what an iteration of linear algebra counts as, so small problems stay quick


class Auto:
    """Smooth or rugged, with no tuning: local steps, scans, co-evolution and restarts.

    >>> ccopt.minimize(problem, max_evals=300_000, seed=1)  # doctest: +SKIP
    """

    default_constraints = "augmented_lagrangian"
    _moves: tuple[str, ...] = ("descend", "scan", "trend", "evolve", "restart")

    def optimize(self, task: Task) -> None:
        """Search until the evaluator stops the run."""
        context, space = Context(task), Space(task.evaluator)
        if space.size:
            _Portfolio(task, context, space).run(self._moves)


@dataclass
class _Move:
    make: Callable[[], None]
    share: float  # its claim on the budget while no move gains
    applies: Callable[[], bool] = lambda: True
    cost: float = 0.0  # what it has spent, each turn discounted by its claim at the time
    rate: float = 0.0  # recent gain for each evaluation


class _Portfolio:
    def __init__(self, task: Task, context: Context, space: Space) -> None:
        self._task, self._context, self._space = task, context, space
        self._evaluator = task.evaluator
        self._starts = Multistart(task, space)
        self._scanner = Scan(space, task.rng)
        layout = self._starts.layout
        self._trend = Trend(space, layout, task.rng)
        groups = [space.variables[members] for members in layout.members]
        self._evolution = Evolution(context, groups, list(~layout.full))
        self._turn = max(self._evaluator.remaining // 12, 10 * space.size)
        self._prices = self._starts.prices
        self._synced = (np.inf, np.inf)

    def run(self, names: tuple[str, ...]) -> None:
        """The move that is furthest behind its claim on the budget goes next."""
        offered = {
            "scan": _Move(self._scan, 1.0, lambda: self._scanner.applies),
            "descend": _Move(self._descend, 1.0, lambda: self._starts.unfinished is not None),
            "trend": _Move(self._follow_trend, 0.5, lambda: self._trend.applies),
            "evolve": _Move(self._evolve, 1.5),
            "restart": _Move(self._restart, 0.5),
        }
        moves = [offered[name] for name in offered if name in names]
        self._descends = "descend" in names
        if self._descends:
            self._starts.descend(self._starts.first_start(), self._turn // 2)
            self._prices = self._starts.prices
        while True:
            ready = [move for move in moves if move.applies()]
            move = min(ready, key=lambda m: m.cost)
            for other in moves:  # a move that had nothing to do saves up no claim
                other.cost = max(other.cost, move.cost)
            before, spent = best_point(self._evaluator), self._spent()
            move.make()
            spent = max(self._spent() - spent, 1)
            move.rate = move.rate / 8 + _gain(before, best_point(self._evaluator)) / spent
            move.cost += spent / (move.share + 4 * move.rate / (max(m.rate for m in ready) or 1))

    def _spent(self) -> int:
        return self._evaluator.n_evals + _EVALS_PER_WORK * self._space.work

    def _descend(self) -> None:
        if self._starts.unfinished:
            self._starts.resume(self._starts.unfinished, self._turn)
            self._prices = self._starts.prices

    def _scan(self) -> None:
        context, before = self._sync(), best_point(self._evaluator)
        if not before.finite:
            return self._evolve()
        context.point = before
        point, prices = self._scanner.run(context, self._prices)
        far = np.abs(self._space.step(before, point)).max() > 5e-3
        if far or before.violation > 0 or point.clearly_beats(before):
            self._polish(point, prices)
        if best_point(self._evaluator).clearly_beats(before):
            self._prices = prices
        else:
            self._scanner.look_closer()

    def _follow_trend(self) -> None:
        before = best_point(self._evaluator)
        if not before.finite:
            return self._evolve()
        point, prices = self._trend.run(before)
        point = self._polish(point, prices, radius=0.01)
        self._starts.cross(before, point, self._turn // 2, prices)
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

    def _polish(self, point: Point, prices: Floats, radius: float = 0.03) -> Point:
        if self._descends:
            point = self._starts.descend(point, self._turn // 4, prices, radius)
        return repair(self._evaluator, point, self._turn // 4) if self._task.repair else point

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
