"""Co-evolution in which all parts that read different terms share each evaluation."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.points import Point, evaluate, n_asked
from ccopt.coevolution._context import Context
from ccopt.coevolution._search import Search, StartSearch

from .._separable.separation import Separation

_CHUNK_NUMBERS = 2**21


class Together:
    """Each part's candidates are scored as if they alone had changed the context.

    At the end of a visit, the parts' best candidates are put together and evaluated.
    """

    def __init__(
        self,
        context: Context,
        separation: Separation,
        parts: Sequence[Indices],
        starts: Sequence[StartSearch],
    ) -> None:
        self._context, self._separation, self.parts = context, separation, parts
        self._runners = [_Runner(context, *both) for both in zip(parts, starts, strict=True)]

    def visit(self, n_evals: int) -> bool:
        """Spend about `n_evals` evaluations. Says whether the parts could be told apart."""
        evaluator, base = self._context.task.evaluator, self._context.point
        end, score = n_asked(evaluator) + n_evals, self._context.score(base)
        for runner in self._runners:
            runner.resume(base, score)
        widest = len(self.parts) * max(base.values.raw.shape[1], evaluator.dim // len(self.parts))
        while n_asked(evaluator) < end:
            wanted = int(np.median([len(runner.ask()) for runner in self._runners]))
            points = np.tile(base.x, (max(1, min(wanted, _CHUNK_NUMBERS // widest)), 1))
            for runner in self._runners:
                rows = runner.ask()[: len(points)]
                points[: len(rows), runner.variables] = rows
            found = self._separation.split(base, self.parts, points)
            if found is None:
                return False
            changes = found.toarray()
            scores = self._scores(base, changes)
            for k, runner in enumerate(self._runners):
                runner.tell(scores[k :: len(self.parts)], changes[k :: len(self.parts)])
        return self._combine(base, score)

    def _scores(self, base: Point, changes: Floats) -> Floats:
        values = Values(base.values.raw + changes, base.values.n_ineq, base.values.eq_tol)
        return self._context.task.constraints.score(values)

    def _combine(self, base: Point, score: float) -> bool:
        """Combine the parts' best candidates greedily, keeping each only if it still gains."""
        x, total, taken = base.x.copy(), np.zeros_like(base.values.raw), []
        for runner in sorted(self._runners, key=lambda runner: runner.score):
            if runner.change is not None:
                new = float(self._scores(base, total + runner.change)[0])
                if new <= score:
                    x[runner.variables], score, total = runner.best, new, total + runner.change
                    taken.append(runner.change)
        if not taken:
            return True
        point = evaluate(self._context.task.evaluator, x)
        self._context.offer(point)
        return self._separation.confirm(base, point, sparse.csr_array(np.array(taken)))


class _Runner:
    """One part's search, whose batches are evaluated a few rows at a time.

    Attributes:
        best, score, change: The best candidate of this visit, and its change of the values.
    """

    def __init__(self, context: Context, variables: Indices, start: StartSearch) -> None:
        self._task, self.variables, self._start = context.task, variables, start
        self._search: Search | None = None
        self._batch: Floats = np.empty((0, len(variables)))
        self._scores: list[float] = []
        self.change: Floats | None = None

    def resume(self, base: Point, score: float) -> None:
        """Begin a visit. Earlier scores are stale, so the members are scored first."""
        self.best, self.score, self.change = base.x[self.variables], score, None
        self._batch, self._scores, self._rescoring = self._batch[:0], [], True
        if self._search:
            self._search.resume(self.best, score)
            self._batch = self._search.members().reshape(-1, len(self.variables))

    def ask(self) -> Floats:
        """The rows of the batch that have no score yet."""
        while len(self._scores) == len(self._batch):
            if self._search is None:
                evaluator = self._task.evaluator
                lower, upper = evaluator.lower[self.variables], evaluator.upper[self.variables]
                seeds = np.clip(self.best[None], lower, upper)
                self._search = self._start(lower, upper, seeds, self._task.rng)
                self._search.resume(self.best, self.score)
            self._batch, self._scores, self._rescoring = self._search.ask(), [], False
            if not len(self._batch):
                self._search = None
        return self._batch[len(self._scores) :]

    def tell(self, scores: Floats, changes: Floats) -> None:
        """Take the scores of the first rows asked for; any more belong to no candidate."""
        assert self._search is not None
        rows = self._batch[len(self._scores) :]
        scores = scores[: len(rows)]
        if scores[k := int(scores.argmin())] <= self.score:
            self.best, self.score, self.change = rows[k].copy(), float(scores[k]), changes[k].copy()
        self._scores += scores.tolist()
        if len(self._scores) == len(self._batch):
            (self._search.rescore if self._rescoring else self._search.tell)(np.array(self._scores))
