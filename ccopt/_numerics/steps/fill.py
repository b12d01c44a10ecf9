"""What a sparse factorization will cost, predicted from the pattern alone."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ccopt._problem.arrays import Mask

# A node with this many neighbours, in square roots of the size, is ordered last, as in AMD.
_DENSE_DEGREE = 10.0
# A round that eliminates less than this share of the nodes has reached the dense core.
_LEAST_PROGRESS = 0.05
# Most fill that the prediction itself may make, relative to the first nonzeros.
_MOST_GROWTH = 20
_GOLDEN = 0.6180339887498949  # its multiples break ties evenly, with no random numbers


def factorization_work(pattern: sparse.csr_array, enough: float, n_dense: int = 0) -> float:
    """The sum of the squared column counts of a Cholesky factor, under a good ordering.

    Nodes of low degree are eliminated in rounds, as by multiple minimum degree (Liu, 1985), and
    the rest is bounded by its envelope. The search ends once it has an ordering within `enough`.

    Args:
        pattern: Symmetric.
        n_dense: Further nodes, which are joined to all.
    """
    size = pattern.shape[0]
    graph = sparse.csr_array(pattern.astype(bool) + sparse.eye_array(size, dtype=bool))
    ordinary = np.diff(graph.indptr) <= _DENSE_DEGREE * np.sqrt(size)
    if not ordinary.all():
        graph, n_dense = graph[ordinary][:, ordinary], n_dense + int((~ordinary).sum())
    done, least, room = n_dense**3 / 3, np.inf, _MOST_GROWTH * graph.nnz
    while graph.shape[0]:
        least = min(least, done + _envelope_work(graph, n_dense))
        if least <= enough:
            return least
        chosen = _low_and_independent(graph)
        counts = np.diff(graph.indptr)[chosen].astype(float)
        if chosen.mean() < _LEAST_PROGRESS or graph.nnz + counts @ counts > room:
            return least
        done += float(((counts + n_dense) ** 2).sum())
        rest = graph[~chosen]
        links = rest[:, chosen]
        graph = sparse.csr_array(rest[:, ~chosen] + links @ links.T)
    return min(least, done)


def _envelope_work(graph: sparse.csr_array, n_dense: int) -> float:
    """The work if all fills in between each row's first entry and the diagonal."""
    size = graph.shape[0]
    place = np.empty(size, dtype=int)
    place[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(size)
    first = np.minimum.reduceat(place[graph.indices], graph.indptr[:-1])
    counts = np.cumsum(np.bincount(first, minlength=size)) - np.arange(size) + float(n_dense)
    return float(counts @ counts)


def _low_and_independent(graph: sparse.csr_array) -> Mask:
    """Nodes of at most the median degree, of which no two are neighbours."""
    degree = np.diff(graph.indptr)
    rank = degree + np.arange(len(degree)) * _GOLDEN % 1
    least_around = np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])
    return np.asarray((rank == least_around) & (degree <= np.median(degree)))
