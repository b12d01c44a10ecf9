"""The moves take turns on the best point, and share the budget by what each gains."""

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
from .move import Outcome, State
from .policy import Policy

# A turn is a twelfth of the budget, so that every move gets several. It has 10 to 100 evaluations
# for each variable, but a small problem's may be longer, to fit a whole run of CMA-ES.
_TURNS = 12
_TURN_PER_VARIABLE = 10, 100
_SMALL_TURN = 25_000
_LEAST_COST = 1e-3  # least charge for a turn, as a share of the budget, so that idle moves wait
# The least initial delay, in turns (or first turns, if longer), so that the weights order the moves
# from the start. Without a feasible point there is none, and the moves go in the list's order.
_LEAST_DELAY = 0.03
_SLOW = 3.0  # the gain over the whole budget, at a move's rate, that earns it full priority
_RIM = 0.01  # the distance to an open side, as a share of the box, at which the box must grow
_RANDOM_POINTS = 20  # the size of a batch of random points, drawn while no move applies


def take_turns(task: Task, policy: Policy, may_end: bool) -> None:
    """Search until the evaluator stops the run or, with `may_end`, the moves are exhausted."""
    evaluator, structure = task.evaluator, None
    while (evaluator.lower < evaluator.upper).any():
        portfolio = _Portfolio(task, policy, structure)
        if portfolio.search(may_end):
            return
        evaluator.fit_box(x := best_point(evaluator).x.copy())
        task, structure = replace(portfolio.task, x0=x), portfolio.structure
    best_point(evaluator)  # With all variables fixed, there is one point to evaluate.


class _Portfolio:
    """One search in one box."""

    def __init__(self, task: Task, policy: Policy, structure: Structure | None) -> None:
        self.task, self._evaluator = task, task.evaluator
        self._space = space = Space(task.evaluator)
        self._sqp = SQP(task, space, structure or Structure(task, space))
        self._coevolution = Coevolution(task, space, self.structure)
        self._sampler = Sampler(task.evaluator, task.rng)
        self._multipliers: Floats = np.zeros(excess(best_point(task.evaluator).values).shape[1])
        self._rules = policy.rules
        self._moves = [rule.move(space, task.rng) for rule in policy.rules]
        self._follow_ups = [move(space, task.rng) for move in policy.follow_ups]
        self._promising: list[bool | None] = [None] * len(policy.rules)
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
        state, rules = self._state(), self._rules
        least = state.feasible * _LEAST_DELAY * max(self._space.spent - spent, self._turn)
        delays = [rule.delay_at(state) + least for rule in rules]
        schedule = Schedule(np.ones(len(rules)), delays, _SLOW / self._budget, fading=1)
        confirms = np.array([rule.confirms for rule in rules])
        exhausted = np.zeros(len(rules), dtype=bool)
        while not self._outgrown((state := self._state()).best):
            weights = self._weights(state)
            ready = weights > 0
            if may_end and exhausted.any() and exhausted[ready & confirms].all():
                return True
            if not ready.any():
                self._try_random_points()
                continue
            k, spent = schedule.next(weights), self._space.spent
            outcome = self._take_turn(k, state)
            cost = max(self._space.spent - spent, _LEAST_COST * self._budget)
            gained = gain(state.best, best_point(self._evaluator))
            schedule.record(k, cost, gained, rules[k].expects * outcome.expected_gain / cost)
            if gained > PAID and outcome.radius:
                schedule.encourage(np.flatnonzero([rule.descends for rule in rules]), gained / cost)
            exhausted &= gained <= AGREE
            exhausted[k] = outcome.exhausted and gained <= AGREE
        return False

    def _weights(self, state: State) -> Floats:
        """Each move's weight; zero for one that does not apply."""
        each = zip(self._rules, self._moves, self._promising, strict=True)
        return np.array(
            [
                rule.weight_at(state, promising) if move.applies(state, rule.budget(state)) else 0.0
                for rule, move, promising in each
            ]
        )

    def _open(self) -> None:
        """Run the first move without the groups, and again with them if it asks for them."""
        state = self._state()
        opening = next(iter(np.flatnonzero(self._weights(state)).tolist()), None)
        outcome = Outcome() if opening is None else self._take_turn(opening, state)
        waited = self.task.find_groups is not None
        if self.task.find_groups is not None:
            self.task = replace(self.task, decomposition=self.task.find_groups(), find_groups=None)
        with turn(self._evaluator, "decompose"):
            self._objects = find_objects(self.task, self._space, self._sqp.jacobian)
            if waited:  # All objects of a layout may meet, so no probe need look for their pairs.
                self._sqp.structure = Structure(self.task, self._space, as_one=bool(self._objects))
                self._coevolution = Coevolution(self.task, self._space, self.structure)
        if waited and opening is not None and outcome.wants_groups:
            self._take_turn(opening, self._state())

    def _take_turn(self, k: int, state: State) -> Outcome:
        move = self._moves[k]
        with turn(self._evaluator, move.name):
            outcome = proposal = move.run(state, self._rules[k].budget(state))
            for follow_up in self._follow_ups:
                now = self._state(proposal)
                if proposal.candidate and follow_up.applies(now, self._turn):
                    proposal = follow_up.run(now, self._turn)
        if outcome.promising is not None:
            self._promising[k] = outcome.promising
        gained = best_point(self._evaluator).clearly_beats(state.best)
        if optimum := self._sqp.optimum_at(best_point(self._evaluator)):
            self._multipliers = optimum.multipliers
        elif gained and proposal.multipliers is not None:
            self._multipliers = proposal.multipliers
        return outcome

    def _state(self, proposal: Outcome = Outcome()) -> State:  # noqa: B008
        best, tools = best_point(self._evaluator), (self._sqp, self._coevolution, self._sampler)
        known = self._multipliers, self._space, self._turn, self._objects
        return State(self.task, best, *known, *tools, proposal)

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
