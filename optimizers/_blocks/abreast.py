"""Co-evolution in wide rounds: other parts are visited beside the one whose turn it is."""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from ccopt._runtime.evaluation.points import evaluate_all
from ccopt._runtime.evaluation.rounds import width_of
from ccopt.coevolution._context import Context
from ccopt.coevolution._loop import Loop
from ccopt.coevolution._subpopulation import Subpopulation

from .._searches.lockstep import side_by_side

# The mean batch of a search on a part: so many points for each variable, and so many more. BFGS
# alternates between a gradient and a line, and a usual population is of about that size.
_BATCH = 0.5, 4


class Abreast(Loop):
    """Each part has a copy of the context for the visit, as in Jacobi's method.

    Their changes are then laid over each other, the best first, as far as that gains. At width 1
    it is the plain loop.
    """

    def __init__(
        self, context: Context, populations: list[Subpopulation], visit: Callable[[int], int]
    ) -> None:
        super().__init__(context, populations, visit, by_contribution=True)
        self._longest_waiting = list(range(len(populations)))

    def _evolve(self, k: int) -> None:
        context, evaluator = self._context, self._context.task.evaluator
        if (width := width_of(evaluator)) == 1 or len(chosen := self._with_others(k, width)) == 1:
            super()._evolve(k)
            return
        populations = [self._populations[i] for i in chosen]
        n_evals = sum(self._visit(len(each.variables)) for each in populations)
        visits = [(each, copy(context)) for each in populations]
        side_by_side(evaluator, [partial(each.evolve, own, n_evals) for each, own in visits])
        visits.sort(key=lambda visit: context.score(visit[1].point))
        points = np.tile(context.point.x, (len(visits), 1))
        for row, (each, own) in enumerate(visits):
            points[row:, each.variables] = own.point.x[each.variables]
        for point in [visits[0][1].point, *evaluate_all(evaluator, points[1:])]:
            context.offer(point)
        # The cycle has as many visits as before.
        self._queue = [i for i in self._queue if i not in chosen]
        if self._queue and max(self._queue) < 0:
            del self._queue[: len(chosen) - 1]

    def _with_others(self, k: int, width: int) -> list[int]:
        """Part `k`, and as many as fill a round of those that share no variable with each other."""
        chosen, taken = [], np.zeros(self._context.task.evaluator.dim, dtype=bool)
        room = float(width)
        for i in [k, *self._longest_waiting]:
            if room <= 0:
                break
            if not taken[variables := self._populations[i].variables].any():
                chosen.append(i)
                taken[variables] = True
                room -= _BATCH[0] * len(variables) + _BATCH[1]
        self._longest_waiting.sort(key=chosen.__contains__)
        return chosen
