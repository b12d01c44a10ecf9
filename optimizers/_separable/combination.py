"""Picks a value for every variable of a scan at once, under the constraints."""

from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask

from .master import solve_master
from .scan import Scan


class Combination(NamedTuple):
    x: Floats  # a value for each of the scan's variables
    weights: Floats  # on the scan's entries; each row sums to one
    duals: Floats
    bound: float  # the program's optimum, with the cost of what it leaves violated
    overshoot: Floats  # how far each variable's real cost lies above its combination's
    c: Floats  # the rows, as predicted

    @property
    def cost(self) -> float:
        return self.bound + float(self.overshoot.sum())


def combine(scan: Scan, allowed: Mask) -> Combination | None:
    """The best combination of the `allowed` entries; None if the solver fails."""
    variable, entry = np.nonzero(allowed & np.isfinite(scan.f))
    f, c, changes = (
        scan.f[variable, entry],
        scan.c,
        scan.constraint_changes(variable, entry).T.tocsr(),
    )
    if (found := solve_master(variable, f, changes, c)) is None:
        return None
    weights = np.zeros_like(scan.f)
    weights[variable, entry] = used = found.weights
    x = (weights * scan.x).sum(axis=1)
    overshoot = scan.interpolate(x) - np.bincount(variable, used * f, len(x))
    return Combination(x, weights, found.duals, found.bound, overshoot, c + changes @ used)


def dive(
    scan: Scan, allowed: Mask, rng: np.random.Generator, n_programs: int
) -> tuple[Combination, Mask] | None:
    """Round variables whose combination spans a hump or a step, and solve again.

    Gives the cheapest combination met, and the entries that were allowed for it.
    """
    root = combine(scan, allowed)
    if root is None:
        return None
    best, current, narrowed = (root, allowed), root, allowed
    slight = 1e-7 * max(abs(scan.base.f), abs(root.bound))
    for _ in range(n_programs):
        if best[0].cost - root.bound <= slight:
            break
        narrowed = narrowed.copy()
        for i in _to_round(current.overshoot, rng):
            odds = current.weights[i] ** 2
            narrowed[i] = np.arange(len(odds)) == rng.choice(len(odds), p=odds / odds.sum())
        found = combine(scan, narrowed)
        if found and found.bound < best[0].cost:  # beside a step, only an evaluation tells the cost
            scan.evaluate(found.x)
        if found and found.cost < best[0].cost:
            best = found, narrowed
        if found and found.bound < best[0].cost - slight:
            current = found
        else:
            current, narrowed = root, allowed
    return best


def _to_round(overshoot: Floats, rng: np.random.Generator) -> Indices:
    count = 1 + np.count_nonzero(overshoot > 0.05 * abs(overshoot.max())) // 8
    return np.argsort(-overshoot * rng.uniform(0.3, 1, len(overshoot)))[:count]
