"""The default decomposer: group testing on the raw objective and constraints."""

from collections.abc import Callable

import numpy as np

from ccopt._numerics.probing.frames import Frames, Unresolved
from ccopt._numerics.probing.graph import interaction_edges
from ccopt._numerics.probing.grouping import Grouping
from ccopt._numerics.probing.labels import groups_of
from ccopt._numerics.probing.partners import Partners, has_all_derivatives
from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.checks import flag
from ccopt._problem.errors import Stopped
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._dependence import constraint_groups


class Auto:
    """Finds the groups over which the objective and every constraint are sums.

    >>> import ccopt
    >>> problem = ccopt.Problem(
    ...     lambda x: x[0] * x[1] + x[1] * x[2] + x[3], [0] * 5, [1] * 5,
    ...     ineq=lambda x: [x[3] + x[4] - 1, x[0] - x[2]],
    ... )
    >>> found = ccopt.decompose(problem, Auto(edges=True, constraint_groups=True), seed=1)
    >>> found.groups, found.edges, found.constraint_groups
    ([[0, 1, 2], [3], [4]], [(0, 1), (1, 2)], [[1, 2], [0]])

    It splits the variables in two at random and tests whether the halves interact. While they
    do, it finds partners and merges them. Round-off is measured, so there is no threshold.
    If the problem has all its derivatives, their changes name the partners in far fewer probes.

    Args:
        edges: Also find the pairs that interact directly, for about six evaluations a pair.
        constraint_groups: Also find the groups that each constraint depends on, for two
            evaluations a group.
    """

    def __init__(self, *, edges: bool = False, constraint_groups: bool = False) -> None:
        self.edges = flag("edges", edges)
        self.constraint_groups = flag("constraint_groups", constraint_groups)

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Probe until no groups interact. If cut short, unresolved variables stay together."""
        grouping = Grouping(evaluator, rng)
        if np.count_nonzero(evaluator.lower < evaluator.upper) <= 1 and not self.constraint_groups:
            edges: list[tuple[int, int]] | None = [] if self.edges else None
            message = "at most one variable is free"
            return Decomposition(
                groups_of(grouping.labels), message=message, additive=True, edges=edges
            )
        try:
            if (found := self._by_derivatives(evaluator, rng)) is not None:
                return found
            frames = Frames(evaluator, rng)
            sealed = grouping.run(frames)
        except (Stopped, Unresolved) as reason:
            message = f"{reason}; unresolved variables are kept together"
            return Decomposition(
                groups_of(grouping.cautious_labels()), complete=False, message=message
            )

        noisy = frames.precision.noisy
        if noisy:
            message = "only interactions above the noise were looked for"
        elif sealed:
            message = "no interaction is left between the groups"
        else:
            message = "the interactions left are too near round-off to be placed"
        found = Decomposition(groups_of(grouping.labels), message=message, additive=not noisy)
        return self._with_details(found, lambda: frames)

    def _by_derivatives(
        self, evaluator: Evaluator, rng: np.random.Generator
    ) -> Decomposition | None:
        """None if the user's derivatives are incomplete, or fail or prove wrong on the way."""
        if not has_all_derivatives(evaluator):
            return None
        partners = Partners(evaluator, rng)
        try:
            partners.run()
        except Unresolved:
            return None
        except Stopped as reason:
            labels = np.where(partners.open, -1, partners.labels)
            message = f"{reason}; unresolved variables are kept together"
            return Decomposition(groups_of(labels), complete=False, message=message)
        message = "the derivatives show no interaction between the groups"
        found = Decomposition(groups_of(partners.labels), message=message, additive=True)
        return self._with_details(found, lambda: Frames(evaluator, rng))

    def _with_details(self, found: Decomposition, frames: Callable[[], Frames]) -> Decomposition:
        try:
            if self.constraint_groups or self.edges:
                self._add_details(found, frames())
        except (Stopped, Unresolved) as reason:
            found.complete = False
            found.message += f", but the details asked for are missing: {reason}"
        return found

    def _add_details(self, found: Decomposition, frames: Frames) -> None:
        evaluator = frames.evaluator
        if self.constraint_groups:
            found.constraint_groups = constraint_groups(frames, found.groups)
        if self.edges:
            parts = interaction_edges(
                evaluator, found.groups, frames.rng, evaluator.remaining, skip_dense=False
            )
            resolved = [part for part in parts if part is not None]
            if len(resolved) < len(parts):
                raise Unresolved("the graph needs more evaluations, or more finite values")
            found.edges = sorted((i, j) for i, j in np.vstack(resolved).tolist())
