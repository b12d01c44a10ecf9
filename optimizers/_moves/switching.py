"""Local search over which variables are in use: for fixed charges, and limits on their number."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, best_point, evaluate, n_asked

from .._blocks.switches import Switch, find_switches
from .._portfolio.gains import NEW_BASIN, gain
from .._portfolio.move import NEAR_BOTTOM, Move, Outcome, State
from .._sqp.nonsmooth import LARGEST, NonsmoothDescent

_FIRST_STEP = 0.3  # the length of a descent's first step, as a share of the ranges
_DESCENT = 25  # evaluations for each variable in use
_UNUSED = 1e-9  # the share of a range up to which a variable counts as unused


class Switching(Move):
    """Drops, adds or swaps switches, and then descends in the variables that are in use.

    Swaps are tried in the order of what their drop and their addition brought alone. Once none
    gains, it goes on from two random swaps.
    """

    name = "switching"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._switches: list[Switch] = []
        self._looked_at: Point | None = None
        self._left_at: Point | None = None  # the best point after its last turn
        self._exhausted = False

    def applies(self, state: State, n_evals: int) -> bool:
        if not (
            0 < state.space.size <= LARGEST and state.best.finite and state.space.noise is None
        ):
            return False
        looked = self._looked_at
        return bool(self._switches) or looked is None or gain(looked, state.best) > NEW_BASIN

    def run(self, state: State, n_evals: int) -> Outcome:
        space, best = state.space, state.best
        if not self._switches:
            self._looked_at, self._switches = best, find_switches(space, best, state.sqp.jacobian)
            # The coordinate search's program is better at single variables that do not interact.
            if len(self._switches) == space.size and not state.structure.n_pairs.any():
                self._switches = []
            if not self._switches:
                return Outcome(exhausted=True)
        if self._left_at is None or gain(self._left_at, best) > NEW_BASIN:
            self._walk, self._exhausted = self._search(self._switched(best, [], [])), False
        end = n_asked(space.evaluator) + n_evals
        while n_asked(space.evaluator) < end:
            next(self._walk)
        self._left_at = found = best_point(space.evaluator)
        candidate = found if found.clearly_beats(best) else None
        return Outcome(candidate, NEAR_BOTTOM, exhausted=self._exhausted, promising=True)

    def _search(self, point: Point) -> Iterator[None]:
        """Goes on for ever, and yields after each descent."""
        while True:
            for found in self._neighbours(point):
                yield
                if found.clearly_beats(point) and gain(point, found) > NEW_BASIN / 10:
                    point = found
                    break
            else:
                self._exhausted, point = True, best_point(self._space.evaluator)
                on, off = (self._rng.permutation(side)[:2] for side in self._sides(point))
                point = self._switched(point, list(on), list(off))

    def _neighbours(self, point: Point) -> Iterator[Point]:
        on, off = self._sides(point)
        drops, adds = {}, {}
        for k in on:
            yield (found := self._switched(point, [k], []))
            drops[k] = found.f
        for k in off:
            yield (found := self._switched(point, [], [k]))
            adds[k] = found.f
        for i, j in sorted(product(on, off), key=lambda pair: drops[pair[0]] + adds[pair[1]]):
            yield self._switched(point, [i], [j])

    def _sides(self, point: Point) -> tuple[list[int], list[int]]:
        """The switches that are on, the least used first, and those that are off."""
        lower, upper = self._space.evaluator.lower, self._space.evaluator.upper
        shares = (point.x - lower) / np.maximum(upper - lower, 1e-300)
        use = np.array([shares[np.r_[switch]].sum() for switch in self._switches])
        order = np.argsort(use, kind="stable")
        return order[use[order] > _UNUSED].tolist(), order[use[order] <= _UNUSED].tolist()

    def _switched(self, point: Point, drops: list[int], adds: list[int]) -> Point:
        """The end of a descent with these switches changed. An added one starts in average use."""
        evaluator, x, (on, off) = self._space.evaluator, point.x.copy(), self._sides(point)
        lower, upper, moving = evaluator.lower, evaluator.upper, np.ones(len(x), dtype=bool)
        used = np.concatenate([self._switches[k].members for k in on or off])
        share = np.clip(np.mean((x - lower)[used] / (upper - lower)[used]), 0.05, 0.5)
        for k in off + drops:
            variables = np.r_[self._switches[k]]
            x[variables], moving[variables] = lower[variables], k in adds
        for members, flag in (self._switches[k] for k in adds):
            x[members], x[flag] = (lower + share * (upper - lower))[members], upper[flag]
        start, part = evaluate(evaluator, x), Space(evaluator, np.flatnonzero(moving))
        if not (start.finite and part.size):
            return start
        to_beat = point.f if point.violation == 0 else np.inf
        found = NonsmoothDescent(part, start, _FIRST_STEP).run(_DESCENT * part.size, to_beat)
        self._space.work += part.work
        return found
