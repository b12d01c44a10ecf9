"""The first stage of a run: the decomposer finds the groups, within its share of the budget."""

from contextlib import suppress
from typing import Any

import numpy as np

from ccopt._api.inherited import for_optimizer
from ccopt._api.run import Run
from ccopt._numerics.probing.group_differences import measure_grps_diff
from ccopt._plugins.decomposition import Decomposition
from ccopt._plugins.grouping import find_groups
from ccopt._problem.bounds import midpoint
from ccopt._problem.errors import Stopped
from ccopt._runtime.evaluation.trace import turn

# Measurements that only inform the user, of grps_diff and of noise, get this share of the budget.
_INFORMATION_SHARE = 0.05


class GroupingStage:
    """Puts the groups in `run.found`: at once, or when the optimizer asks for them.

    Args:
        share: Of the evaluations left, for the decomposer. With None, its cost comes on top.
    """

    def __init__(self, run: Run, decomposer: Any, share: float | None = None) -> None:
        self._run, self._decomposer, self._share = run, decomposer, share
        self._rng, _, self._checking_rng = run.streams()

    def decompose(self, available: int) -> None:
        """Find the groups and their `grps_diff`, with `available` evaluations to share."""
        run, evaluator = self._run, self._run.evaluator
        run.control.stage, run.groups_wait = "decompose", False
        with evaluator.watched(None), turn(evaluator, "decompose"):
            if self._share is None:
                self._call_on_top()
            else:
                with evaluator.limit(int(self._share * available)):
                    self.call_decomposer()
            self._measure_groups(available)
        run.keep_groups()
        run.control.stage = "optimize"

    def groups(self) -> Decomposition:
        """Those so far, as the optimizer gets them."""
        return for_optimizer(self._run.found, self._decomposer)

    def late_groups(self) -> Decomposition:
        """`Task.find_groups`."""
        if self._run.groups_wait:
            self.decompose(self._run.evaluator.remaining)
        return self.groups()

    def regroup(self) -> list[list[int]]:
        """`Task.regroup`. The decomposer spends what it would before the search."""
        evaluator = self._run.evaluator
        with turn(evaluator, "decompose"), evaluator.knowledge.memory.bypassed():
            return find_groups(self._decomposer, evaluator, self._rng).groups

    def call_decomposer(self) -> None:
        """Unless a checkpoint holds the groups."""
        run, evaluator, stored = self._run, self._run.evaluator, self._run.stored_groups
        # Groups that were cut short are sought again only if more can be spent on them now.
        if stored is not None and (stored.complete or stored.n_evals >= evaluator.remaining):
            run.found = stored
            return
        before = evaluator.n_evals
        run.found = found = find_groups(self._decomposer, evaluator, self._rng)
        if found.n_evals:
            run.reevaluation.check.check_once()
            found.n_evals = evaluator.n_evals - before
            self._mark_noise()

    def look_for_noise(self, available: int, with_centre: bool = False) -> None:
        """Repeat a point; a random one if none is known, since noise can vanish at the centre.

        The centre is tried beside it because bounds are often set around a design that works.
        """
        run, evaluator = self._run, self._run.evaluator
        box = evaluator.lower, evaluator.upper
        if int(_INFORMATION_SHARE * available) >= 2:
            with suppress(Stopped), turn(evaluator, "start"):
                if evaluator.n_evals == run.n_earlier:
                    points = [midpoint(*box)] * with_centre + [self._checking_rng.uniform(*box)]
                    evaluator.evaluate(np.array(points))
                run.reevaluation.check.check_once()

    def _call_on_top(self) -> None:
        """Let the decomposer finish, and leave the whole budget to the search with its groups."""
        run = self._run
        with run.evaluator.on_top():
            self.call_decomposer()
        reused = run.found is run.stored_groups
        run.evaluator.raise_budget(run.found.n_evals if reused else run.n_earlier)

    def _measure_groups(self, available: int) -> None:
        """Measure grps_diff and look for noise, unless that is done already or costs too much."""
        evaluator, found = self._run.evaluator, self._run.found
        cost = 2 * len(found.groups) + 2
        with suppress(Stopped):
            if found.grps_diff is None and cost <= int(_INFORMATION_SHARE * available):
                found.grps_diff = measure_grps_diff(evaluator, found.groups, self._checking_rng)
        if not evaluator.knowledge.noise.is_random:
            self.look_for_noise(available)
            self._mark_noise()

    def _mark_noise(self) -> None:
        found, noise = self._run.found, self._run.evaluator.knowledge.noise.evidence
        if noise is not None and found is not self._run.stored_groups:
            found.additive = False
            doubt = ", so the groups may show noise, not structure" if found.n_evals else ""
            found.message = "; ".join(filter(None, [found.message, noise + doubt]))
