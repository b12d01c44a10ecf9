"""Groups from the terms of the objective: variables that meet in a term which is no sum."""

import numpy as np

from ccopt._numerics.probing.frames import Frames
from ccopt._numerics.probing.screen import halvings
from ccopt._numerics.probing.supports import output_precision, supports
from ccopt._problem.arrays import Indices

# With fewer free variables, finding partners one by one is as cheap as reading the terms.
_FEWEST_VARIABLES = 50
# Frames that are tested, with two splits each. The screen finds what they miss.
_FRAMES = 6


def term_pairs(frames: Frames) -> Indices:
    """Pairs of variables that join those of each sparse output that is no sum, shape (e, 2)."""
    evaluator, none = frames.evaluator, np.empty((0, 2), dtype=int)
    best, n_free = evaluator.best, np.count_nonzero(evaluator.lower < evaluator.upper)
    if best is None or best.values.terms is None or n_free < _FEWEST_VARIABLES:
        return none
    reads = supports(evaluator, frames.rng, evaluator.remaining // 2)[0]
    precision, widths = output_precision(evaluator), np.diff(reads.indptr)
    if precision is None:
        return none
    interacting = np.zeros(len(widths), dtype=bool)
    splits = halvings(np.arange(evaluator.dim), frames.rng)
    for _ in range(_FRAMES):
        if interacting[widths > 1].all():
            break
        a, b = frames.draw()
        points = np.vstack([a, b, np.where([*next(splits), *next(splits)], b, a)])
        values = evaluator.evaluate(points).outputs
        mixed, bound = precision.mixed(values[0], values[2::2], values[3::2], values[1])
        interacting |= (abs(mixed) > bound).any(axis=0)
    joined = reads[np.flatnonzero(interacting & (widths > 1))]
    first = joined.indices[joined.indptr[:-1]].repeat(np.diff(joined.indptr))
    return np.c_[first, joined.indices]
