"""The default optimizer: a portfolio of moves, which share the budget by what each gains."""

from ccopt._plugins.task import Task

from ._moves.block_bfgs import BlockBFGS
from ._moves.coordinate_search import CoordinateSearch
from ._moves.descend import Descend
from ._moves.edge import Edge
from ._moves.evolution import Evolution
from ._moves.hop import Hop
from ._moves.integer.annealing import Annealing
from ._moves.integer.exchange import Exchange
from ._moves.integer.program import IntegerProgram
from ._moves.integer.relabel import Relabel
from ._moves.integer.rounding import Rounding
from ._moves.noisy import NoisyPopulation
from ._moves.polish import Polish
from ._moves.relaxation import Relaxation
from ._moves.relocation import Relocation
from ._moves.repair import Repair
from ._moves.response_surface import ResponseSurface
from ._moves.restart import Restart
from ._moves.switching import Switching
from ._portfolio.loop import take_turns
from ._portfolio.move import State
from ._portfolio.policy import Policy, Rule


def optimal(state: State) -> bool:
    """Whether the descent has reached a local optimum."""
    return state.converged


def stalled(state: State) -> bool:
    """Whether the descent has ended short of a local optimum, as on a plateau."""
    return state.sqp.end is not None and not state.converged


def settled(state: State) -> bool:
    """Whether the descent has ended at the best point, and that is feasible."""
    return state.stationary and state.feasible


def unsettled(state: State) -> bool:
    """Whether the best point is infeasible, or no descent has ended there."""
    return not settled(state)


def structured(state: State) -> bool:
    """The descent has constraints, terms, noise or sparse groups to work with."""
    return state.sqp.is_efficient


def dense_or_rough(state: State) -> bool:
    """Most variables form one dense group, or no local optimum was reached."""
    return state.dense or not state.converged


def layout_or_kinks(state: State) -> bool:
    """The problem is a layout, or the descent has stopped short in a dense group."""
    return bool(state.objects) or (state.dense and state.feasible and not state.converged)


def mixed(state: State) -> bool:
    """There are continuous variables beside the integers."""
    return state.space.size > 0


def interacting(state: State) -> bool:
    """All variables are integers, and they interact."""
    return state.sampler.interacting and not state.space.size


def affordable(state: State) -> bool:
    """The budget pays for five sweeps over all pairs of integers."""
    return 5 * len(state.space.integers) ** 2 < state.task.evaluator.remaining


# A move's weight is divided by its failures, so a weight must be in the hundreds to keep the
# others from a first turn, and in the thousands to keep nearly the whole budget.
RULES = (
    Rule(IntegerProgram, 1, delay=0.5, favoured=40, when=mixed, confirms=True),
    Rule(Relabel, 15, confirms=True),
    Rule(Rounding, 20, share=0.5),
    Rule(Exchange, 1, delay=0.2, favoured=10, when=affordable, confirms=True),
    Rule(Annealing, 1, delay=0.5, favoured=10, when=interacting),
    Rule(Descend, 0.5, delay=0.15, share=1.0, descends=True),
    Rule(CoordinateSearch, 1, delay=0.3, unless=structured, share=0.25, confirms=True),
    Rule(BlockBFGS, 1, delay=1.0, unless=unsettled, expects=True, descends=True),
    Rule(Relocation, 18_000, share=0.85),
    Rule(NoisyPopulation, 6000, share=1.0),
    Rule(Edge, 100, turns=3, confirms=True),
    Rule(Switching, 30, favoured=300, turns=2, confirms=True),
    Rule(Restart, 0.5, delay=0.6, unless=optimal, share=0.5, confirms=True),
    Rule(ResponseSurface, 0.5, delay=0.75, unless=settled, share=0.25),
    Rule(Relaxation, 0.75, delay=0.1, unless=unsettled, expects=True),
    Rule(
        Hop, 0.5, delay=0.5, unless=dense_or_rough, favoured=6000, when=layout_or_kinks, turns=0.5
    ),
    Rule(Evolution, 1, delay=0.7, unless=stalled),
)


class Auto:
    """Smooth or rugged, continuous or integer, with no tuning.

    >>> ccopt.minimize(problem, max_evals=300_000, seed=1)  # doctest: +SKIP

    It first descends from `x0` or the centre. Then its moves take turns on the best point, and the
    one that gains most gets nearly all evaluations. docs/solver.md describes them.
    """

    default_constraints = "augmented_lagrangian"
    groups_can_wait = fits_box = True
    _policy = Policy(RULES, follow_ups=(Polish, Repair))

    def optimize(self, task: Task) -> None:
        """Search until the evaluator stops the run, or the default budget proves needless."""
        take_turns(task, self._policy, may_end=not task.budget_given)
