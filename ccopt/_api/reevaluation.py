"""Which point is the result, and whether it meets the target. No lucky draw decides either."""

from contextlib import suppress

import numpy as np

from ccopt._api.noise_check import NoiseCheck
from ccopt._api.shortlist import Shortlist
from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.errors import Stopped
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.ledger import Best, Ledger, best_row
from ccopt._runtime.evaluation.race import Repeats
from ccopt._runtime.evaluation.trace import turn

# Under noise, this share of the budget is held back for repeats, up to so many evaluations. Draws
# that claim the target may take the same share of what is spent.
_SHARE, _MOST = 0.1, 500
# Of those, a fifth measures the winner afresh. One leader enters the race for so many of the rest.
_FRESH_SHARE, _EVALS_A_LEADER = 0.2, 25
# Where more entrants lie, on the way from a point that is surely feasible to the leaders.
_BETWEEN = 0.15, 0.3, 0.45, 0.6, 0.75
# The repeats of a claim to the target, in rounds. Most lucky draws fail the first.
_ROUNDS = 2, 6, 16


class Reevaluation:
    """Sees each batch of one leg of a run, and repeats points once the function proves random.

    Attributes:
        check: Looks for the noise.
    """

    def __init__(
        self, evaluator: RunEvaluator, ledger: Ledger, control: Control, check: NoiseCheck
    ) -> None:
        self._evaluator, self._ledger, self._control = evaluator, ledger, control
        self._noise, self._budget = evaluator.knowledge.noise, evaluator.remaining
        self.check = check
        self._busy = False
        self._shortlist: Shortlist | None = None
        self._on_claims = 0

    @property
    def is_quiet(self) -> bool:
        """Whether no noise is known, and no point is being repeated."""
        return not (self._noise.is_random or self._busy or self.check.busy)

    def hold_back(self) -> None:
        """If the function is noisy, keep some of the budget and the likely points for the end."""
        if self._noise.is_random and self._shortlist is None and self._ledger.best is not None:
            self.check.measure()
            x, values = self._ledger.best
            self._shortlist = Shortlist(x, values, self._noise.of_columns(values.raw.shape[1]))
            self._evaluator.hold_back(self._reserve)

    def see(self, points: Floats, values: Values) -> None:
        """Take note of a batch of a search, and stop the run if it meets the target."""
        if self._busy or self.check.busy:
            return
        target = self._control.target
        claimed = target is not None and self._ledger.rank <= (False, 0.0, target)
        self.check.make_due_checks(claimed, self._control.stage == "optimize")
        if self._noise.is_random:
            self.hold_back()
            if self._shortlist is not None:
                self._shortlist.see(points[: len(values)], values)
            claimed = claimed and len(values) > 0 and self._confirms(points, values)
        if claimed:
            self._control.stop(f"the target {target:g} is reached")

    def conclude(self, reported: list[Floats]) -> None:
        """Under noise, race the likely points and those `reported`, and measure the winner."""
        self.check.check_at_end()
        self.hold_back()
        if (shortlist := self._shortlist) is None or self._control.reason is not None:
            return
        evaluator, self._busy = self._evaluator, True
        with evaluator.aside(), turn(evaluator, "repeat"), suppress(Stopped):
            end = evaluator.n_evals + (n_evals := min(self._reserve, evaluator.remaining))
            n_fresh = max(1, round(_FRESH_SHARE * n_evals), min(n_evals // 2, _ROUNDS[1]))
            race = Repeats(evaluator, *shortlist.candidates(2 + n_evals // _EVALS_A_LEADER))
            if (centre := evaluator.nominee) is not None:
                race.enter(centre[None], n_fresh // 2)
            nominated = len(race.points) - 1
            if n_evals > _EVALS_A_LEADER:
                race.enter(np.vstack([middles := shortlist.middles(), *reported]), 2)
                # If the leaders were feasible by luck, the limit lies between them and the winner.
                safe = race.points[race.race((end - evaluator.n_evals - n_fresh) // 2, n_fresh)]
                each = (end - evaluator.n_evals - n_fresh) // (2 * len(_BETWEEN))
                race.enter(safe + np.outer(_BETWEEN, middles[-1] - safe), each)
            i = race.race(end - evaluator.n_evals - n_fresh, n_fresh)
            if centre is not None and not race.refutes(i, nominated):
                i = nominated
            self._settle(self._repeated(race.points[i], race.means[i], end - evaluator.n_evals))

    @property
    def _reserve(self) -> int:
        return min(int(_SHARE * self._budget), _MOST)

    def _confirms(self, points: Floats, values: Values) -> bool:
        """Whether the batch's best point meets the target with confidence, and then afresh."""
        evaluator, (i, rank) = self._evaluator, best_row(values)
        goal, before = (False, 0.0, self._control.target), evaluator.n_evals
        if rank > goal or self._on_claims > _SHARE * before:
            return False
        self._busy = True
        try:
            with evaluator.aside(), turn(evaluator, "repeat"):
                if evaluator.remaining < self._reserve + sum(_ROUNDS) + _ROUNDS[-1]:
                    return False
                repeats = Repeats(evaluator, points[[i]], values[i])
                for count in _ROUNDS:
                    repeats.add(np.zeros(count, dtype=int))
                    if best_row(repeats.means)[1] > goal:
                        return False
                if best_row(repeats.bounds())[1] > goal:
                    return False
                fresh = self._repeated(points[i], values[i], _ROUNDS[-1])
        except Stopped:
            return False
        finally:
            self._busy, self._on_claims = False, self._on_claims + evaluator.n_evals - before
        if reached := best_row(fresh.means)[1] <= goal:
            self._settle(fresh)
        return reached

    def _repeated(self, x: Floats, draw: Values, count: int) -> Repeats:
        repeats = Repeats(self._evaluator, x[None].copy(), draw)
        repeats.add(np.zeros(count, dtype=int))
        return repeats

    def _settle(self, fresh: Repeats) -> None:
        if count := int(fresh.counts[0]):
            layout, returned = self._ledger.layout, fresh.means.raw.copy()
            returned[:, 1 : 1 + layout.n_ineq] += layout.ineq_tol
            values = layout.values([CallResult(returned, layout.n_ineq)])
            error = f", with a standard error of {fresh.deviation[0] / count**0.5:.2g} in fun"
            note = f"the result is the mean of {count} fresh evaluations{error * (count > 1)}"
            self._ledger.settle(Best(fresh.points[0], values), note)
