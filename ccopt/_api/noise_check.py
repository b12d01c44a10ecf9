"""When a run evaluates a point again to look for random noise, and what it concludes."""

import warnings
from contextlib import suppress

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.errors import Stopped
from ccopt._runtime.evaluation.engine import Engine
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.ledger import Ledger
from ccopt._runtime.evaluation.race import Repeats
from ccopt._runtime.evaluation.repeats import column_name, differ
from ccopt._runtime.evaluation.rounds import width_of
from ccopt._runtime.evaluation.trace import turn

# Two values of one point may differ by this many units of round-off before it is called noise.
_NOISE_ULPS = 16
# A vectorized function may round a point differently in another batch, so a difference counts only
# if it recurs between single points. One above this share of its column's size gets more tries,
# since noise may strike only some calls.
_BATCH_ROUNDING, _TRIES = 1e-4, 8
# The best point is repeated after so many rounds of evaluations, and whenever they have grown by
# this factor. Measuring the noise takes at most one part in `_FIRST` of the budget.
_FIRST, _GROWTH = 200, 2
_SUSPECTS = 3  # the points that a run repeats because a method saw scatter around them
_OR_SHARED = ". If it has none, the workers may share an input or output file; try n_jobs=1"


class NoiseCheck:
    """Makes the repeats behind `Noise.is_random`, until one of them differs.

    Noise that strikes only some calls can pass the first check. But its outliers end up as the best
    point or as a suspect, so those are repeated later, at one evaluation each.

    Args:
        n_older: The stored evaluations of a release that made only the first check.

    Attributes:
        busy: Whether a point is being repeated.
    """

    def __init__(
        self, evaluator: RunEvaluator, ledger: Ledger, engine: Engine, n_older: int
    ) -> None:
        self._evaluator, self._ledger, self._engine = evaluator, ledger, engine
        self._noise, self._n_older = evaluator.knowledge.noise, n_older
        self._budget, self._due = evaluator.remaining, _FIRST * width_of(evaluator)
        self._n_suspects = 0
        self.busy = self._wanted = self._begun = self._optimum_waits = False

    def check_once(self) -> None:
        """The first check, of an early point. If none had values yet, it waits for one that has."""
        self._wanted = True
        if not self._begun and (witness := self._ledger.witness) is not None:
            self._begun = self._wanted = self._repeat(witness.x, witness.raw)

    def doubt_optimum(self) -> None:
        """The best point is said to be optimal: keep an evaluation for repeating it."""
        if self._may_add_checks and not self._noise.is_random:
            self._optimum_waits = True
            self._evaluator.hold_back(1)

    def make_due_checks(self, meets_target: bool = False, in_search: bool = True) -> None:
        """Between two batches. A decomposer's cost stays its own, unless it meets the target."""
        noise, n_evals = self._noise, self._ledger.n_evals
        if noise.is_random:
            return
        if not self._begun and (meets_target or self._wanted):
            with self._evaluator.aside():
                self.check_once()
        if not (in_search or meets_target):
            return
        if noise.suspect is not None:
            suspect, noise.suspect = noise.suspect, None
            if self._n_suspects < _SUSPECTS and self._may_add_checks:
                self._n_suspects += 1
                with self._evaluator.aside():
                    self._repeat(*suspect)
        if n_evals >= self._due:
            self._due = _GROWTH * n_evals
            self._check_best()
        elif self._optimum_waits or (meets_target and not self._is_witness_best):
            self._check_best()

    def _check_best(self) -> None:
        """Repeat the best point, which is the likeliest to be a lucky draw."""
        if self._optimum_waits:
            self._optimum_waits = False
            self._evaluator.hold_back(0)
        best = self._ledger.best
        if best is not None and not best.values.failed[0] and self._may_add_checks:
            with self._evaluator.aside():
                self._repeat(best.x, best.values.raw[0])

    def check_at_end(self) -> None:
        """After the search. One that ran out of new points has trusted single draws throughout."""
        if self._evaluator.is_exhausted:
            self._check_best()
        self.make_due_checks()

    def measure(self) -> None:
        """Estimate the size of random noise at the best point, if the budget can spare repeats."""
        best, count = self._ledger.best, min(_TRIES, self._budget // _FIRST)
        if best is None or count < 3 or self._noise.from_line or not self._may_add_checks:
            return
        repeats = Repeats(self._evaluator, best.x[None], best.values)
        self.busy = True
        with self._evaluator.aside(), turn(self._evaluator, "repeat"), suppress(Stopped):
            repeats.add(np.zeros(count, dtype=int))
        self.busy = False
        self._noise.note_repeats(repeats.deviation, best.values)

    @property
    def _may_add_checks(self) -> bool:
        return self._ledger.n_evals > self._n_older

    @property
    def _is_witness_best(self) -> bool:
        best, witness = self._ledger.best, self._ledger.witness
        return best is not None and witness is not None and np.array_equal(best.x, witness.x)

    def _repeat(self, x: Floats, first: Floats) -> bool:
        """Compare `first` with new values at `x`. Gives False if the run stopped before that."""
        if self._noise.is_random:
            return True
        busy, self.busy = self.busy, True
        try:
            with turn(self._evaluator, "repeat"), self._evaluator.knowledge.memory.bypassed():
                self._compare(x, first)
        except Stopped:
            return False
        finally:
            self.busy = busy
        return True

    def _compare(self, x: Floats, first: Floats) -> None:
        evaluator, witness = self._evaluator, self._ledger.witness
        scale = np.maximum(abs(first), 0.0 if witness is None else witness.scale)
        scale[~np.isfinite(scale)] = 0.0
        round_off = _NOISE_ULPS * evaluator.eps * scale
        second = evaluator.evaluate(x[None])
        if self._engine.problem.vectorized and differ(first, second.raw[0], round_off).any():
            is_large = _changes(first, second.raw[0], _BATCH_ROUNDING * scale).any()
            for _ in range(_TRIES if is_large and self._may_add_checks else 1):
                first, second = second.raw[0], evaluator.evaluate(x[None])
                if _changes(first, second.raw[0], round_off).any():
                    break
        if not (changes := _changes(first, second.raw[0], round_off)).any():
            self._noise.n_agreed += 1
            return
        if not self._noise.from_line:  # Two draws differ by about their deviation.
            self._noise.note_repeats(changes, second)
        i = int(changes.nonzero()[0][0])
        sign = -1 if i == 0 and self._engine.problem.maximize else 1
        draws = f"{sign * first[i]} and {sign * second.raw[0, i]}"
        self._noise.evidence = f"the function is noisy: {column_name(i)} gave {draws} at one point"
        warnings.warn(
            f"{self._noise.evidence}. Noise hides gradients and looks like interaction between "
            "variables; fix the function's random seed if it has one, and then check the answer "
            "with fresh seeds, since it may suit only that one"
            + _OR_SHARED
            * self._engine.side_by_side,
            stacklevel=1,
        )


def _changes(first: Floats, second: Floats, tolerance: Floats) -> Floats:
    """The differences beyond `tolerance`. A point that fails now and then shows no noise."""
    differs = differ(first, second, tolerance) & ~np.isnan(first) & ~np.isnan(second)
    return abs(np.where(differs, second, 0.0) - np.where(differs, first, 0.0))
