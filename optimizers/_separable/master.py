"""The master program of Dantzig and Wolfe: weights on each variable's samples, under constraints.

If the functions are sums over the variables, the samples predict any combination with no
evaluation. In the linear program all but a few variables come out on one sample, and its duals are
multipliers. Integer variables must come out on one. Only the samples that the linear program
prices best go to branch and bound, as in the core of a knapsack problem (Balas and Zemel, 1980).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.matrices import row_maxima, scale_rows
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.stopping.long_calls import in_thread, linear_program

_SLACK_COST = 1e4  # a violation's cost, in typical costs: elastic rows always have a solution
_UNUSED = 1e-10  # a weight that is round-off
_NONZEROS = 25  # mean nonzeros for each sample; past it, only the rows nearest to binding stay
# A limit on the nodes does not bound the time of branch and bound, so the core's size does. The
# node limit is `_NODES` divided by the core's nonzeros.
_CORE_NONZEROS, _NODES, _GAP = 3000, 100_000, 1e-5
# Charges to `Space.work`: a linear program, the nonzeros that add one unit, and branch and bound.
_LINEAR_WORK, _NONZEROS_A_WORK, _BRANCHING_WORK = 20, 100, 200


class Master(NamedTuple):
    weights: Floats  # on the samples; each variable's add up to one
    duals: Floats  # of the linear program
    bound: float  # its optimum, with the cost of what it leaves violated
    work: int


def solve_master(
    owner: Indices,
    f: Floats,
    changes: sparse.csr_array,
    c: Floats,
    integer: Mask | None = None,
    core: int = 0,
) -> Master | None:
    """Minimize `f @ weights` under `c + changes @ weights <= 0`; None if the solver fails.

    Args:
        owner: For each sample its variable, numbered from 0 without gaps.
        integer: The samples whose weight must be 0 or 1.
        core: How many of those that the linear program does not use may go to branch and bound.
    """
    from scipy.optimize import linprog  # a quarter of a second that most starts need not pay

    size = row_maxima(changes)
    rows = np.flatnonzero((c + changes.maximum(0).sum(axis=1) > 0) & (size > 1e-100))
    nearest = rows[np.argsort(-c[rows] / size[rows], kind="stable")]
    n_kept = np.searchsorted(np.cumsum(np.diff(changes.indptr)[nearest]), _NONZEROS * len(f))
    rows = np.sort(nearest[:n_kept])
    scale = float(np.quantile(np.abs(f[f != 0]), 0.75)) if f.any() else 1.0
    cost, matrix = np.clip(f / scale, -1e9, 1e9), scale_rows(changes[rows], 1 / size[rows])
    limits = np.maximum(-c[rows] / size[rows], -1e9) - 1e-12 * (integer is None)
    costs, inequalities, one_each = _elastic(owner, cost, matrix)
    n = one_each.shape[0]
    options = {"presolve": False, "maxiter": 50 * (n + len(rows))}
    options["primal_feasibility_tolerance"] = 1e-9  # type: ignore[assignment]
    program = costs, inequalities, limits, one_each, np.ones(n)
    solve = partial(linprog, *program, method="highs-ds", options=options)
    relaxed = linear_program(solve, len(rows), inequalities.nnz + one_each.nnz)
    if relaxed.status != 0:
        return None
    weights, work = relaxed.x[: len(f)], _LINEAR_WORK + matrix.nnz // _NONZEROS_A_WORK
    if integer is not None and (integer & (abs(weights - np.rint(weights)) > 1e-9)).any():
        reduced = np.where(weights > _UNUSED, -np.inf, relaxed.lower.marginals[: len(f)])
        weights, more = _branch(
            owner, cost, matrix, limits, integer, weights, reduced, core, c[rows] > 0
        )
        work += more
    weights = np.where(weights > _UNUSED, weights, 0.0)
    weights = weights if integer is None else np.where(integer, np.rint(weights), weights)
    totals, duals = np.bincount(owner, weights), np.zeros(len(c))
    if not (totals > 0).all():  # HiGHS can call a badly scaled program solved, with a row broken
        return None
    duals[rows] = np.maximum(-relaxed.ineqlin.marginals, 0) * scale / size[rows]
    return Master(weights / totals[owner], duals, relaxed.fun * scale, work)


def _elastic(
    owner: Indices, cost: Floats, matrix: sparse.csr_array
) -> tuple[Floats, sparse.csr_array, sparse.csr_array]:
    """The costs, the rows and each variable's sum of weights, with a slack for each row."""
    m, k = matrix.shape
    one_each = sparse.csr_array((np.ones(k), (owner, np.arange(k))), (owner.max() + 1, k + m))
    rows = sparse.hstack([matrix, -sparse.eye_array(m)], format="csr")
    return np.r_[cost, np.full(m, _SLACK_COST)], rows, one_each


def _branch(
    owner: Indices,
    cost: Floats,
    matrix: sparse.csr_array,
    limits: Floats,
    integer: Mask,
    relaxed: Floats,
    reduced: Floats,
    n_more: int,
    violated: Mask,
) -> tuple[Floats, int]:
    """Integer weights near the `relaxed` ones, and the work done. It rounds if no core fits.

    Only the rows that were `violated` before are elastic, since slacks weaken the solver's cuts.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    order = np.lexsort((relaxed, owner))
    heaviest = order[np.diff(owner[order], append=-1) != 0]  # of each variable
    others = np.setdiff1d(np.arange(len(cost)), heaviest)
    others = others[np.argsort(np.where(integer, reduced, -np.inf)[others], kind="stable")]
    # The core's columns are changes from the heaviest samples, so other variables drop out.
    columns = (matrix[:, others] - matrix[:, heaviest[owner[others]]]).tocsc()
    left = limits - matrix[:, heaviest].sum(axis=1)
    least = np.count_nonzero(~integer[others])
    count = np.count_nonzero(np.isinf(reduced[others]) & integer[others]) + n_more
    while True:
        part = columns[:, : least + count].tocsr()
        rows = np.flatnonzero(part.maximum(0).sum(axis=1) > left)
        if part[rows][:, least:].nnz <= _CORE_NONZEROS:
            break
        count = count * 2 // 3
    core, part, left = others[: least + count], part[rows], left[rows]
    weights, work = np.zeros(len(cost)), 0
    weights[core] = relaxed[core] * ~integer[core]
    if count:
        own = np.unique(owner[core], return_inverse=True)[1]
        costs, inequalities, one_each = _elastic(own, (cost - cost[heaviest][owner])[core], part)
        solve = partial(
            milp,
            costs,
            integrality=np.pad(integer[core], (0, len(rows))),
            bounds=Bounds(0, np.r_[np.ones(len(core)), np.where(violated[rows], np.inf, 0)]),
            constraints=[
                LinearConstraint(inequalities, ub=left),
                LinearConstraint(one_each, ub=1),
            ],
            options={
                "node_limit": _NODES // max(part.nnz, 100),
                "mip_rel_gap": _GAP,
                "presolve": False,
            },
        )
        solution = in_thread(solve)
        work = _BRANCHING_WORK + (solution.mip_node_count or 0)
        if solution.x is not None:
            weights[core] = solution.x[: len(core)]
    weights[heaviest] = 1 - np.bincount(owner, weights)
    return weights, work
