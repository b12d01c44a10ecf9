"""What a move is given, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point

from .._derivatives.structure import Structure
from .._separable.sampler import Sampler
from .._sqp.solver import SQP
from .coevolution import Coevolution

# Weights beside the usual ones of 0.5 to 3. A move that fails fades as one over its failures, and
# one that is untried counts thrice, so a weight must be large to keep others from a first turn.
FIRST = 100.0  # for a look that costs next to nothing
FAVOURED = 300.0  # for a move that has shown that the problem is of its kind
DOMINANT = 6000.0  # where the others are known to have little to offer


class Outcome(NamedTuple):
    """The end of a turn. The loop measures the gain itself, at the best point.

    Attributes:
        candidate: A point that may be worth a polish or a repair.
        radius: How far from a local optimum it may lie, as a share of the ranges. With 0, a
            descent is not expected to improve it.
        multipliers: Those at the candidate. The loop keeps them if the turn has gained.
        expected_gain: What the move hopes for from its next turn, on the scale of `gains.gain`.
        under_way: Whether its search goes on, so that a turn without a gain is no failure.
        exhausted: Whether it has nothing more to find from the best point.
    """

    candidate: Point | None = None
    radius: float = 0.0
    multipliers: Floats | None = None
    expected_gain: float = 0.0
    under_way: bool = False
    exhausted: bool = False


@dataclass(frozen=True)
class State:
    """The search as it stands. Only the loop makes one.

    Attributes:
        best: The best point so far, by the feasibility rules.
        multipliers: Those of the last turn that gained, one for each column of `points.excess`.
        space: The continuous and the integer variables.
        objects: If the problem is a layout, the positions in `space` of each object's variables.
        sqp, coevolution, sampler: The three ways to evaluate that remember what they have learnt
            of the functions: derivatives, the blocks' searches, and the variables of each term.
        proposal: The outcome of the turn under way, for the moves that follow it up.
    """

    task: Task
    best: Point
    multipliers: Floats
    space: Space
    objects: list[Indices]
    sqp: SQP
    coevolution: Coevolution
    sampler: Sampler
    proposal: Outcome

    @property
    def structure(self) -> Structure:
        """Which continuous variables interact. In the first turn, all are taken to."""
        return self.sqp.structure

    @property
    def constrained(self) -> bool:
        return self.best.values.raw.shape[1] > 1

    @property
    def stationary(self) -> bool:
        """Whether a descent has ended by itself at the best point, if only at a kink."""
        return self.sqp.end is not None and not self.best.clearly_beats(self.sqp.end)

    @property
    def converged(self) -> bool:
        """Whether the Karush-Kuhn-Tucker conditions hold there."""
        return self.sqp.optimum_at(self.best) is not None


class Move(ABC):
    """One way to improve the best point. It is made anew for each search, and keeps its own memory.

    Attributes:
        name: Stands for it in the trace.
        follows_up: If true, it has no turns of its own, and takes up other moves' proposals.
        is_local: Whether it descends, and so may go on from a new basin that another has found.
        confirms: Whether a run that need not spend its budget goes on until this move is exhausted.
    """

    name: ClassVar[str]
    follows_up: ClassVar[bool] = False
    is_local: ClassVar[bool] = False
    confirms: ClassVar[bool] = False

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng

    def applies(self, state: State) -> bool:
        """Whether it has anything to do. It evaluates nothing."""
        return state.space.size > 0

    def weight(self, state: State) -> float:
        """Its share of the budget, beside the others', while no move gains."""
        return 1.0

    def delay(self, state: State) -> float:
        """The turns that the schedule must owe it before it gets its first."""
        return 0.0

    @abstractmethod
    def run(self, state: State, n_evals: int) -> Outcome:
        """Take a turn of about `n_evals` evaluations."""
