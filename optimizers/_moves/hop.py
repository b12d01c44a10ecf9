"""Basin hopping (Wales and Doye, 1997), with descents that go on through kinks."""

from functools import partial

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.working_set import WorkingSet
from ccopt._runtime.evaluation.points import Point, best_point

from .._portfolio.gains import NEW_BASIN, agree, gain
from .._portfolio.move import Move, Outcome, State
from .._sqp.nonsmooth import LARGEST, NonsmoothDescent
from .._sqp.starts import random_starts, relocated

# Kicks of all variables, as shares of the ranges. The first stands for moving one object anywhere.
_KICKS = np.array([np.nan, 0.03, 0.1, 0.3, 1.0])
_PRIOR = np.array([3.0, 0.7, 1.0, 0.3, 0.1])  # successes that each is credited with beforehand
# Indices into `_KICKS`. If a 10% kick returns to the same optimum, the basin is wide.
_WIDE, _ANYWHERE = 2, 4
_DRAWS = 30  # random kicks of which the best is taken; they cost little beside a descent
_FIRST_STEP = 0.3  # the length of a descent's first step, as a share of the ranges
_FIRST_STEP_ANYWHERE = 30.0  # likewise after a relocation, long enough to reach the bounds
_BACK = 0.2  # distance to the old smooth optimum, relative to the kick, that counts as a return
_RADIUS = 1e-3  # trust radius for polishing, as a share of the ranges: descents stop a bit short
_NEAR_MISS = 0.3  # credit, in successes, for another basin whose loss is below the median


class Hop(Move):
    """Descends from kicks of the best point, which also take it off any kinks that it lies on.

    A descent is given up once it cannot catch up, or is on its way back. Kinds of kick are drawn by
    their successes for each evaluation. One that returns passes half of them to the next kind.
    """

    name = "hop"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._descent: NonsmoothDescent | None = None
        self._kind, self._distance = 0, 0.0  # of the kick that the descent began with
        self._successes = _PRIOR.copy()
        self._costs = np.full(len(_KICKS), 30.0 * space.gradient_cost)
        self._losses: list[float] = []
        self._held = 0  # the largest kind of kick that has fallen back
        self._n_descents, self._paid = 0, False
        self._rows = WorkingSet(space)

    def applies(self, state: State, n_evals: int) -> bool:
        return 0 < state.space.size <= LARGEST and state.best.finite and state.space.noise is None

    def run(self, state: State, n_evals: int) -> Outcome:
        evaluator, promising = state.task.evaluator, self._is_promising(state)
        end = state.space.spent + n_evals
        while (left := end - state.space.spent) > 0:
            best, spent = best_point(evaluator), evaluator.n_evals
            self._descent = descent = self._descent or self._begin(state, best)
            if descent is None or descent.finished:  # a failed point, or a plateau
                self._descent = None
                break
            is_back = partial(self._is_back, state, best)
            found = descent.run(left, best.f if best.violation == 0 else np.inf, is_back)
            self._costs[self._kind] += evaluator.n_evals - spent
            if descent.finished:
                self._descent = None
                self._credit(best, found, is_back(descent.point))
                # A new optimum is polished first, since only a smooth one shows the way back.
                passed = best_point(evaluator).clearly_beats(best)
                if state.converged and (passed or self._is_promising(state) != promising):
                    break
        best = best_point(evaluator)
        self._paid |= gain(state.best, best) > NEW_BASIN and not state.converged
        done = gain(state.best, best) > 0 and self._descent is None
        # A descent that is under way has not spoken against hops yet.
        verdict = self._is_promising(state) or (None if self._descent else False)
        return Outcome(best if done else None, _RADIUS, promising=verdict)

    def _is_promising(self, state: State) -> bool:
        """In layouts, at kinks where it has gained, and among several wide basins of a dense group.

        Ripples on a funnel are left to the moves that see through them.
        """
        one_basin = self._held == _ANYWHERE and not self._losses
        wide = state.dense and state.feasible and self._held >= _WIDE and not one_basin
        return bool(state.objects) or self._paid or wide

    def _begin(self, state: State, best: Point) -> NonsmoothDescent | None:
        space, rng, odds = self._space, self._rng, self._successes / self._costs
        odds[0] *= bool(state.objects)
        self._kind = kind = rng.choice(len(odds), p=odds / odds.sum())
        if not (state.objects or self._n_descents):
            # The first kick tests the basin's width, unless the last descent stalled.
            self._kind = kind = _WIDE if state.converged else _ANYWHERE
        self._n_descents += 1
        if kind:
            # At kinks, a draw's value says little of where its descent will end.
            count = _DRAWS if state.objects or state.converged else 1
            draws = random_starts(space, best, _KICKS[kind], count, rng)
        else:
            members = state.objects[rng.integers(len(state.objects))]
            draws = relocated(space, best, members, _DRAWS, rng)
        if not (start := min(draws, key=lambda point: point.rank)).finite:
            return None
        self._distance = float(np.linalg.norm(space.step(best, start)))
        step = _FIRST_STEP_ANYWHERE if kind == _ANYWHERE and state.converged else _FIRST_STEP
        return NonsmoothDescent(space, start, step, self._rows)

    def _is_back(self, state: State, best: Point, point: Point) -> bool:
        near = np.linalg.norm(self._space.step(best, point)) < _BACK * self._distance
        return bool(near and state.sqp.optimum_at(best) and not point.clearly_beats(best))

    def _credit(self, best: Point, found: Point, is_back: bool) -> None:
        kind, successes = self._kind, self._successes
        if is_back:
            self._held = max(self._held, kind)
            if 0 < kind < _ANYWHERE:
                successes[kind : kind + 2] += np.array([-0.5, 0.5]) * successes[kind]
        elif found.violation == 0 and not agree(best, found):
            self._losses.append(loss := found.f - best.f)
            near = NEW_BASIN * abs(best.f) < loss < float(np.median(self._losses))
            successes[kind] += (loss < 0) + _NEAR_MISS * near
