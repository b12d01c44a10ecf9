"""Sparse SQP on finite differences, with restarts."""

from ccopt._plugins.task import Task

from ._moves.descend import Descend
from ._moves.integer.annealing import Annealing
from ._moves.integer.exchange import Exchange
from ._moves.integer.program import IntegerProgram
from ._moves.integer.relabel import Relabel
from ._moves.integer.rounding import Rounding
from ._moves.polish import Polish
from ._moves.repair import Repair
from ._moves.restart import RestartUntilIdle
from ._portfolio.loop import take_turns
from ._portfolio.policy import Policy, Rule
from .auto import RULES

_FROM_AUTO = IntegerProgram, Relabel, Rounding, Exchange, Annealing, Descend
_RESTART = Rule(RestartUntilIdle, 0.5, share=0.5, confirms=True)
_POLICY = Policy([*(rule for rule in RULES if rule.move in _FROM_AUTO), _RESTART], (Polish, Repair))


class Local:
    """For smooth problems: Newton or quasi-Newton steps that use the groups, then restarts.

    >>> ccopt.minimize(problem, optimizer="local", x0=guess)  # doctest: +SKIP

    A step treats the constraints through their gradients, so the constraint handler plays no part.
    The run ends early after 30 restarts in a row gain nothing.
    """

    default_constraints = "violation_sum"
    groups_can_wait = fits_box = True

    def optimize(self, task: Task) -> None:
        """Search until the evaluator stops the run or restarts stop paying."""
        take_turns(task, _POLICY, may_end=True)
