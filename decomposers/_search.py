"""What every search among partitions needs: its variables, its probe points, its size limit."""

from collections.abc import Iterable, Sequence

import numpy as np

from ccopt._numerics.probing.group_differences import DifferenceProbe, draw_probe_points
from ccopt._problem.arrays import Floats
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.evaluator import Evaluator

from ._difference_cache import Partition
from ._labels import Labels, groups_of

MAX_VARIABLES = 20_000
_MAX_GENES = 20_000_000  # pop_size times variables; each takes some 50 bytes
NO_FINITE_PROBE = "the functions were NaN or infinite at the probe points, so nothing was split"
_DRAWS = 50


def check_size(name: str, dim: int, pop_size: int) -> None:
    """Refuse a problem whose population of partitions would not fit in time or memory."""
    if dim > MAX_VARIABLES:
        raise InputError(
            f"{name} takes at most {MAX_VARIABLES:,} variables, and the problem has {dim:,}; "
            "use the decomposer 'auto'"
        )
    if pop_size * dim > _MAX_GENES:
        raise InputError(
            f"pop_size={pop_size:,} times {dim:,} variables is past {name}'s limit of "
            f"{_MAX_GENES:,}; use a pop_size of at most {_MAX_GENES // dim:,}"
        )


def free_variables(evaluator: Evaluator) -> list[int]:
    """The variables that can move. The others stand alone and take no part in the search."""
    return np.flatnonzero(evaluator.lower < evaluator.upper).tolist()


def with_fixed_variables(groups: Iterable[Sequence[int]], evaluator: Evaluator) -> list[list[int]]:
    """`groups` of the free variables, completed to a partition of them all."""
    fixed = np.flatnonzero(evaluator.lower == evaluator.upper)
    return [list(group) for group in groups if group] + fixed[:, None].tolist()


def find_probe(
    evaluator: Evaluator, rng: np.random.Generator, points: Floats | None = None
) -> DifferenceProbe | None:
    """A probe between `points`, or between random ones, if the functions are finite at both."""
    for _ in range(_DRAWS if points is None else 1):
        probe = DifferenceProbe(
            evaluator, draw_probe_points(evaluator, rng) if points is None else points
        )
        if np.isfinite(probe.ends.f).all() and np.isfinite(probe.ends.violation).all():
            return probe
    return None


def random_labels(n: int, rng: np.random.Generator, most: int | None = None) -> Labels:
    """Section 3.3: m groups, from 1 to n or `most`. Each gets a variable, the rest go anywhere."""
    labels = np.zeros(n, np.intp)
    if n > 1:
        shuffled = rng.permutation(n)
        m = 1 + below(min(n, most or n), rng)
        labels[shuffled[:m]] = np.arange(m)
        labels[shuffled[m:]] = m * rng.random(n - m)
    return labels


def random_partition(variables: Sequence[int], rng: np.random.Generator) -> Partition:
    """The groups that `random_labels` makes of `variables`, which are in rising order."""
    return groups_of(random_labels(len(variables), rng), np.array(variables))


def below(n: int, rng: np.random.Generator) -> int:
    """A random integer from 0 to n - 1, several times as fast as `rng.integers`."""
    return int(n * rng.random())
