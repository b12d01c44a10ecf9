"""The two co-evolutions of `auto`: one descends in each part, one looks for better basins."""

import numpy as np

from ccopt._runtime.evaluation.points import n_asked
from ccopt.coevolution._context import Context
from ccopt.coevolution._loop import Loop
from ccopt.coevolution._subpopulation import Subpopulation

from .._searches.restarts import SearchFactory
from .._separable.separation import Separation
from .parts import Subcomponents
from .together import Together

_LINE = 6  # line-search evaluations of an iteration, beside one probe for each variable
# Iterations of a visit. The first learns nothing about curvature, so a visit must not be short.
_LOCAL_VISIT = 12
_EVOLVING_VISIT = 40
_LONGEST_VISIT = 1 / 100  # the longest visit, as a share of the budget
_SHARED_TURN = 2  # candidates in a turn of shared evaluations, relative to an ordinary turn
_IDLE = 1e-13  # a cycle's relative change of the score, below which descending is over


class Groupwise:
    """Two persistent searches on each subcomponent, which share the budget by contribution."""

    def __init__(self, context: Context, parts: Subcomponents) -> None:
        self.context, self._parts = context, parts
        self._longest = _LONGEST_VISIT * context.task.evaluator.remaining
        self._searches: dict[bytes, tuple[Subpopulation, Subpopulation]] = {}
        self._separation = Separation(context.task.evaluator, context.task.rng)
        self._together: list[Together] | None = None

    def descend(self, n_evals: int) -> None:
        """Descend for about `n_evals` evaluations, or until no part gains."""
        self._keep_up()
        self._run(self._local, n_evals, until_idle=True)

    def evolve(self, n_evals: int) -> None:
        """Look for better basins for about `n_evals` evaluations."""
        self._keep_up()
        if not self._evolve_together(n_evals):
            self._run(self._evolving, n_evals, until_idle=False)

    def _evolve_together(self, n_evals: int) -> bool:
        """Let the parts share evaluations, if the terms allow it. Says whether that gained."""
        context, evaluator = self.context, self.context.task.evaluator
        if not self._separation.possible:
            return False
        if self._together is None:
            self._together = self._colour()
        if not self._together:
            return False
        visits = [self._shared_visit(together) for together in self._together]
        work = sum(len(t.parts) * visit for t, visit in zip(self._together, visits, strict=True))
        start, end = context.point, n_asked(evaluator) + n_evals
        for _ in range(max(1, round(_SHARED_TURN * n_evals / work))):
            for together, visit in zip(self._together, visits, strict=True):
                if n_asked(evaluator) < end and not together.visit(
                    min(visit, evaluator.remaining // 2)
                ):
                    return False
            context.task.constraints.update(context.point.values, context.progress)
        before = context.score(start)
        return context.score(context.point) < before - _IDLE * abs(before)

    def _colour(self) -> list[Together]:
        context, packs = self.context, self._parts.packs
        parts = packs + self._parts.connected
        colours = self._separation.colours(context.point, parts)
        if colours is None:
            return []
        evaluator, classes = context.task.evaluator, []
        for colour in range(colours.max() + 1):
            own = np.flatnonzero(colours == colour)
            starts = [SearchFactory(evaluator, k < len(packs)).evolve for k in own.tolist()]
            classes.append(Together(context, self._separation, [parts[k] for k in own], starts))
        return classes

    def _shared_visit(self, together: Together) -> int:
        return _EVOLVING_VISIT * (max(map(len, together.parts)) + _LINE)

    def _keep_up(self) -> None:
        """Update the searches after the subcomponents change. Unchanged ones keep theirs."""
        context, task, parts = self.context, self.context.task, self._parts
        parts.probe(context.point)
        packs, searches = parts.packs, {}
        for k, part in enumerate(packs + parts.connected):
            starts = SearchFactory(task.evaluator, separable=k < len(packs))
            searches[part.tobytes()] = self._searches.get(part.tobytes()) or (
                Subpopulation(part, starts.local, False),
                Subpopulation(part, starts.evolve, task.decomposition.additive),
            )
        if searches.keys() != self._searches.keys():
            self._searches, self._together = searches, None
            local, evolving = map(list, zip(*searches.values(), strict=True))
            self._local = Loop(
                context, local, lambda n: _LOCAL_VISIT * (n + _LINE), by_contribution=True
            )
            self._evolving = Loop(context, evolving, self._evolving_visit, by_contribution=True)

    def _evolving_visit(self, n: int) -> int:
        return int(min(_EVOLVING_VISIT * (n + _LINE), self._longest))

    def _run(self, loop: Loop, n_evals: int, until_idle: bool) -> None:
        context, evaluator = self.context, self.context.task.evaluator
        end = n_asked(evaluator) + n_evals
        while n_asked(evaluator) < end:
            before = context.score(context.point)
            loop.cycle(lambda _: n_asked(evaluator) < end)
            idle = abs(context.score(context.point) - before) <= _IDLE * abs(before)
            if until_idle and idle and not loop.hopeful:
                return
