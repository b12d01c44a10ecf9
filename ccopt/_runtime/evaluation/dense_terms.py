"""Whether the objective's terms are so many and so dense that only their total can be used."""

from collections.abc import Callable

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values, objective_parts

# Derivatives of terms by variables. A descent holds some 100 bytes for each. With many terms it
# gets fewer, since its passes over one batch of them would else take seconds.
_MOST_ENTRIES, _MANY_TERMS, _MOST_OF_MANY = 2e7, 20_000, 5e6
_SAMPLES = 4  # variables that are moved alone: enough to tell all terms from a few
# Most of the remaining budget that these probes may take. On a smaller budget no descent begins.
_SHARE = 0.1


def fit(n_terms: int, n_entries: float) -> bool:
    """Whether a descent can work with so many nonzero derivatives."""
    return n_entries <= (_MOST_OF_MANY if n_terms > _MANY_TERMS else _MOST_ENTRIES)


def are_too_dense(
    evaluate: Callable[[Floats], Values], x: Floats, box: tuple[Floats, Floats], remaining: int
) -> bool:
    """Estimates the nonzero derivatives from the terms that single variables change at `x`."""
    lower, upper = box
    free = np.flatnonzero(lower < upper)
    if not len(free) or _SHARE * remaining < _SAMPLES + 1:
        return True
    # The draws are the same in each run, and leave the run's own generators alone.
    rng = np.random.default_rng(len(x))
    points = np.tile(x, (_SAMPLES + 1, 1))
    for point, i in zip(points[1:], rng.choice(free, _SAMPLES), strict=True):
        point[i] = lower[i] if x[i] - lower[i] > upper[i] - x[i] else upper[i]
        point[i] = x[i] + rng.uniform(0.6, 0.9) * (point[i] - x[i])  # past half, for integers
    values = evaluate(points)
    if (terms := objective_parts(values)) is None or values.failed[0] or values.failed[1:].all():
        return True
    changed = np.count_nonzero(terms[1:] != terms[0], axis=1)[~values.failed[1:]]
    return not fit(terms.shape[1], float(changed.mean()) * len(free))
