"""How progress is measured, on a scale that all moves share."""

import numpy as np

from ccopt._runtime.evaluation.points import Point

AGREE = 1e-6  # relative difference between two values of the same optimum
NEW_BASIN = 1e-3  # a gain that is more than the same optimum, found more exactly
PAID = 0.5  # a turn's gain that is worth another such turn
DISCOUNT = 0.1  # the weight of progress by a search that is not yet ahead, beside a real gain
FAR = 5e-3  # the distance, as a share of a range, within which points lie in the same basin
NEARLY = 0.1  # a step that leaves less than this share of a violation is nearly a repair
_LARGEST_FALL = 1e-3  # caps a gain at log(1000), for a value that reaches or crosses zero


def gain(before: Point, after: Point) -> float:
    """The fall of the violation until there is none, then of the objective, on a log scale."""
    if not after.clearly_beats(before):
        return 0.0
    if not (before.finite and after.finite):
        return 1.0
    if before.violation > 0:
        return fall(before.violation, after.violation)
    return fall(before.f, after.f)


def lead(point: Point, best: Point) -> float:
    """What a point would gain if it were feasible."""
    if best.violation > 0:
        return np.inf
    return fall(best.f, point.f) if point.finite and point.f < best.f else 0.0


def agree(optimum: Point, end: Point) -> bool:
    """Whether a descent has ended at the value of this optimum."""
    return end.violation == 0 and abs(end.f - optimum.f) <= AGREE * max(abs(optimum.f), AGREE)


def fall(before: float, after: float) -> float:
    """`|log(before / after)|`, extended to values of any sign."""
    smaller, larger = sorted((abs(before), abs(after)))
    return float(np.log1p(abs(before - after) / max(smaller, _LARGEST_FALL * larger, 1e-300)))


def has_fallen(before: float, after: float) -> bool:
    """Whether a value has fallen by more than polishing would bring."""
    return after < before - 1e-9 * abs(before)
