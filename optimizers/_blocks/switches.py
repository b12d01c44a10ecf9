"""Sets of variables that switch something on as soon as one of them leaves its lower bound."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.changes import single_changes
from ccopt._numerics.probing.labels import groups_of
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, evaluate

_ON = 1e-4  # share of a range at which a variable is in use, but changes little else
_JUMP = 30.0  # least ratio of a jump to the change from doubling that value
_SAME = 0.05  # the relative difference between two measurements of one jump
_FEWEST = 3  # the fewest switches that are worth a search


class Switch(NamedTuple):
    """Variables that share a fixed charge. It is off while all are at their lower bounds."""

    members: Indices  # continuous variables
    flag: Indices  # the binary variable that allows them, if there is one


def find_switches(space: Space, point: Point, jacobian: sparse.csr_array | None) -> list[Switch]:
    """The switches that jumps reveal (fixed charges, counts), or that binary variables state."""
    found = _flagged(space, point, jacobian) if len(space.integers) else _jumping(space, point)
    return found if len(found) >= _FEWEST else []


def _flagged(space: Space, point: Point, jacobian: sparse.csr_array | None) -> list[Switch]:
    """A constraint that reads one binary variable alone ties its continuous variables to it."""
    lower, upper = space.evaluator.lower, space.evaluator.upper
    flags = space.integers[(upper - lower)[space.integers] == 1]
    if jacobian is None or len(flags) < _FEWEST:
        return []
    flipped = (lower + upper - point.x)[flags]
    changes = single_changes(space.evaluator, point, flags, flipped).c
    own = (changes != 0).multiply((changes != 0).sum(axis=0) == 1).astype(float)
    ties = sparse.csr_array(own @ abs(jacobian))
    members = np.split(space.variables[ties.indices], ties.indptr[1:-1])
    return [Switch(m, flags[[k]]) for k, m in enumerate(members) if len(m)]


def _jumping(space: Space, point: Point) -> list[Switch]:
    """Switches found by jumps in the outputs. It costs two evaluations if there are none."""

    def change(base: Point, members: Indices, share: float = _ON) -> Floats:
        step = share * np.isin(np.arange(space.size), members)
        with np.errstate(invalid="ignore"):
            return (
                evaluate(space.evaluator, space.moved(base, step)).values.raw[0]
                - base.values.raw[0]
            )

    def jumps(base: Point, members: Indices) -> Floats:
        once, twice = change(base, members), change(base, members, 2 * _ON)
        clear = _JUMP * abs(twice - once) + 1e-9 * abs(base.values.raw[0])
        return np.where(abs(once) > clear, once, 0.0)

    def same(a: Floats, b: Floats) -> bool:
        return bool((abs(a - b) <= _SAME * abs(b))[b != 0].all())

    idle = np.flatnonzero(point.x[space.variables] - space.floor < _ON * space.width)
    if not (len(idle) and jumps(point, idle).any() and (space.lower == space.floor).all()):
        return []
    if not (
        off := evaluate(space.evaluator, space.moved(point, np.full(space.size, -np.inf)))
    ).finite:
        return []
    sizes = np.array([jumps(off, np.array([i])) for i in range(space.size)])
    jumping = np.flatnonzero(sizes.any(axis=1))
    label = np.arange(space.size)
    if not same(change(off, jumping), sizes.sum(axis=0)):  # Some variables share a jump.
        for i in jumping:
            alike = (j for j in jumping[jumping < i] if label[j] == j and same(sizes[j], sizes[i]))
            label[i] = next((j for j in alike if same(change(off, np.array([i, j])), sizes[i])), i)
    groups = groups_of(np.unique(label[jumping], return_inverse=True)[1]) if len(jumping) else []
    return [Switch(space.variables[jumping[group]], jumping[:0]) for group in groups]
