"""Picks a value for every variable of a table at once, under the constraints.

If the functions are sums over the variables, the table predicts any combination of its samples
with no evaluation. The best blend of samples is a linear program (the master problem of Dantzig
and Wolfe). All but a few variables come out on one sample, and its duals price the constraints.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ccopt._core.arrays import Floats, Indices, Mask
from ccopt._solve.changes import row_maxima, scale_rows

from .table import Table


class Blend(NamedTuple):
    x: Floats  # a value for each of the table's variables
    weights: Floats  # on the table's entries; each row sums to one
    prices: Floats
    bound: float  # the program's optimum, with the cost of what it leaves violated
    overshoot: Floats  # how far each variable's real cost lies above its blend's
    c: Floats  # the constraints, as predicted

    @property
    def cost(self) -> float:
        return self.bound + float(self.overshoot.sum())


def blend(table: Table, allowed: Mask, c: Floats) -> Blend | None:
    """The best blend of the `allowed` entries, where the base point's constraints are `c`."""
    n = len(table.variables)
    variable, entry = np.nonzero(allowed & np.isfinite(table.f))
    f = table.f[variable, entry]
    changes = table.c[table.sample[variable, entry]].T.tocsr()
    rows = np.flatnonzero((c + changes.maximum(0).sum(axis=1) > 0) & (np.diff(changes.indptr) > 0))
    size = row_maxima(changes)[rows]
    scale = np.quantile(np.abs(f[f != 0]), 0.5) if f.any() else 1.0
    slack_cost = np.full(len(rows), 1e4)
    choice = sparse.csr_array(
        (np.ones(len(f)), (variable, np.arange(len(f)))), (n, len(f) + len(rows))
    )
    solution = linprog(
        np.concatenate([np.clip(f / scale, -1e9, 1e9), slack_cost]),
        A_ub=sparse.hstack([scale_rows(changes[rows], 1 / size), -sparse.eye_array(len(rows))]),
        b_ub=np.maximum(-c[rows] / size, -1e9) - 1e-12,
        A_eq=choice,
        b_eq=np.ones(n),
        method="highs-ds",
        options={
            "presolve": False,
            "maxiter": 50 * (n + len(rows)),
            "primal_feasibility_tolerance": 1e-9,
        },
    )
    if solution.status != 0:
        return None
    weights = np.zeros_like(table.f)
    weights[variable, entry] = np.where(solution.x[: len(f)] > 1e-13, solution.x[: len(f)], 0.0)
    weights /= weights.sum(axis=1, keepdims=True)
    x = (weights * table.x).sum(axis=1)
    prices = np.zeros(len(c))
    prices[rows] = np.maximum(-solution.ineqlin.marginals, 0) * scale / size
    used = weights[variable, entry]
    overshoot = table.interpolate(x) - np.bincount(variable, used * f, n)
    return Blend(x, weights, prices, solution.fun * scale, overshoot, c + changes @ used)


def dive(
    table: Table, allowed: Mask, c: Floats, root: Blend, rng: np.random.Generator, n_programs: int
) -> Blend:
    """Round variables whose blend spans a hump or a step, and solve again; keep the cheapest."""
    best, current, narrowed = root, root, allowed.copy()
    slight = 1e-9 * max(abs(table.base.f), abs(root.bound))
    for _ in range(n_programs):
        if best.cost - root.bound <= slight:
            break
        for i in _to_round(current.overshoot, slight, rng):
            narrowed[i] = False
            odds = current.weights[i] ** 2
            narrowed[i, rng.choice(len(odds), p=odds / odds.sum())] = True
        found = blend(table, narrowed, c)
        if found and found.cost < best.cost:
            best = found
        if found and found.bound < best.cost - slight:
            current = found
        else:
            current, narrowed = root, allowed.copy()
    return best


def _to_round(overshoot: Floats, slight: float, rng: np.random.Generator) -> Indices:
    count = 1 + np.count_nonzero(overshoot > max(slight, 0.05 * overshoot.max())) // 8
    return np.argsort(-overshoot * rng.uniform(0.3, 1, len(overshoot)))[:count]
