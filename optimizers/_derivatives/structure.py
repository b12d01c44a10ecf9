"""Which free variables interact, in the form that the local solver works with."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ccopt._numerics.probing.graph import interaction_edges
from ccopt._numerics.probing.labels import components
from ccopt._numerics.steps.space import Space
from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats, Indices, Mask

_GRAPH_SHARE = 0.2  # the largest share of the budget for finding the interaction graph
_GRAPH_EVALS = 60, 5000  # its allowance in gradients, and at least in evaluations
_SMALL_GROUP = 4  # variables, up to which measuring all pairs is cheaper than finding them
_FULL = 0.8  # the share of interacting pairs from which a group counts as dense
_SEGMENT = 8  # a piece's length for each pair that a variable has: most pairs then lie inside
_HARDLY = 0.03  # a variable counts as still below this share of a step's largest entry
_FEW_PAIRS = 4  # the most pairs for each variable in a sparse group
_UNGROUPED_PAIRS = 25  # the most pairs for each variable to measure before the groups are known


class Structure:
    """Groups, direct interactions and pieces, all as indices into the free variables.

    Attributes:
        group: Each variable's group. Groups that probes did not show to add up are joined.
        members: Each group's variables, neighbours in the interaction graph close together.
        full: For each group, whether all its pairs count as interacting.
        n_pairs: For each group, how many pairs interact.
        piece: Each variable's piece: its group, or a short run of a chain or band.
        most_pairs: How many pairs may be measured at once.
    """

    def __init__(self, task: Task, space: Space, as_one: bool = False) -> None:
        evaluator, found = task.evaluator, task.decomposition
        position = np.full(evaluator.dim, -1)
        position[space.variables] = np.arange(space.size)
        ungrouped = as_one or task.find_groups is not None  # as before the decomposer has run
        self.most_pairs = np.inf if task.find_groups is None else _UNGROUPED_PAIRS * space.size
        # Under noise, no probe shows that groups add up, only that they do so as far as it matters.
        probed = found.additive or (space.noise is not None and found.method == "auto")
        groups = found.groups if probed and not ungrouped else [space.variables.tolist()]
        groups = [free for group in groups if (free := [i for i in group if position[i] >= 0])]
        large = [k for k, group in enumerate(groups) if len(group) > _SMALL_GROUP and not ungrouped]
        enough = max(_GRAPH_EVALS[0] * space.gradient_cost, _GRAPH_EVALS[1])
        allowance = int(min(_GRAPH_SHARE * evaluator.remaining, enough))
        graphs = interaction_edges(evaluator, [groups[k] for k in large], task.rng, allowance)

        self.members = [position[group] for group in groups]
        self.sizes = np.array([len(group) for group in groups], dtype=int)
        self.n_pairs = self.sizes * (self.sizes - 1) // 2
        self.full = np.ones(len(groups), dtype=bool)
        self.group = np.empty(space.size, dtype=int)
        for k, members in enumerate(self.members):
            self.group[members] = k
        self.piece = self.group.copy()
        self._edges: dict[int, Indices] = {}
        for k, edges in zip(large, graphs, strict=True):
            if edges is not None and len(edges) < _FULL * self.n_pairs[k]:
                self._cut(k, position[edges].reshape(-1, 2))
        self.piece = np.unique(self.piece, return_inverse=True)[1]

    @property
    def sparse(self) -> Mask:
        """The groups with so few pairs that measuring them at every step pays."""
        return self.n_pairs <= _FEW_PAIRS * self.sizes

    def pairs(self, groups: Indices) -> Indices:
        """The interacting pairs of these groups, shape (e, 2)."""
        found = [self._edges[k] for k in groups[~self.full[groups]]]
        full = groups[self.full[groups]]
        for size in np.unique(self.sizes[full]):
            members = np.array([self.members[k] for k in full[self.sizes[full] == size]])
            found.append(members[:, np.transpose(np.triu_indices(size, 1))].reshape(-1, 2))
        return np.concatenate([np.empty((0, 2), dtype=int), *found])

    def partition(self, step: Floats) -> Indices:
        """Labels for the parts of a step that can be judged apart; -1 where it hardly moves.

        They are the groups. A single sparse one falls apart where the step hardly moves it, and is
        cut into its pieces if that leaves most of it joined.
        """
        if self.group.any() or self.full.all():
            return self.group
        moved, edges = abs(step) > _HARDLY * abs(step).max(), self._edges[0]
        label = components(len(step), edges[moved[edges].all(axis=1)])
        return (
            self.piece if np.bincount(label).max() > len(step) / 2 else np.where(moved, label, -1)
        )

    def _cut(self, k: int, edges: Indices) -> None:
        members = np.sort(self.members[k])
        i, j = np.searchsorted(members, edges).T
        graph = sparse.csr_array((np.ones(len(i)), (i, j)), (len(members), len(members)))
        order = reverse_cuthill_mckee(graph, symmetric_mode=False)
        self.members[k] = members[order]
        self._edges[k], self.n_pairs[k], self.full[k] = edges, len(edges), False
        length = max(_SEGMENT, _SEGMENT * len(edges) // len(members))
        self.piece[self.members[k]] = self.piece.max() + 1 + np.arange(len(members)) // length
