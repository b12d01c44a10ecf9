"""Follows a search out through the open sides of its box, and ends one that finds no bottom."""

import numpy as np

from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.bounds import FARTHEST
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.evaluation.evaluator import RunEvaluator
from ccopt._runtime.evaluation.ledger import Best
from ccopt._runtime.evaluation.points import Point, best_point, evaluate, n_asked
from ccopt._runtime.evaluation.trace import turn

# The best point is looked at after so many evaluations for each variable, within these limits.
_WAIT_A_VARIABLE, _LEAST_WAIT, _LONGEST_FIRST_WAIT = 50, 300, 0.05
# Each wait is this much longer than the last, so that there are few restarts, and those early.
_LONGER = 1.25
# A variable is near an edge, or is pressed against it, within these shares of the way there.
_NEAR, _PRESSED = 0.05, 0.005
_STRIDE = 4.0  # Each step out of the box is this many times the last.
# The solvers take values beyond 1e100 for failures, so a fall has to be called before that.
_BOTTOMLESS = -1e90


class Outgrown(BaseException):
    """The search begins again, in a new box. No `Exception`, so that no plug-in catches it."""


class OpenSides:
    """Looks at the best point between the batches of a search.

    Args:
        moves_box: False if the optimizer goes past the box by itself.
    """

    def __init__(
        self, evaluator: RunEvaluator, control: Control, moves_box: bool, maximize: bool
    ) -> None:
        self._maximize = maximize
        self._evaluator, self._control, self._moves_box = evaluator, control, moves_box
        self._open = np.isinf([evaluator.domain.lower, evaluator.domain.upper])
        wait = min(_WAIT_A_VARIABLE * evaluator.dim, _LONGEST_FIRST_WAIT * evaluator.remaining)
        self._wait = max(wait, _LEAST_WAIT)
        self._due = n_asked(evaluator) + self._wait
        self._seen: Best | None = None

    def look(self, last: bool = False) -> None:
        """Stop the run, or move the box and raise `Outgrown`, if the best point calls for it."""
        evaluator = self._evaluator
        if (best := evaluator.best) is None:
            return
        if best is not self._seen:
            self._seen = best
            if cause := self.bottomless():
                self._control.stop(cause)
            elif self._moves_box:
                self._widen((best.x < evaluator.lower) | (best.x > evaluator.upper))
        if self._moves_box and (last or n_asked(evaluator) >= self._due):
            self._wait *= _LONGER
            self._due = n_asked(evaluator) + self._wait
            with turn(evaluator, "widen"):
                self._widen(self._outgrown(best_point(evaluator)))

    def bottomless(self) -> str | None:
        """What shows that the objective has no minimum, if anything does."""
        if self._evaluator.best is None:
            return None
        best = best_point(self._evaluator)
        sizes = np.maximum(-best.x * self._open[0], best.x * self._open[1])
        i = int(sizes.argmax())
        if (sizes[i] < FARTHEST / 10 and best.f > _BOTTOMLESS) or best.violation > 0:
            return None
        return (
            f"the problem seems unbounded: the objective {self._went(best.f)} as variable {i} "
            f"went to {best.x[i]:.3g}; check the bounds and constraints"
        )

    def note(self) -> str | None:
        """What to say if the search has ended against an edge that is no bound."""
        if self._evaluator.best is None or not self._moves_box:
            return None
        pressed = np.flatnonzero(self._at_edge(self._evaluator.best.x, _PRESSED))
        if not len(pressed):
            return None
        return (
            f"variable {pressed[0]} was still moving out through its open side, so the optimum "
            "may lie further, or not exist"
        )

    def _went(self, f: float) -> str:
        return f"rose to {-f:.3g}" if self._maximize else f"fell to {f:.3g}"

    def _widen(self, outgrown: Mask) -> None:
        if outgrown.any():
            evaluator = self._evaluator
            evaluator.fit_box(np.where(outgrown, best_point(evaluator).x, evaluator.centre))
            raise Outgrown

    def _outgrown(self, best: Point) -> Mask:
        """The variables that need more room, after going out along them for as long as that gains.

        Early points lie near some edge by chance, and gain nothing there. Constraints may bar the
        straight way out, so with them it is enough to be pressed against the edge.
        """
        evaluator, near = self._evaluator, self._at_edge(best.x, _NEAR)
        step, reached = _NEAR * near * (best.x - evaluator.centre), best
        step = np.where(evaluator.domain.integer, np.sign(step) * np.ceil(np.abs(step)), step)
        while near.any() and (point := evaluate(evaluator, best.x + step)).rank < reached.rank:
            step, reached = _STRIDE * step, point
        if reached is not best:
            return near
        return self._at_edge(best.x, _PRESSED) & (best.values.raw.shape[1] > 1)

    def _at_edge(self, x: Floats, share: float) -> Mask:
        evaluator = self._evaluator
        edges = np.array([evaluator.lower, evaluator.upper]) - evaluator.centre
        beyond = np.sign(edges) * (x - evaluator.centre) > (1 - share) * np.abs(edges)
        return np.asarray((self._open & beyond).any(axis=0))
