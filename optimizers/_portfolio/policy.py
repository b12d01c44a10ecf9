"""A row of the table that says when a move has its turns, and how long they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .move import Move, State

Condition = Callable[[State], bool]

_LAST_TURN = 0.8  # the longest turn, as a share of the evaluations left; follow-ups get the rest


@dataclass(frozen=True)
class Rule:
    """The policy for one move.

    Attributes:
        weight: Its share of the budget, beside the others', while no move gains.
        delay: Its initial delay, in turns. It is waived if `unless` holds after the opening.
        favoured: Its weight while the problem looks like one of its kind. `when` judges that until
            the move has reported on it, in `Outcome.promising`.
        turns: The budget of its turn, in usual turns.
        share: If given, the budget is this share of the evaluations left instead.
        expects: Whether `Outcome.expected_gain` counts like a gain that the move has made.
        descends: Whether it may go on from a new basin that another move has found.
        confirms: Whether a run that need not spend its budget goes on until it is exhausted.
    """

    move: type[Move]
    weight: float = 1.0
    delay: float = 0.0
    unless: Condition | None = None
    favoured: float | None = None
    when: Condition | None = None
    turns: float = 1.0
    share: float | None = None
    expects: bool = False
    descends: bool = False
    confirms: bool = False

    def delay_at(self, state: State) -> float:
        """Its initial delay, in evaluations."""
        return 0.0 if self.unless and self.unless(state) else self.delay * state.turn

    def weight_at(self, state: State, promising: bool | None) -> float:
        """Its weight now, given the move's last report."""
        if promising is None:
            promising = self.when is not None and self.when(state)
        return self.favoured if promising and self.favoured else self.weight

    def budget(self, state: State) -> int:
        """The evaluations for its next turn."""
        remaining = state.task.evaluator.remaining
        if self.share is not None:
            return int(self.share * remaining) + 1
        return int(min(self.turns * state.turn, _LAST_TURN * remaining)) + 1


class Policy(NamedTuple):
    """The moves of an optimizer, and the rules by which they take turns.

    Attributes:
        rules: The first move that applies opens the search. Of those that are due, the earlier
            goes first.
        follow_ups: After each turn, these take up the point that it proposes, one after the other.
    """

    rules: Sequence[Rule]
    follow_ups: Sequence[type[Move]]
