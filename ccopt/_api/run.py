"""One call of `minimize` or `decompose`: an evaluator with its workers, signals and checkpoint."""

import math
import os
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ccopt._api import shared_files
from ccopt._api.conclusion import (
    about_jitter,
    about_kinks,
    about_near_miss,
    explained,
    in_own_terms,
)
from ccopt._api.explain.idle import note_occupancy
from ccopt._api.kink_check import KinkCheck
from ccopt._api.noise_check import NoiseCheck
from ccopt._api.optimum import Optima
from ccopt._api.reevaluation import Reevaluation
from ccopt._api.result import Result
from ccopt._api.settings import describe_run
from ccopt._plugins.decomposition import Decomposition, checked, from_dict
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import midpoint
from ccopt._problem.calls import CallResult
from ccopt._problem.checks import number_between, refuse_unknown, whole_number
from ccopt._problem.errors import InputError
from ccopt._problem.problem import Problem, own_value, searched
from ccopt._problem.values import Values
from ccopt._runtime.checkpoint.checkpoint import Checkpoint, PathLeft
from ccopt._runtime.checkpoint.recognition import Recognition
from ccopt._runtime.engines.choice import choose_engine
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.evaluation.dispatcher import Dispatcher
from ccopt._runtime.evaluation.engine import Engine
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.failures import Failures
from ccopt._runtime.evaluation.ledger import Ledger
from ccopt._runtime.evaluation.trace import as_entries
from ccopt._runtime.stopping.alarm import Alarm, Overdue, spared
from ccopt._runtime.stopping.long_calls import Watch
from ccopt._runtime.stopping.signals import StopSignals, notices_held

_CUT_SHORT = "the decomposition was cut short and is incomplete"
_TOTALLED = "the terms were too many to follow one by one, so the objective was used as a whole"
_ONE_DRAW = "the result was not evaluated again, so its values may be lucky ones"


@runtime_checkable
class OwnScheduler(Protocol):
    """Given as `scheduler`, it brings its own engine."""

    def engine_for(self, problem: Problem, run: "Run") -> Engine:
        """The engine of the run."""


class Run:
    """Makes the evaluator and its collaborators, opens and closes them, and gives the result.

    Attributes:
        problem: As the search sees it.
        seed: The seed given, drawn, or taken from the checkpoint.
        checkpoint: While it is open.
        found, ending: The groups, and why the search ended if no control ended it.
        groups_wait: Whether the optimizer has yet to ask for the groups.

    These belong to one leg. A run has more than one only if it leaves its checkpoint's path.
        evaluator, ledger: What plug-ins evaluate through, and the account of it.
        n_earlier, stored_groups: The evaluations and the groups of earlier legs.
        optima: Takes the optimizer's reports of local optima.
        reevaluation: Looks for noise and for the target.
        bottomless, doubt: Whether the objective has no minimum, or what else an open side hides.
    """

    def __init__(
        self,
        problem: Problem,
        control: Control,
        no_groups: Decomposition,
        *,
        seed: Any,
        n_jobs: Any,
        prefer: Any,
        on_error: str,
        timeout: float | None,
        scheduler: Any,
        checkpoint: Any,
        settings: dict[str, Any],
    ) -> None:
        refuse_unknown("on_error", on_error, ("raise", "skip"))
        if control.callback is not None and not callable(control.callback):
            raise InputError(f"callback must be a function, got {control.callback!r:.80}")
        if not isinstance(checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be the path of a file, got {checkpoint!r:.80}")
        if isinstance(seed, np.random.Generator):
            seed = seed.integers(2**32)
        seed = None if seed is None else whole_number("seed", seed, 0)
        timeout = None if timeout is None else seconds("timeout", timeout)
        self.seed = secrets.randbits(32) if seed is None else seed
        self.control, self.found, self.ending = control, no_groups, "the run has not ended"
        self.checkpoint: Checkpoint | None = None
        problem = searched(problem)
        self.problem, self._path, self._settings = problem, checkpoint, {**settings, "seed": seed}
        self._width: int = settings.get("batch_width", 1)
        self._failures = Failures(on_error == "skip", problem.vectorized)
        if isinstance(scheduler, OwnScheduler):
            self._engine = scheduler.engine_for(problem, self)
        else:
            self._engine = choose_engine(problem, n_jobs, prefer, timeout, scheduler)
        self.groups_wait = False
        self._recognized = False
        with Watch(control), control.setting_up():
            self._begin_leg()

    def carry_out(self, stages: Callable[["Run"], None]) -> None:
        """Ctrl-C ends the stages quietly. However they end, work is saved and workers end."""
        with ExitStack() as stack:
            signals = stack.enter_context(StopSignals(self.control.interrupt))
            stack.enter_context(notices_held(signals.stop))
            stack.enter_context(Watch(self.control))
            stack.enter_context(closing(self.control))
            stack.enter_context(closing(self._engine)).open()
            stack.enter_context(self._engine.blas)
            if self._path is not None:
                path, problem = Path(self._path).expanduser(), self.problem
                settings = describe_run(problem, self._settings)
                self.checkpoint = stored = Checkpoint(path, problem, settings, self.seed)
                stack.callback(stored.close)
                stack.callback(lambda: stored.note_turns(self.ledger.trace.turns()))
                self.seed = self.checkpoint.contents.seed
                with self.control.setting_up():
                    self._begin_leg()
            try:
                self._go_through_legs(stages)
            except Overdue:
                self.control.check_clock(time.monotonic())
            except KeyboardInterrupt:
                self.control.interrupt()
            finally:
                signals.disarm()
            self._end_replay()

    def streams(self) -> list[np.random.Generator]:
        """For grouping, search and checks: separate, so a seed gives both calls the same groups."""
        seed = [self.seed, self.n_earlier] if self.n_earlier else self.seed
        return np.random.default_rng(seed).spawn(3)

    def keep_groups(self) -> None:
        """Store the groups for later legs, unless a stop has cut them short."""
        if self.checkpoint is not None and self.control.reason is None:
            self.checkpoint.note_groups(self.found.to_dict())

    def decomposition(self) -> Decomposition:
        """What `decompose` returns."""
        message = "; ".join(filter(None, [self.found.message, *self._notes()]))
        n_evals, interrupted = self.ledger.n_evals, self.control.interrupted
        return replace(self.found, n_evals=n_evals, interrupted=interrupted, message=message)

    def result(self) -> Result:
        """What `minimize` returns, as it stands."""
        evaluator, found = self.evaluator, self.found
        x: Floats = midpoint(evaluator.lower, evaluator.upper)
        fun, violation = math.nan, math.inf
        if evaluator.best is not None:
            x, values = evaluator.best
            fun = math.nan if values.failed[0] else float(values.f[0])
            violation = float(values.violation[0])
        noise, settled = evaluator.knowledge.noise.evidence, self.ledger.settled
        reason = self.control.reason
        if (
            target := self.control.target
        ) is not None and reason == f"the target {target:g} is reached":
            reason = f"the target {own_value(self.problem, target):g} is reached"
        notes = [
            reason or (self.ending if evaluator.remaining else evaluator.why_none_remain),
            None if violation == 0 else "no feasible point was found",
            None if found.complete or self.groups_wait else _CUT_SHORT,
            *self._notes(),
            self.doubt,
            noise and f"{noise}; {settled or _ONE_DRAW}",
        ]
        paired = True in (self.problem.jac, self.problem.ineq_jac, self.problem.eq_jac)
        plain = Result(
            x=x.copy(),
            fun=fun,
            violation=violation,
            feasible=violation == 0,
            n_evals=evaluator.n_evals,
            message="; ".join(filter(None, notes)),
            decomposition=found,
            history=self.ledger.history(),
            n_failed=evaluator.n_failed,
            interrupted=self.control.interrupted,
            seed=self.seed,
            trace=as_entries(self.ledger.trace.turns()),
            njev=evaluator.n_evals if paired else self.ledger.n_derivatives,
        )
        may_be_lucky = noise and not settled
        optimum = None if self.bottomless or may_be_lucky else self.optima.at_best()
        target = None if may_be_lucky else self.control.target
        is_enumerated = evaluator.knowledge.memory.holds_every_point and not noise
        plain.converged = plain.feasible and is_enumerated
        result = explained(plain, self.problem, self.ledger, evaluator.domain, optimum, target)
        obstacles = [
            about_jitter(result, evaluator.knowledge.noise),
            about_kinks(result, self._kink_check.kinked(), self.ledger),
            None if noise else about_near_miss(result, self.problem, self.ledger),
        ]
        result.message = "; ".join(filter(None, [result.message, *obstacles]))
        note_occupancy(result, self._engine.occupancy, self._width)
        return in_own_terms(result, self.problem)

    def _notes(self) -> list[str | None]:
        ledger, error = self.ledger, self._failures.first_in_words()
        first = "" if error is None else f" ({error})"
        failed = f"{ledger.n_failed} of {ledger.n_evals} evaluations failed{first}"
        legs = None if self.checkpoint is None else self.checkpoint.note()
        totalled = _TOTALLED if self.problem.terms and not ledger.layout.keeps_terms else None
        return [failed if ledger.n_failed else None, self._mix_up(), totalled, legs]

    def _mix_up(self) -> str | None:
        return shared_files.NOTE if self._shared_files.found else None

    def _begin_leg(self) -> None:
        stored = self.checkpoint
        self._use(Ledger(self.problem) if stored is None else stored.before_leg.ledger)
        self.n_earlier, self.control.stage = self.ledger.n_evals, "decompose"
        self.stored_groups = self._groups(None if stored is None else stored.contents.leg_groups)
        self._shared_files = shared_files.SharedFiles(
            self.evaluator, self.ledger, self._engine, stored
        )
        self.bottomless = False
        self.doubt: str | None = None

    def _use(self, ledger: Ledger) -> None:
        collaborators = self._engine, self.control, self._failures, self._settings["max_evals"]
        hooks = self._after_replay, self._after_batch
        dispatcher = Dispatcher(ledger, *collaborators, self.checkpoint, *hooks, self._width)
        n_older = 0 if self.checkpoint is None else self.checkpoint.n_older
        self.ledger, self.evaluator = ledger, RunEvaluator(dispatcher, n_older)
        check = NoiseCheck(self.evaluator, ledger, self._engine, n_older)
        self.reevaluation = Reevaluation(self.evaluator, ledger, self.control, check)
        self.optima = Optima(self.evaluator, check.doubt_optimum)
        self._kink_check = KinkCheck(self.evaluator)

    def _groups(self, stored: Any) -> Decomposition | None:
        source = f"the checkpoint {self._path}"
        return checked(from_dict(stored, source), self.problem.dim, source) if stored else None

    def _go_through_legs(self, stages: Callable[["Run"], None]) -> None:
        alarm = Alarm(None if self.control.time_limit is None else self._is_overdue)
        try:
            self._go_through(stages)
        except PathLeft:
            self._leave_path()
            self._go_through(stages)
        finally:
            alarm.cancel()

    def _is_overdue(self, now: float) -> bool:
        return self.ledger.n_evals > 0 and self.control.is_late(now)

    def _go_through(self, stages: Callable[["Run"], None]) -> None:
        checkpoint = self.checkpoint
        if checkpoint is None or not checkpoint.replaying:
            self._after_replay()
        stages(self)
        if self._failures.fatal is not None:  # A plug-in caught it.
            raise self._failures.fatal
        if checkpoint is not None and checkpoint.replaying:
            if self.control.reason is None:  # The search ended before the stored one did.
                raise PathLeft
            self._end_replay()
            self._after_replay()

    def _after_batch(self, points: Floats, values: Values) -> None:
        if self._settings["call"] == "minimize":
            # A decomposer spends the same in both calls, and the paper's system adds no evaluation.
            searches = self.control.stage == "optimize" or self.groups_wait
            if searches and self._settings["repair"] and self.reevaluation.is_quiet:
                self._shared_files.see(points, values)
            self.reevaluation.see(points, values)
            if self.reevaluation.is_quiet:
                self._kink_check.check_if_due()

    def _after_replay(self) -> None:
        """The checks are not counted here: the run has these points already, and stays the same."""
        if self.checkpoint is not None and not self._recognized:
            self._recognize(self.checkpoint)
            if self.ledger.best and self.control.reason is None:
                self.checkpoint.mend_best(self.ledger.best)
        self.control.start_clock()

    def _end_replay(self) -> None:
        """A run that is stopped within its replay still returns all that is stored."""
        if self.checkpoint is not None and self.checkpoint.replaying:
            evidence = self.evaluator.knowledge.noise.evidence
            self._use(self.checkpoint.skip_replay(self.ledger.best))
            self.evaluator.knowledge.noise.evidence = evidence
            self.found = self._groups(self.checkpoint.contents.groups) or self.found

    def _leave_path(self) -> None:
        """Begin a new leg. The checks of the function count, as far as the budget has room."""
        if (checkpoint := self.checkpoint) is not None:
            self._end_replay()
            checks = self._recognize(checkpoint)
            checkpoint.begin_leg(checks[: self.evaluator.remaining])
            self._begin_leg()

    @spared
    def _recognize(self, checkpoint: Checkpoint) -> list[tuple[Floats, CallResult]]:
        self._recognized = True
        recognition = Recognition(checkpoint.journal, self.ledger, self._engine, self.control)
        if self._engine.calls_functions:
            witness = self.ledger.witness
            early = checkpoint.before_leg.early if witness is None else witness[:2]
            recognition.check(early, checkpoint.scale, self.evaluator.knowledge.noise.is_random)
        return [] if self.control.interrupted else recognition.checks


def seconds(name: str, value: Any) -> float:
    """A positive number of seconds."""
    try:
        return number_between(name, value, sys.float_info.min, math.inf)
    except InputError:
        raise InputError(f"{name} must be a positive number of seconds, got {value!r}") from None
