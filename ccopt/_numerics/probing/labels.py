"""A partition as one label for each variable."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ccopt._problem.arrays import Indices


def components(n_nodes: int, pairs: Indices) -> Indices:
    """The number of each node's connected component."""
    graph = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(n_nodes, n_nodes))
    return connected_components(graph, directed=False)[1].astype(int)


def groups_of(labels: Indices) -> list[list[int]]:
    """The indices that share each label, in the order of their first members."""
    order = np.argsort(labels, kind="stable")
    cuts = np.flatnonzero(np.diff(labels[order])) + 1
    return sorted(part.tolist() for part in np.split(order, cuts))


def labels_of(groups: Sequence[Sequence[int] | Indices], dim: int) -> Indices:
    """The group of each variable, or -1."""
    labels = np.full(dim, -1)
    for number, group in enumerate(groups):
        labels[group] = number
    return labels
