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

# Trust radii for a descent from a move's point, as shares of the ranges: near a basin's bottom,
# anywhere in a basin, and after a change of integers, which can move the other variables far.
NEAR_BOTTOM, IN_BASIN, AFTER_INTEGERS = 0.01, 0.03, 0.3


class Outcome(NamedTuple):
    """The end of a turn. The loop measures the gain itself, at the best point.

    Attributes:
        candidate: A point that may be worth a polish or a repair.
        radius: How far from a local optimum it may lie, as a share of the ranges. With 0, a
            descent is not expected to improve it.
        multipliers: The candidate's multipliers. The loop keeps them if the turn has gained.
        expected_gain: What the move hopes for from its next turn, on the scale of `gains.gain`.
        wants_groups: Whether the opening should go on once the groups are found.
        exhausted: Whether the move has nothing more to find from the best point.
        promising: Whether it has found the problem to be of its kind, if it can tell.
    """

    candidate: Point | None = None
    radius: float = 0.0
    multipliers: Floats | None = None
    expected_gain: float = 0.0
    wants_groups: bool = False
    exhausted: bool = False
    promising: bool | None = None


@dataclass(frozen=True)
class State:
    """The search as it stands. Only the loop makes one.

    Attributes:
        best: The best point so far, by the feasibility rules.
        multipliers: Those of the last turn that gained, one for each column of `points.excess`.
        space: The continuous and the integer variables.
        turn: The evaluations of a usual turn, by which a move also sets its patience at kinks.
        objects: If the problem is a layout, the positions in `space` of each object's variables.
        sqp, coevolution, sampler: The three ways to evaluate that remember what they have learnt
            of the functions: derivatives, the blocks' searches, and the variables of each term.
        proposal: The outcome of the turn under way, for the moves that follow it up.
    """

    task: Task
    best: Point
    multipliers: Floats
    space: Space
    turn: int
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
    def feasible(self) -> bool:
        return self.best.violation == 0

    @property
    def dense(self) -> bool:
        """Whether all variables are continuous, and most lie in one fully coupled group."""
        largest = self.structure.sizes[self.structure.full].max(initial=0)
        return largest > max(self.space.size / 2, 1) and not len(self.space.integers)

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
    """

    name: ClassVar[str]

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng

    def applies(self, state: State, n_evals: int) -> bool:
        """Whether it has anything to do with so many evaluations. It evaluates nothing."""
        return state.space.size > 0

    @abstractmethod
    def run(self, state: State, n_evals: int) -> Outcome:
        """Take a turn, in which it begins no further step once `n_evals` are spent."""
