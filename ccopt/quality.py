"""How good a partition of the variables is. Each function takes any partition.

>>> from ccopt import quality
>>> found, truth = [[0, 1, 2], [3]], [[0, 1], [2], [3]]
>>> quality.pairs_together(found, truth), quality.pairs_apart(found, truth)
(1.0, 0.6)

Two variables count as an interacting pair when they share a true group, so the ends of a chain do.
"""

from typing import Any, NamedTuple

import numpy as np

from ccopt._api.api import decompose
from ccopt._numerics.probing.group_differences import Groups, measure_grps_diff
from ccopt._plugins.decomposition import Decomposition, check_partition
from ccopt._problem.arrays import Indices
from ccopt._runtime.evaluation.evaluator import Evaluator

__all__ = ["adjusted_rand_index", "grps_diff", "pairs_apart", "pairs_together", "summary"]


def grps_diff(problem: Any, groups: Groups, *, seed: int | None = None) -> float:
    """The paper's measure of interaction between `groups` (its Algorithm 2).

    >>> import ccopt
    >>> problem = ccopt.Problem(lambda x: x[0] * x[1] + x[2], [0] * 3, [1] * 3)
    >>> grps_diff(problem, [[0, 1], [2]], seed=1), grps_diff(problem, [[0], [1, 2]], seed=1) > 0
    (0.0, True)

    It costs 2 * len(groups) + 2 evaluations. `seed` draws the two probe points, the same two that
    `gga` and `dviic` draw for that seed. A probe that is not finite gives infinity. Zero does not
    mean useful: one group of all the variables scores zero.
    """
    measured = decompose(problem, _Measure(groups), seed=seed).grps_diff
    if measured is None:
        raise KeyboardInterrupt  # with no budget, nothing else stops the probes
    return measured


def pairs_together(groups: Groups, true_groups: Groups) -> float:
    """The share of interacting pairs that `groups` keeps together; 1 if there are none."""
    pairs = _count_pairs(groups, true_groups)
    return pairs.both / pairs.true if pairs.true else 1.0


def pairs_apart(groups: Groups, true_groups: Groups) -> float:
    """The share of independent pairs that `groups` keeps apart; 1 if there are none."""
    pairs = _count_pairs(groups, true_groups)
    independent = pairs.total - pairs.true
    return (independent - (pairs.found - pairs.both)) / independent if independent else 1.0


def adjusted_rand_index(groups: Groups, true_groups: Groups) -> float:
    """Agreement corrected for chance: 1 for the true groups, near 0 for random ones.

    >>> adjusted_rand_index([[3, 2], [0, 1]], [[0, 1], [2, 3]])
    1.0
    """
    total, found, true, both = _count_pairs(groups, true_groups)
    span = total * (found + true) - 2 * found * true
    return 2 * (total * both - found * true) / span if span else 1.0


def summary(groups: Groups, true_groups: Groups | None = None) -> dict[str, float]:
    """The figures that cost no evaluation.

    >>> summary([[0, 2], [1]])
    {'n_groups': 2, 'largest_group': 2}

    With `true_groups`, it adds `pairs_together`, `pairs_apart` and `adjusted_rand_index`.
    """
    sizes = np.bincount(_labels(groups, "groups"))
    figures: dict[str, float] = {"n_groups": len(sizes), "largest_group": int(sizes.max())}
    if true_groups is not None:
        for figure in (pairs_together, pairs_apart, adjusted_rand_index):
            figures[figure.__name__] = figure(groups, true_groups)
    return figures


class _Measure:
    """Measures given groups in a decomposer's place, so it takes every problem that they take."""

    def __init__(self, groups: Groups) -> None:
        self.groups = groups

    def check(self, dim: int) -> None:
        self.checked = check_partition(self.groups, dim, "groups")

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        return Decomposition(
            self.checked, grps_diff=measure_grps_diff(evaluator, self.checked, rng)
        )


class _Pairs(NamedTuple):
    """Pairs of variables: in all, within a found group, within a true group, within both."""

    total: int
    found: int
    true: int
    both: int


def _count_pairs(groups: Groups, true_groups: Groups) -> _Pairs:
    true = _labels(true_groups, "true_groups")
    found = _labels(groups, "groups", len(true))

    def within(labels: Indices) -> int:
        sizes = np.unique(labels, return_counts=True)[1]
        return int((sizes * (sizes - 1) // 2).sum())

    return _Pairs(*map(within, (np.zeros_like(true), found, true, found * len(true) + true)))


def _labels(groups: Groups, source: str, dim: int | None = None) -> Indices:
    """The number of each variable's group."""
    checked = check_partition(groups, dim, source)
    labels = np.empty(sum(map(len, checked)), dtype=np.int64)
    for number, group in enumerate(checked):
        labels[group] = number
    return labels
