"""One cycle of co-evolution: the packs take turns improving the context vector."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Indices
from ccopt._runtime.evaluation.points import n_asked
from ccopt.coevolution._context import Context
from ccopt.coevolution._schedule import Schedule
from ccopt.coevolution._subpopulation import Subpopulation

_SPILL = 0.5  # of a part's gain, expected in those that share variables with it
_CHOSEN = -1  # in a cycle's queue: a visit that the schedule gives out
_ROUND_OFF = 8  # units in the last place of a score, up to which a gain is none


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
        score, spent = context.score(context.point), n_asked(evaluator)
        self._evolve(k)
        gain, cost = score - context.score(context.point), max(n_asked(evaluator) - spent, 1)
        if gain <= _ROUND_OFF * evaluator.eps * abs(score):
            gain = 0.0
        # An expected gain fades as it is pursued, and is never more than the score.
        self._fruitless[k] = cost + (0 if gain else self._fruitless[k])
        expected = min(self._populations[k].expected_gain, abs(score)) / self._fruitless[k]
        under_way = self._populations[k].under_way
        self._stalled[k] = not under_way or (self._stalled[k] and not gain)
        self.hopeful |= not self._stalled[k]
        schedule.record(k, cost, gain, expected, under_way)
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
