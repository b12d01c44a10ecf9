"""Partition crossover of two local optima (Tinós, Whitley and Chicano, 2015)."""

from ccopt._numerics.differences.changes import labelled_changes
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats
from ccopt._runtime.evaluation.points import Point, evaluate

from .._derivatives.structure import Structure


def cross(
    space: Space, structure: Structure, held: Point, found: Point, multipliers: Floats
) -> Point | None:
    """`held` with each part of `found` that lowers the Lagrangian; None if that is one of them."""
    if not (held.finite and found.finite and structure.piece.any()):
        return None
    label = structure.partition(space.step(held, found))
    variables = space.variables[label >= 0]
    values = found.x[variables]
    move, changes = labelled_changes(space.evaluator, held, variables, values, label[label >= 0])
    better = (changes.f + changes.c @ multipliers < -1e-9 * abs(held.f))[move]
    if better.sum() in (0, space.size):
        return None
    x = held.x.copy()
    x[variables[better]] = values[better]
    return evaluate(space.evaluator, x)
