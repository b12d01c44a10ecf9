"""What an optimizer is given, and the protocols of optimizers and constraint handlers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import Evaluator


class ConstraintHandler(Protocol):
    """Turns objective and constraint values into the one score that steers a search."""

    def start(self, sample: Values) -> None:
        """Forget any earlier run, and take the problem's scales from a sample of points."""

    def score(self, values: Values) -> Floats:
        """One finite number for each point; lower is better."""

    def update(self, context: Values, progress: float) -> None:
        """Adapt after a cycle. `progress` is the share of the budget spent, from 0 to 1."""


class ReportOptimum(Protocol):
    """How an optimizer tells the run that a test for a local optimum held."""

    def __call__(
        self, x: Floats, fun: float, multipliers: Floats | None = None, accuracy: float = 0.0
    ) -> None:
        """Report the feasible point `x`, evaluated as `fun`, with one multiplier a constraint.

        The result counts as converged if it lies beside `x` and within `accuracy` of `fun`.
        """


@dataclass(frozen=True)
class Task:
    """One search.

    Attributes:
        evaluator: The bounds, the budget and the only way to function values.
        decomposition: The groups.
        constraints: The constraint handler.
        rng: The only source of random numbers.
        x0: The user's start point, if any.
        regroup: Draws new groups, if the decomposer wants that each cycle.
        repair: Whether near-feasible points may be repaired.
        budget_given: False if `max_evals` is only the default, which need not be spent.
        report_optimum: Takes a local optimum, for the result's `converged` and `multipliers`.
            None if nobody listens.
        find_groups: Set only for an optimizer whose class says `groups_can_wait = True`, if the
            decomposer has not run yet. `decomposition` is then one group, and this runs it.
    """

    evaluator: Evaluator
    decomposition: Decomposition
    constraints: ConstraintHandler
    rng: np.random.Generator
    x0: Floats | None = None
    regroup: Callable[[], list[list[int]]] | None = None
    repair: bool = True
    budget_given: bool = True
    report_optimum: ReportOptimum | None = None
    find_groups: Callable[[], Decomposition] | None = None


class Optimizer(Protocol):
    """Searches until the evaluator, which keeps the best point, raises `Stopped`."""

    def optimize(self, task: Task) -> None:
        """Run the search."""
