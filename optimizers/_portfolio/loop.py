"""The moves take turns on the best point, and share the budget by what each gains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.bounds import FARTHEST
from ccopt._runtime.evaluation.points import Point, best_point, excess
from ccopt._runtime.evaluation.trace import turn
from ccopt.coevolution._schedule import Schedule

from .._blocks.objects import find_objects
from .._derivatives.structure import Structure
from .._separable.sampler import Sampler
from .._sqp.solver import SQP
from .coevolution import Coevolution
from .gains import AGREE, PAID, gain
from .move import Move, Outcome, State

# A turn is a twelfth of the budget, so that every move gets several. It has 10 to 100 evaluations
# for each variable, but a small problem's may be longer, to fit a whole run of CMA-ES.
_TURNS = 12
_TURN_PER_VARIABLE = 10, 100
_SMALL_TURN = 25_000
_LAST_TURN = 0.8  # of the evaluations left: the rest is for polish and repair
_LEAST_COST = 1e-3  # of the budget: a move with nothing to do must not be asked again at once
# Every move waits so much of a turn, or of the first if that was longer, so that the weights order
# the moves from the start. Without a feasible point, the list does: any of them may find one.
_LEAST_DELAY = 0.03
_SLOW = 3.0  # A move leads in full only if, at its pace, the whole budget would gain so much.
_JUMP = 0.05  # a sudden gain that leaves all moves something new to work on
_RIM = 0.01  # of the box: a point so near to an open side has outgrown it
_RANDOM_POINTS = 20  # at a time, while no move applies


def take_turns(task: Task, moves: Sequence[type[Move]], may_end: bool) -> None:
    """Search until the evaluator stops the run or, with `may_end`, the moves are exhausted."""
    evaluator, structure = task.evaluator, None
    while (evaluator.lower < evaluator.upper).any():
        portfolio = _Portfolio(task, moves, structure)
        if portfolio.search(may_end):
            return
        evaluator.fit_box(x := best_point(evaluator).x.copy())
        task, structure = replace(portfolio.task, x0=x), portfolio.structure
    best_point(evaluator)  # With all variables fixed, there is one point to evaluate.


class _Portfolio:
    """One search in one box."""

    def __init__(
        self, task: Task, moves: Sequence[type[Move]], structure: Structure | None
    ) -> None:
        self.task, self._evaluator = task, task.evaluator
        self._space = space = Space(task.evaluator)
        self._sqp = SQP(task, space, structure or Structure(task, space))
        self._coevolution = Coevolution(task, space, self.structure)
        self._sampler = Sampler(task.evaluator, task.rng)
        self._multipliers: Floats = np.zeros(excess(best_point(task.evaluator).values).shape[1])
        self._moves = [move(space, task.rng) for move in moves if not move.follows_up]
        self._follow_ups = [move(space, task.rng) for move in moves if move.follows_up]
        self._objects: list[Indices] = []
        self._budget = max(task.evaluator.remaining, 1)
        shortest, longest = np.multiply(space.size + len(space.integers), _TURN_PER_VARIABLE)
        self._turn = int(max(min(self._budget // _TURNS, max(longest, _SMALL_TURN)), shortest))

    @property
    def structure(self) -> Structure:
        return self._sqp.structure

    def search(self, may_end: bool) -> bool:
        """Gives True if the moves are exhausted, and False once the best point outgrows the box."""
        spent = self._space.spent
        self._open()
        state, moves = self._state(), self._moves
        feasible = state.best.violation == 0
        least = feasible * _LEAST_DELAY * max(self._space.spent - spent, self._turn)
        delays = [move.delay(state) * self._turn + least for move in moves]
        schedule = Schedule(np.ones(len(moves)), delays, _SLOW / self._budget, fading=1)
        confirms = np.array([move.confirms for move in moves])
        exhausted = np.zeros(len(moves), dtype=bool)
        while not self._outgrown((state := self._state()).best):
            weights = np.array([move.applies(state) and move.weight(state) for move in moves])
            ready = weights > 0
            if may_end and exhausted.any() and exhausted[ready & confirms].all():
                return True
            if not ready.any():
                self._try_random_points()
                continue
            k, spent = schedule.next(weights), self._space.spent
            outcome = self._take_turn(moves[k], state)
            cost = max(self._space.spent - spent, _LEAST_COST * self._budget)
            gained = gain(state.best, best_point(self._evaluator))
            if gained > _JUMP and schedule.is_surprise(cost, gained, ready):
                schedule.forgive()
            schedule.record(k, cost, gained, outcome.expected_gain / cost, outcome.under_way)
            if gained > PAID and outcome.radius:
                schedule.encourage(np.flatnonzero([move.is_local for move in moves]), gained / cost)
            exhausted &= gained <= AGREE
            exhausted[k] = outcome.exhausted and gained <= AGREE
        return False

    def _open(self) -> None:
        """The first move goes as far as it can without the groups, and then as far with them."""
        state = self._state()
        opening = next((move for move in self._moves if move.applies(state)), None)
        outcome = self._take_turn(opening, state) if opening else Outcome()
        waited = self.task.find_groups is not None
        if self.task.find_groups is not None:
            self.task = replace(self.task, decomposition=self.task.find_groups(), find_groups=None)
        with turn(self._evaluator, "decompose"):
            self._objects = find_objects(self.task, self._space, self._sqp.jacobian)
            if waited:  # All objects of a layout may meet, so no probe need look for their pairs.
                self._sqp.structure = Structure(self.task, self._space, as_one=bool(self._objects))
                self._coevolution = Coevolution(self.task, self._space, self.structure)
        if waited and opening and outcome.under_way:
            self._take_turn(opening, self._state())

    def _take_turn(self, move: Move, state: State) -> Outcome:
        n_evals = min(self._turn, int(_LAST_TURN * self._evaluator.remaining) + 1)
        with turn(self._evaluator, move.name):
            outcome = proposal = move.run(state, n_evals)
            for follow_up in self._follow_ups:
                if proposal.candidate and follow_up.applies(now := self._state(proposal)):
                    proposal = follow_up.run(now, self._turn)
        gained = best_point(self._evaluator).clearly_beats(state.best)
        if optimum := self._sqp.optimum_at(best_point(self._evaluator)):
            self._multipliers = optimum.multipliers
        elif gained and proposal.multipliers is not None:
            self._multipliers = proposal.multipliers
        return outcome

    def _state(self, proposal: Outcome = Outcome()) -> State:  # noqa: B008
        best, tools = best_point(self._evaluator), (self._sqp, self._coevolution, self._sampler)
        return State(
            self.task, best, self._multipliers, self._space, self._objects, *tools, proposal
        )

    def _try_random_points(self) -> None:
        evaluator, shape = self._evaluator, (_RANDOM_POINTS, self._evaluator.dim)
        with turn(evaluator, "random points"):
            evaluator.evaluate(self.task.rng.uniform(evaluator.lower, evaluator.upper, shape))

    def _outgrown(self, best: Point) -> bool:
        """Whether a variable has reached a side of the box that is no bound."""
        lower, upper, domain = self._evaluator.lower, self._evaluator.upper, self._evaluator.domain
        rim = _RIM * (upper - lower)
        below = (best.x < lower + rim) & np.isinf(domain.lower) & (lower > -FARTHEST)
        above = (best.x > upper - rim) & np.isinf(domain.upper) & (upper < FARTHEST)
        return bool((below | above).any())
