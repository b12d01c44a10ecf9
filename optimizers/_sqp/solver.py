"""Descents from any start. Each begins with what the last one has learnt of the functions."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from scipy import sparse

from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point, best_point, n_asked

from .._derivatives.structure import Structure
from .descent import Descent
from .model import Model
from .optimality import report_if_optimal
from .wrapping import wrapped

_FIRST_RADIUS = 0.25  # the first trust radius, as a share of the ranges
# Gradients after which a smooth descent pauses: enough for a hard valley if it
# has constraints or sparse Hessians to work with, else a few steps, since block BFGS does better.
_LONG, _SHORT = 300, 15
_LEAST_PAUSE = 6250  # the fewest evaluations before a pause, so that small problems finish
_BRIEF = 40  # a brief descent's cost in gradients, curvature included: a dozen Newton steps


class Optimum(NamedTuple):
    """A point at which the test for a local optimum held.

    Attributes:
        multipliers: The descent's own, one for each column of `points.excess`.
        report: The arguments for `Task.report_optimum`.
    """

    point: Point
    multipliers: Floats
    report: tuple[Floats, float, Floats | None, float]


class SQP:
    """Starts and runs descents in the continuous variables, and notes where they end.

    Attributes:
        end: The best point at which a descent has ended by itself.
    """

    def __init__(self, task: Task, space: Space, structure: Structure) -> None:
        self._task, self._space, self.structure = task, space, structure
        self._first_f = best_point(task.evaluator).f
        self._last: Model | None = None
        self._optimum: Optimum | None = None
        self._may_wrap = space.ceiling - space.floor == space.width  # both bounds are given
        self.end: Point | None = None

    @property
    def is_efficient(self) -> bool:
        """Whether SQP should beat block BFGS: with constraints, noise or cheap Hessians."""
        best = best_point(self._task.evaluator)
        if best.values.elements is not None or self._space.gradient_cost < self._space.size:
            return True
        constrained = best.values.raw.shape[1] > 1
        return constrained or self._space.noise is not None or bool(self.structure.sparse.all())

    @property
    def longest(self) -> int:
        """The evaluations after which even a smooth descent pauses."""
        return max(
            self._space.gradient_cost * (_LONG if self.is_efficient else _SHORT), _LEAST_PAUSE
        )

    @property
    def jacobian(self) -> sparse.csr_array | None:
        """The constraints' Jacobian at the last descent's point."""
        return None if self._last is None else self._last.jacobian

    def optimum_at(self, point: Point) -> Optimum | None:
        """The best local optimum, unless this point is better than its accuracy allows."""
        found = self._optimum
        return found if found and point.f >= found.point.f - found.report[3] else None

    def start(
        self, point: Point, multipliers: Floats | None = None, radius: float = _FIRST_RADIUS
    ) -> Descent:
        """A descent from this finite point."""
        return Descent(self._space, self.structure, point, multipliers, radius, self._last)

    def run(
        self,
        descent: Descent,
        n_evals: int,
        n_rough: int | None = None,
        until: Callable[[], bool] = lambda: False,
    ) -> Point:
        """Go on with a descent, as `Descent.run` does, test its end, and wrap at the bounds."""
        model, end = descent.model, n_asked(self._task.evaluator) + n_evals
        point = descent.run(n_evals, n_rough, until)
        self._last = model  # only now, since another descent may start while this one measures
        if not descent.finished:
            return point
        self.end = min(self.end or point, point, key=lambda p: p.rank)

        def keep(x: Floats, fun: float, net: Floats | None = None, accuracy: float = 0.0) -> None:
            self._optimum = Optimum(point, model.multipliers, (x, fun, net, accuracy))
            # With integer variables, it is an optimum only once those have been tried too.
            if self._task.report_optimum and not len(self._space.integers):
                self._task.report_optimum(x, fun, net, accuracy)

        task = replace(self._task, report_optimum=keep)  # type: ignore[arg-type]
        report_if_optimal(task, self._space, model, point, self._first_f)
        n_evals = end - n_asked(self._task.evaluator)
        if n_evals <= 0 or (start := wrapped(self._space, point, self._may_wrap)) is None:
            return point
        # The moved variables may wrap again only after a gain: equal values may be a mere symmetry.
        self._may_wrap[moved := self._space.step(point, start) != 0] = False
        beyond = self.run(self.start(start, model.multipliers), n_evals, n_rough, until)
        self._may_wrap[moved] = beyond.clearly_beats(point)
        return min(point, beyond, key=lambda p: p.rank)

    def descend(self, start: Point, n_evals: int, n_rough: int) -> Point:
        """Descend to the end if the way is smooth, else for about `n_rough` evaluations."""
        if not start.finite:
            return start
        return self.run(self.start(start), min(n_evals, self.longest), n_rough)

    def descend_nearby(
        self, start: Point, n_rough: int, multipliers: Floats, radius: float
    ) -> Point:
        """Descend briefly from near an optimum; to the end if that is smooth and takes the lead."""
        if not start.finite:
            return start
        evaluator = self._task.evaluator
        best, descent = best_point(evaluator), self.start(start, multipliers, radius)
        n_evals = min(max(evaluator.remaining // 2, n_rough), self.longest)
        point = self.run(
            descent, min(n_evals, max(_BRIEF * self._space.gradient_cost, n_rough)), n_rough
        )
        if not (descent.finished or descent.met_kinks) and point.clearly_beats(best):
            point = self.run(descent, n_evals, n_rough)
        return point
