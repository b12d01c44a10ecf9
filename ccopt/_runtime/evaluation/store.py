"""What evaluation needs of a checkpoint."""

from typing import Protocol

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.layout import Layout
from ccopt._problem.returns import JacobianBlocks
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.ledger import Best


class Store(Protocol):
    """Gives back the evaluations of an earlier run, then keeps the new ones."""

    @property
    def replaying(self) -> bool:
        """Whether stored evaluations are left."""

    def replay(self, points: Floats) -> list[CallResult]:
        """The stored outcomes of as many leading rows of `points` as are left.

        If other points are stored, it raises what ends this attempt at the search.
        """

    def store(self, points: Floats, values: Values, layout: Layout, eps: float) -> None:
        """Add the values at `points`. Fewer points than values end the storing for this run."""

    def recall_derivatives(self, x: Floats) -> JacobianBlocks | None:
        """What the derivative functions returned next in the earlier run, if that was at `x`."""

    def store_derivatives(self, x: Floats, blocks: JacobianBlocks) -> None:
        """Add what they have returned now."""

    def note_best(self, best: Best) -> None:
        """Tell of a new best point."""

    def commit_if_due(self) -> None:
        """Take the chance to write what is new."""
