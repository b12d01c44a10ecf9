"""What plug-ins evaluate through: it holds the budget and the bounds."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import finite_limits, inside, midpoint
from ccopt._problem.calls import CallResult
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError, Stopped
from ccopt._problem.layout import as_outcome
from ccopt._problem.problem import Problem, as_problem, searched
from ccopt._problem.values import Values
from ccopt._runtime.domain.domain import Domain, box_around
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.evaluation.dense_terms import are_too_dense, fit
from ccopt._runtime.evaluation.dispatcher import Dispatcher
from ccopt._runtime.evaluation.engine import Engine
from ccopt._runtime.evaluation.failures import Failures
from ccopt._runtime.evaluation.knowledge import Knowledge
from ccopt._runtime.evaluation.ledger import Best, Ledger
from ccopt._runtime.evaluation.rounds import Rounds

_BATCH_NUMBERS, _FOR_WHOLE_ROUNDS = 2**20, 8
# Random points tried, when all have failed so far, to learn how many constraints there are.
_LAYOUT_TRIES = 1000
# A stage ends once the memory has answered so many of its points, and so many more for each
# evaluation of its budget. It has then asked for more than that budget would have paid for.
_LEAST_ANSWERS, _ANSWERS_PER_EVAL = 1000, 2
BUDGET_SPENT = "the evaluation budget is spent"


class Evaluator:
    """All that a decomposer or an optimizer sees of a problem: bounds and function values.

    >>> evaluator = Evaluator(Problem(lambda x: x.sum(), [0, 0], [1, 1]), max_evals=10)
    >>> evaluator.evaluate([[0.5, 0.5], [0.0, 0.25]]).f, evaluator.remaining
    (array([1.  , 0.25]), 8)

    It always minimizes, so under `maximize` the objective is negated. A variable with `choices` is
    an integer here: the place of its value in the sorted list.

    Attributes:
        lower, upper: The search box: the bounds, with their open sides closed by `fit_box`.
        centre: The point that its open sides were last set around.
        dim: The number of variables.
        domain: The true bounds, the integer variables and the `keep_feasible` constraints.
    """

    def __init__(self, problem: Problem, max_evals: int | None = None) -> None:
        max_evals = None if max_evals is None else whole_number("max_evals", max_evals, 0)
        problem = searched(as_problem(problem))
        self._set_up(Dispatcher(Ledger(problem), Engine(problem), Control(), Failures(), max_evals))

    def _set_up(self, dispatcher: Dispatcher) -> None:
        problem = dispatcher.problem
        self._dispatcher, self._ledger = dispatcher, dispatcher.ledger
        self._limit = sys.maxsize if dispatcher.max_evals is None else dispatcher.max_evals
        jacobians = dispatcher.jacobians if dispatcher.jacobians.stated else None
        # For ccopt's own methods; no part of the public interface.
        self.knowledge = Knowledge(problem, self._ledger.layout, self._limit, jacobians)
        self.trace, width = self._ledger.trace, dispatcher.width
        self.rounds = Rounds(width, self._ledger.layout) if width > 1 else None
        # Under noise, a search's own estimate of the optimum, which the final repeats favour.
        self.nominee: Floats | None = None
        self.dim = problem.dim
        self.units: Floats | float = 1.0  # the least size that `fit_box` assumes of each variable
        self.domain = Domain(problem, self._ledger.layout, dispatcher.on_cheap_error)
        self.fit_box(self.domain.origin)
        self._terms_weighed = False
        self._limits = low, high = finite_limits(problem.lower, problem.upper)
        is_cube = (low == low[0]).all() and (high == high[0]).all()
        self._side = (float(low[0]), float(high[0])) if is_cube else None
        self._moves_points = self.domain.keeps or bool(self.domain.integer.any())

    @property
    def n_evals(self) -> int:
        """Points given to the functions so far."""
        return self._ledger.n_evals

    @property
    def n_failed(self) -> int:
        """Those of them that gave NaN or no values."""
        return self._ledger.n_failed

    @property
    def best(self) -> Best | None:
        """The best point so far by the feasibility rules; None before the first evaluation."""
        return self._ledger.best

    @property
    def eps(self) -> float:
        """The relative precision of the values; larger once a function has returned float32."""
        return self._ledger.eps

    @property
    def remaining(self) -> int:
        """How many more points the current stage may evaluate."""
        return self._limit - self._ledger.n_evals

    @property
    def batch_size(self) -> int:
        """How many points to build at a time, so that a batch stays small in memory."""
        layout, width = self._ledger.layout, self._dispatcher.width
        numbers = max(self.dim, layout.width + layout.n_terms, layout.n_derivatives)
        size = max(16, _BATCH_NUMBERS // numbers)
        # Whole rounds, if that takes no more than so many times the memory.
        return min(size + -size % width, _FOR_WHOLE_ROUNDS * size)

    def fit_box(self, x: Floats) -> None:
        """Set the open sides of the search box around `x`, at about ten times its size."""
        self.centre = np.clip(x, self.domain.lower, self.domain.upper)
        self.lower, self.upper = box_around(x, self._dispatcher.problem, self.units)

    @contextmanager
    def limit(self, n_evals: int) -> Iterator[None]:
        """Allow at most `n_evals` more evaluations inside the block."""
        outer = self._limit
        self._limit = min(outer, self.n_evals + max(0, int(n_evals)))
        try:
            yield
        finally:
            self._limit = outer

    def evaluate(self, points: Floats) -> Values:
        """The values at the rows of `points`, shape (n, D), which must lie inside the bounds.

        The functions get them as `domain.admit` gives them, and the values are those points'.
        In a search, a function without noise is not called again at a point that the run holds.
        If they do not all fit in the budget, the rest of it is spent and `Stopped` is raised.
        """
        layout = self._ledger.layout
        points = np.ascontiguousarray(points, dtype=float)
        if points.size == 0:
            return layout.values([])
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise InputError(f"evaluate takes points of shape (n, {self.dim}), got {points.shape}")
        values = self._spend(points)
        if not layout.known:
            self._find_layout()
            values = layout.values([CallResult.failure(len(points))])
        if layout.n_terms and not self._terms_weighed:
            self._weigh_terms()
            values = values if layout.keeps_terms else layout.values([as_outcome(values)])
        return values

    def _weigh_terms(self) -> None:
        """Fall back to the total of terms that do not fit, before a plug-in has seen any."""
        self._terms_weighed, ledger = True, self._ledger
        if fit(k := ledger.layout.n_terms, k * self.dim) or ledger.best is None:
            return
        if self._dispatcher.jacobians.stated:  # The user's matrices have a row for each term.
            return
        if are_too_dense(self._spend, ledger.best.x, (self.lower, self.upper), self.remaining):
            ledger.layout.drop_terms()
            x, values = ledger.best
            ledger.best = Best(x, ledger.layout.values([as_outcome(values)]))

    def _spend(self, points: Floats) -> Values:
        control, parts = self._dispatcher.control, list[Values]()
        if self._ledger.n_evals:
            control.check_clock(time.monotonic())
        # Points that the memory answers leave room for more of the batch.
        while control.reason is None and (room := self.remaining) > 0:
            if self.rounds is None:
                values = self._run(self._admitted(points[:room]))
            else:
                values = self.rounds.answer(self._admitted(points), self._run, room)
            if len(values.raw) == len(points):
                whole = [as_outcome(part) for part in (*parts, values)] if parts else None
                return values if whole is None else self._ledger.layout.values(whole)
            if not len(values.raw):
                break
            parts.append(values)
            points = points[len(values.raw) :]
        raise Stopped(control.reason or self._why_stopped())

    def _why_stopped(self) -> str:
        return BUDGET_SPENT

    def _run(self, points: Floats) -> Values:
        return self.knowledge.memory.answer(points, self._dispatcher.run)

    def _admitted(self, points: Floats) -> Floats:
        points = self._inside(points)
        return self.domain.admit(points) if self._moves_points else points

    def _inside(self, points: Floats) -> Floats:
        if self._side is not None:  # In a cube, the two extremes tell; a NaN is both.
            low, high = self._side
            if low <= points.item(points.argmin()) and points.item(points.argmax()) <= high:
                return points
        source = "a point that the decomposer or optimizer asked for"
        return inside(points, *self._limits, source)

    def _find_layout(self) -> None:
        """Plug-ins need rows of one width, so look for a point where the functions answer."""
        rng = np.random.default_rng(self.n_evals)
        self._spend(midpoint(self.lower, self.upper)[None])
        while not self._ledger.layout.known:
            if self.n_evals >= _LAYOUT_TRIES:
                self._dispatcher.control.stop("no point gave values")
            n_points = min(1 + self.n_evals // 4, self.batch_size)
            self._spend(rng.uniform(self.lower, self.upper, (n_points, self.dim)))


class RunEvaluator(Evaluator):
    """The evaluator of a run, whose dispatcher brings the engine, checkpoint and stopping rules.

    Args:
        n_older: The first evaluations, which are replayed without answers from the memory.
    """

    def __init__(self, dispatcher: Dispatcher, n_older: int) -> None:
        self._set_up(dispatcher)
        self._budget, self._held_back, self._aside = self._limit, 0, False
        self._look: Callable[[], None] | None = None
        self._answer_limit, self._n_older = _n_answers(self._budget), n_older

    @property
    def remaining(self) -> int:
        if self._aside:
            return max(0, self._budget - self._ledger.n_evals)
        if self.is_exhausted:
            return 0
        return max(0, min(self._limit, self._budget - self._held_back) - self._ledger.n_evals)

    @property
    def is_exhausted(self) -> bool:
        """Whether no new point exists, or the stage has long asked for known ones."""
        memory = self.knowledge.memory
        has_ended = memory.n_answered >= self._answer_limit or memory.holds_every_point
        return has_ended and memory.answers and self._ledger.n_evals >= self._n_older

    def _why_stopped(self) -> str:
        if not self.is_exhausted or self._ledger.n_evals >= self._budget:
            return BUDGET_SPENT
        if self.knowledge.memory.holds_every_point:
            return "every point within the bounds has been evaluated"
        return "the search kept asking for points that it had evaluated"

    @property
    def why_none_remain(self) -> str:
        """For the message of a run."""
        return self._why_stopped()

    @contextmanager
    def limit(self, n_evals: int) -> Iterator[None]:
        outer = self._answer_limit
        self._answer_limit = min(outer, self.knowledge.memory.n_answered + _n_answers(n_evals))
        try:
            with super().limit(n_evals):
                yield
        finally:
            self._answer_limit = outer

    def raise_budget(self, n_evals: int) -> None:
        """Add to the run's budget. Call it outside any `limit`."""
        self._limit = self._budget = self._dispatcher.max_evals = self._budget + n_evals

    @contextmanager
    def on_top(self) -> Iterator[None]:
        """Set no limit inside the block, and raise the budget by what it spends."""
        budget, before = self._budget, self.n_evals
        self._limit = self._budget = sys.maxsize
        self._dispatcher.on_top_since = before
        try:
            yield
        finally:
            self._budget, self._dispatcher.on_top_since = budget, None
            self.raise_budget(self.n_evals - before)

    def hold_back(self, n_evals: int) -> None:
        """Keep the last evaluations of the budget from the plug-ins."""
        self._held_back = n_evals

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For the run's own evaluations: unwatched, real calls, and limited only by the budget."""
        outer, self._aside = self._aside, True
        try:
            with self.knowledge.memory.bypassed():
                yield
        finally:
            self._aside = outer

    @contextmanager
    def watched(self, look: Callable[[], None] | None) -> Iterator[None]:
        """Call `look` before each batch in the block, other than its own."""
        outer, self._look = self._look, look
        try:
            yield
        finally:
            self._look = outer

    def evaluate(self, points: Floats) -> Values:
        if (look := self._look) is not None and not self._aside:
            with self.watched(None):
                look()
        return super().evaluate(points)

    def _run(self, points: Floats) -> Values:
        if self._ledger.n_evals < self._n_older:
            with self.knowledge.memory.bypassed():
                return super()._run(points)
        return super()._run(points)


def _n_answers(n_evals: int) -> int:
    return _LEAST_ANSWERS + _ANSWERS_PER_EVAL * max(0, int(n_evals))
