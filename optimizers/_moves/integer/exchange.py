"""Local search over single changes and exchanges, which shows a local optimum of integers."""

from collections.abc import Iterator

import numpy as np

from ccopt._numerics.differences.changes import measure_changes
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, best_point, excess
from ccopt._runtime.evaluation.rounds import in_whole_rounds

from ..._portfolio.move import AFTER_INTEGERS, Move, Outcome, State
from ..._separable.samples import Samples

_BATCH = 64  # exchanges that are evaluated between two checks for a gain
_MOST_CELLS = 2_000_000  # exchanges times constraints, screened at a time
_CELLS_A_WORK = 5000  # the screened cells that count as one unit of `Space.work`


class Exchange(Move):
    """Two variables swap their values, or one hands a unit to the other if neither is a label.

    Outputs that are sums over the variables rule out most exchanges with no evaluation. If none
    of the rest gains, and the continuous variables have converged, the run has converged.
    """

    name = "exchange"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._at: Point | None = None
        self._batches: Iterator[tuple[Indices, Floats]] | None = None  # None once all are tried

    def applies(self, state: State, n_evals: int) -> bool:
        if not (len(state.space.integers) and state.feasible and state.best.finite):
            return False
        return self._batches is not None or not self._holds(state.best)

    def run(self, state: State, n_evals: int) -> Outcome:
        evaluator, best = state.task.evaluator, state.best
        end = state.space.spent + n_evals
        if state.space.size and not state.stationary:
            state.sqp.descend(best, n_evals, n_evals)
            best = best_point(evaluator)
        if self._batches is None or not self._holds(best):
            samples = Samples(state.sampler, best)
            samples.cover(self._rng)
            samples.test_additivity(self._rng)
            self._at, self._batches = best, self._exchanges(state, samples)
        while not (found := best_point(evaluator)).clearly_beats(best):
            if state.space.spent >= end:
                return Outcome()
            if (batch := next(self._batches, None)) is None:
                self._batches = None
                self._report(state, found)
                return Outcome(exhausted=True)
            pairs, values = batch
            move = np.arange(len(pairs)).repeat(2)
            measure_changes(evaluator, best, move, pairs.ravel(), values.ravel())
        return Outcome(found, AFTER_INTEGERS)

    def _holds(self, best: Point) -> bool:
        """Whether the neighbourhood being searched is still that of this point."""
        return self._at is not None and not best.clearly_beats(self._at)

    def _exchanges(self, state: State, samples: Samples) -> Iterator[tuple[Indices, Floats]]:
        """Batches of pairs of variables, and their new values."""
        x, domain = samples.base.x, state.task.evaluator.domain
        integers, c = self._rng.permutation(state.space.integers), excess(samples.base.values)[0]
        additive = state.sampler.additive
        n_first = max(1, _MOST_CELLS // (3 * len(integers) * (1 + len(c))))
        for first in range(0, len(integers), n_first):
            i, j = np.nonzero(np.arange(first, first + n_first)[:, None] < np.arange(len(integers)))
            pairs = integers[np.c_[first + i, j]]
            values = np.r_[x[pairs] + [1, -1], x[pairs] + [-1, 1], x[pairs[:, ::-1]]]
            ordered = np.isin(pairs, state.space.integers[state.space.ordered]).all(axis=1)
            kept = np.r_[ordered, ordered, abs(np.diff(x[pairs]))[:, 0] > ordered]
            pairs = np.tile(pairs, (3, 1))
            kept &= ((domain.lower[pairs] <= values) & (values <= domain.upper[pairs])).all(axis=1)
            pairs, values = pairs[kept], values[kept]
            changes = np.add(*(samples.look_up(pairs[:, k], values[:, k]) for k in (0, 1)))
            f, after = changes[:, 0], c + changes[:, 1:]
            ruled_out = (after > 1e-9 * abs(c))[:, additive[1:]].any(axis=1)
            ruled_out |= additive[0] & (f >= -1e-9 * abs(samples.base.f))
            hopeful = np.flatnonzero(~ruled_out)
            hopeful = hopeful[np.argsort(f[hopeful], kind="stable")]
            self._space.work += changes.size // _CELLS_A_WORK
            size = in_whole_rounds(state.task.evaluator, _BATCH, most=len(hopeful))
            for start in range(0, len(hopeful) + 1, size):  # at least one, to end the turn on time
                batch = hopeful[start : start + size]
                yield pairs[batch], values[batch]

    def _report(self, state: State, best: Point) -> None:
        if (report := state.task.report_optimum) is None:
            return
        if not state.space.size:
            report(best.x, best.f)
        elif optimum := state.sqp.optimum_at(best):
            report(*optimum.report)
