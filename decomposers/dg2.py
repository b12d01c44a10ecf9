"""DG2: Omidvar, Yang, Mei, Li and Yao, IEEE Trans. Evol. Comput. 21(6), 2017."""

from collections.abc import Iterator

import numpy as np

from ccopt._numerics.probing.labels import components
from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._differential import Probes, run

MAX_DIM = 5_000


class DG2:
    """Differential grouping 2: tests every pair, for (D^2 + D + 2) / 2 evaluations.

    >>> import ccopt
    >>> found = ccopt.decompose(lambda x: x[0] * x[2] + x[1], DG2(), bounds=[(1, 2)] * 3)
    >>> found.groups, found.n_evals  # one more repeats a point, to look for noise
    ([[0, 2], [1]], 8)

    Variables move from the lower bound to the middle. The published test is applied to the
    objective and to each raw constraint, and a pair interacts if it does in any of them.
    """

    ends_by_itself = True

    def check(self, dim: int) -> None:
        """Refuse a size whose pairs are too many."""
        if dim > MAX_DIM:
            raise InputError(
                f"dg2 needs {(dim * dim + dim + 2) // 2:,} evaluations for {dim:,} variables and "
                f"takes at most {MAX_DIM:,} variables; use the decomposer 'auto' or 'erdg'"
            )

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        """Test the pairs. If cut short, the variables with untested pairs stay together."""
        self.check(evaluator.dim)
        return run(_test_pairs, evaluator, rng)


def _test_pairs(probes: Probes) -> None:
    free, dim = probes.free, probes.evaluator.dim
    base = probes.evaluate(probes.low[None])[0]
    alone = np.vstack([values for _, values in _moved(probes, probes.low, np.arange(len(free)))])
    labels = np.arange(dim)
    n_apart, n_together = np.zeros((2, len(base)))
    doubtful, n_tested = [], 0
    try:
        for i, variable in enumerate(free[:-1]):
            start = probes.low.copy()
            start[variable] = probes.middle[variable]
            for others, both in _moved(probes, start, np.arange(i + 1, len(free))):
                difference, lowest, highest = _measure(probes, base, alone[i], alone[others], both)
                apart = difference <= lowest
                together = ~apart & ~(difference <= highest)
                n_apart += apart.sum(axis=0)
                n_together += together.sum(axis=0)
                joined = labels[np.r_[variable, free[others[together.any(axis=1)]]]]
                labels[np.isin(labels, joined)] = joined[0]
                row, column = unsure = np.nonzero(~apart & ~together)
                share = (difference - lowest)[unsure] / (highest - lowest)[unsure]
                doubtful.append((np.full(len(row), variable), free[others[row]], column, share))
            n_tested = i + 1
        n_tested = len(free)
    finally:
        # Between its two bounds, the threshold is their mean weighted by the clear cases.
        threshold = n_together / np.maximum(n_apart + n_together, 1)
        pairs = [np.c_[first, second][share > threshold[c]] for first, second, c, share in doubtful]
        labels = components(dim, np.vstack([np.c_[np.arange(dim), labels], *pairs]))
        probes.labels = np.where(np.isin(labels, labels[free[n_tested:]]), -1, labels)


def _moved(probes: Probes, start: Floats, which: Indices) -> Iterator[tuple[Indices, Floats]]:
    """Batches of `which`, and the values at `start` with each of these free variables moved."""
    size = probes.evaluator.batch_size
    for batch in np.split(which, range(size, len(which), size)):
        points, variables = np.tile(start, (len(batch), 1)), probes.free[batch]
        points[np.arange(len(batch)), variables] = probes.middle[variables]
        yield batch, probes.evaluate(points)


def _measure(
    probes: Probes, base: Floats, first: Floats, second: Floats, both: Floats
) -> tuple[Floats, Floats, Floats]:
    """The paper's Lambda, and its least and greatest round-off errors, e_inf and e_sup."""
    difference = abs((first - base) - (both - second))
    base, first, second, both = abs(base), abs(first), abs(second), abs(both)
    lowest = probes.gamma(2) * np.maximum(base + both, first + second)
    largest = np.maximum(np.maximum(base, both), np.maximum(first, second))
    return difference, lowest, probes.gamma(np.sqrt(probes.evaluator.dim)) * largest
