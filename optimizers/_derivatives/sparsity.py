"""The pattern of a sparse Hessian, from its products with far fewer vectors than it has rows.

The variables of a pool are moved several times, with weights that encode their indices in it. A
row with a single entry in the pool changes in proportion to that variable's weights, which gives
its index. Known entries are subtracted from later products, as in the peeling of sparse codes.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ccopt._problem.arrays import Floats, Indices, Mask

Product = Callable[[Floats], Floats]

_BASE = 256  # distinct weights between 1 and 2 that a difference of gradients can resolve
_AGREES = 2e-4  # the error of a ratio of such differences, far below the gaps between the weights
_SLIGHT = 1e-4  # entries below this share of their row's largest product are ignored
_POOLS = 2  # pools for each entry of a typical row, so that most entries are alone in theirs
_SAMPLES = 3  # columns that are measured alone, to learn how many entries a row has
_SWEEPS = 3  # sweeps that the budget must cover; they complete most patterns
_PREDICTS = 3e-3  # the relative error of a product up to which a row counts as complete
_MOST_BANDS = 30  # enough for a three-dimensional grid
_LEFT = 1e-3  # the share of the rows that may stay unexplained


def find_bands(
    product: Product, among: Indices, size: int, n_evals: float, rng: np.random.Generator
) -> sparse.csr_array | None:
    """As `find_pattern`, for a Hessian of a few diagonals, like that of a chain or a grid.

    It takes about as many products as there are diagonals.
    """
    sampled = _sampled_columns(product, among, size, rng)
    offsets = np.concatenate([[0], *(rows - j for j, rows in sampled)])
    offsets = np.union1d(offsets, -offsets)
    periods = range(len(offsets), int(min(n_evals, _MOST_BANDS)))
    period = next((p for p in periods if len(np.unique(offsets % p)) == len(offsets)), None)
    # Diagonals are the same in every column, but for those at an edge or in small blocks.
    if period is None or len(offsets) > 2 * max(len(rows) for _, rows in sampled):
        return None
    inside = np.isin(np.arange(size), among)
    answers = np.array([product(inside * (np.arange(size) % period == k)) for k in range(period)])
    i, j = np.add.outer(offsets, among).ravel(), np.tile(among, len(offsets))
    i, j = (side[(i >= 0) & (i < size)] for side in (i, j))
    found = sparse.csr_array((answers[j % period, i], (i, j)), (size, size))
    found.eliminate_zeros()
    wrong = _wrong_rows(product, found, among, abs(answers).max(axis=0), rng)
    return found if wrong.sum() <= _LEFT * len(among) else None


def find_pattern(
    product: Product, among: Indices, size: int, n_evals: float, rng: np.random.Generator
) -> sparse.csr_array | None:
    """A matrix with the Hessian's pattern; None if that takes over `n_evals` products.

    Only the variables `among` have entries. `product` gives NaN if its probe fails.
    """
    if n_evals < _SAMPLES + _SWEEPS * _POOLS * _SAMPLES * _n_weights(len(among)):
        return None
    sampled = _sampled_columns(product, among, size, rng)
    n_pools = _POOLS * max(2, *(len(rows) for _, rows in sampled))
    cost = n_pools * _n_weights(-(-len(among) // n_pools))
    if _SWEEPS * cost > n_evals:
        return None
    found, largest = sparse.csr_array((size, size)), np.zeros(size)
    for _ in range(int(n_evals // cost)):
        unexplained = np.zeros(size, dtype=bool)
        for pool in np.array_split(rng.permutation(among), n_pools):
            weights = np.zeros((_n_weights(len(pool)), size))
            weights[:, pool] = own = _weights(len(pool), rng)
            answers = np.array([product(row) for row in weights])
            if np.isnan(answers).any():
                return None
            largest = np.maximum(largest, abs(answers[0]))
            answers -= weights @ found
            rows = np.flatnonzero(abs(answers).max(axis=0) > _SLIGHT * largest)
            named, places = _decoded(answers[:, rows], own)
            i, j = rows[named], pool[places[named]]
            new = sparse.csr_array((answers[0, i], (i, j)), (size, size))
            found = found + new + new.T - new.multiply(new.T != 0)
            unexplained[rows[~named]] = True
        # An entry that shared its pool may since have been found from its other side.
        wrong = _wrong_rows(product, found, among, largest, rng)
        if (wrong & unexplained).sum() <= _LEFT * len(among):
            return found
    return None


def _sampled_columns(
    product: Product, among: Indices, size: int, rng: np.random.Generator
) -> list[tuple[int, Indices]]:
    """A few variables, each with the rows in which it has entries."""
    columns = [(j, abs(product(1.0 * (np.arange(size) == j)))) for j in rng.choice(among, _SAMPLES)]
    return [(j, np.flatnonzero(column > _SLIGHT * column.max())) for j, column in columns]


def _wrong_rows(
    product: Product,
    found: sparse.csr_array,
    among: Indices,
    largest: Floats,
    rng: np.random.Generator,
) -> Mask:
    """The rows in which `found` fails to predict one more product."""
    v = np.bincount(among, rng.uniform(1, 2, len(among)), len(largest)).astype(float)
    return ~(abs(product(v) - found @ v) <= _PREDICTS * largest)


def _n_weights(n_members: int) -> int:
    """The products for a pool: all ones, one for each digit of an index, and a random check."""
    return 2 + max(1, int(np.ceil(np.log(max(n_members, 1)) / np.log(_BASE))))


def _weights(n_members: int, rng: np.random.Generator) -> Floats:
    powers = _BASE ** np.arange(_n_weights(n_members) - 2)
    digits = np.arange(n_members) // powers[:, None] % _BASE
    return np.vstack([np.ones(n_members), 1 + digits / _BASE, rng.uniform(1, 2, n_members)])


def _decoded(answers: Floats, weights: Floats) -> tuple[Mask, Indices]:
    """The rows that are proportional to one member's weights, and that member's index."""
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(answers / answers[0], posinf=0.0, neginf=0.0).clip(0.0, 3.0)
    digits = np.rint((ratios[1:-1] - 1) * _BASE).astype(int)
    places = (_BASE ** np.arange(len(digits)) @ digits).clip(0, weights.shape[1] - 1)
    return (abs(ratios - weights[:, places]) <= _AGREES).all(axis=0), places
