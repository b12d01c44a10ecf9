"""The finer structure within groups: which pairs of variables interact directly."""

from collections.abc import Iterator, Sequence

import numpy as np

from ccopt._numerics.probing.bisection import Bisection
from ccopt._numerics.probing.frames import Frames, Unresolved
from ccopt._numerics.probing.labels import labels_of
from ccopt._numerics.probing.local import local_pairs
from ccopt._numerics.probing.matching import Matcher
from ccopt._numerics.probing.screen import CLEAN_FRAMES, Interaction, Screen, Split
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.derived import DerivedEvaluator
from ccopt._runtime.evaluation.evaluator import Evaluator

_QUICK_PASSES = 3
_PASSES = 40
_EVALS_PER_EDGE = 5


class _Spent(Exception):
    """The allowance for the graph is used up, while the run itself may go on."""


class _Allowance(DerivedEvaluator):
    """An evaluator with a limit of its own, which is told apart from the end of the run."""

    def __init__(self, evaluator: Evaluator, max_evals: int) -> None:
        super().__init__(evaluator)
        self.knowledge, self._end = evaluator.knowledge, evaluator.n_evals + max_evals

    @property
    def remaining(self) -> int:
        return self._end - self.parent.n_evals

    def evaluate(self, points: Floats) -> Values:
        if len(points) > self.remaining:
            raise _Spent
        return self.parent.evaluate(points)


def interaction_edges(
    evaluator: Evaluator,
    groups: Sequence[Sequence[int] | Indices],
    rng: np.random.Generator,
    max_evals: int,
    *,
    skip_dense: bool = True,
) -> list[Indices | None]:
    """For each group, the pairs i < j that interact directly in the objective or a constraint.

    A group gets None if it was not resolved within `max_evals`, or, with `skip_dense`, if it has
    at most three variables or about half of its pairs interact.
    """
    graph = _Graph([np.asarray(group, dtype=int) for group in groups], evaluator.dim, skip_dense)
    if graph.wanted.any():
        try:
            graph.search(Frames(_Allowance(evaluator, max_evals), rng), rng)
        except (_Spent, Unresolved):
            graph.wanted &= graph.searched
    return graph.edges_by_group()


class _Graph:
    """The search for the edges.

    Attributes:
        wanted: The groups that have not been given up.
        searched: The groups in which no edge is known to be missing.
    """

    def __init__(self, groups: list[Indices], dim: int, skip_dense: bool) -> None:
        self._groups, self._skip_dense = groups, skip_dense
        self._sizes = np.array([len(group) for group in groups], dtype=int)
        self._group_of = labels_of(groups, dim)
        self._edges: Indices = np.empty((0, 2), dtype=int)
        self.wanted = self._sizes > (3 if skip_dense else 1)
        self.searched = np.zeros(len(groups), dtype=bool)

    def search(self, frames: Frames, rng: np.random.Generator) -> None:
        """Look for edges until sets of variables with none known between them add up."""
        screen, variables = Screen(frames), np.arange(len(self._group_of))
        for _ in range(_QUICK_PASSES if self._skip_dense else _PASSES):
            interaction = screen.run(self._unjoined(rng), CLEAN_FRAMES)
            if interaction is None:
                return
            self.searched[:] = False
            n_before, interacting = len(self._edges), np.flatnonzero(interaction.interacting)
            pairs, local = local_pairs(interaction.frame, variables, interacting, rng)
            self._add(pairs)
            interaction.interacting[local] = False
            # Constraints that were left over may prove local in the next pass.
            if interaction.interacting[0] or (
                interaction.interacting.any() and len(self._edges) == n_before
            ):
                self._search_groups(interaction, rng)
            if not self.wanted.any() or (len(self._edges) == n_before and interaction.faint):
                return
        if screen.run(self._unjoined(rng), CLEAN_FRAMES):
            self.wanted[:] = False

    def edges_by_group(self) -> list[Indices | None]:
        owner = self._group_of[self._edges[:, 0]]
        order = np.argsort(owner, kind="stable")
        parts = np.split(
            self._edges[order], np.searchsorted(owner[order], range(1, len(self._sizes)))
        )
        known = self.wanted | (self._sizes == 1)
        return [part if ok else None for part, ok in zip(parts, known, strict=False)]

    def _add(self, pairs: Indices) -> None:
        owner = self._group_of[pairs]
        inside = pairs[(owner[:, 0] == owner[:, 1]) & (owner[:, 0] >= 0)]
        self._edges = np.unique(np.vstack([self._edges, np.sort(inside, axis=1)]), axis=0)

    def _unjoined(self, rng: np.random.Generator) -> Iterator[Split]:
        """An endless stream of pairs of sets with no known edge between them."""
        live = np.r_[self.wanted, False][self._group_of]
        i, j = self._edges.T
        degree = np.bincount(self._edges.ravel(), minlength=len(live))
        around = degree.copy()
        np.maximum.at(around, np.r_[i, j], degree[np.r_[j, i]])
        while True:
            one = live & (rng.random(len(live)) < 1 / (2 + around))
            other = live & ~one
            other[j[one[i]]] = other[i[one[j]]] = False
            yield one, other

    def _search_groups(self, interaction: Interaction, rng: np.random.Generator) -> None:
        """Put the wanted groups in one row, and resolve those that are sparse enough."""
        numbers = np.flatnonzero(self.wanted)
        sizes = self._sizes[numbers]
        order = np.concatenate([rng.permutation(self._groups[number]) for number in numbers])
        columns = interaction.columns(8 * len(order))
        frame = interaction.frame.only(columns)
        bisection = Bisection(frame, np.arange(len(self._group_of)), order)
        starts = np.cumsum(sizes) - sizes
        degree = _degrees(bisection, starts, sizes)
        cost = sizes * (2 + _EVALS_PER_EDGE * degree / 2)
        keep = np.ones(len(numbers), dtype=bool)
        if self._skip_dense:
            keep = degree <= 0.6 * (sizes - 1)
            by_cost = np.argsort(cost, kind="stable")
            keep[by_cost] &= np.cumsum((cost * keep)[by_cost]) <= 1.3 * frame.evaluator.remaining
        self.wanted[numbers[~keep]] = False
        owner = np.repeat(np.arange(len(numbers)), sizes)
        unit = np.flatnonzero(keep[owner])
        matcher = Matcher(
            bisection, bisection.ranges(unit, starts[owner[unit]], (starts + sizes)[owner[unit]])
        )
        # Every edge is found from its later end. Ranges beyond a unit only offer values to match,
        # so they are split no further than it takes to part the neighbours.
        finest = (sizes / (4 * np.maximum(degree, 2)))[owner]
        while (needed := matcher.ranges.low < matcher.ranges.unit).any():
            ranges = matcher.ranges
            matcher.halve(needed | (ranges.high - ranges.low > finest[ranges.unit]))
        self._add(order[matcher.pairs])
        self.searched[:] = len(columns) == interaction.interacting.sum()
        self.wanted[numbers[owner[matcher.failed]]] = False


def _degrees(bisection: Bisection, starts: Indices, sizes: Indices) -> Floats:
    """Each group's partners per variable, estimated from how soon a few meet their first."""
    samples = np.clip(sizes // 8, 3, 8).clip(max=sizes - 1)
    owner = np.repeat(np.arange(len(sizes)), samples)
    back = np.arange(len(owner)) - np.repeat(np.cumsum(samples) - samples, samples)
    start, end = starts[owner], (starts + sizes)[owner]

    def gallop(low: Indices, high: Indices) -> Indices:
        base = starts[np.searchsorted(starts, low, side="right") - 1]
        return np.minimum(low + 1 + 3 * (low - base), (low + high) // 2)

    partner = bisection.first_partners(end - 1 - back, start, end, gallop)
    wait = np.where(partner >= 0, partner, end - 1) - start + 1
    return np.maximum(sizes * samples / np.bincount(owner, wait) - 1, 0)
