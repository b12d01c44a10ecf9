"""A small convex program with dense matrices, solved roughly and with little overhead."""

from typing import Any

import numpy as np
import piqp

from ccopt._numerics.steps.qp_program import Step
from ccopt._problem.arrays import Floats
from ccopt._runtime.stopping.long_calls import stop_if_told

_SETTINGS = {"max_iter": 40, "eps_abs": 1e-8}
_PRICE = 1e3  # the cost of a violation, in units at which its row is as steep as the objective
_AT_BOUND = 1e-6  # distance to a bound, as a share of the box, at which a solution is on it
_FIRST_ROWS = 0.7  # the number of nearest rows that are tried first, for each variable


def solve_dense_qp(
    gradient: Floats,
    hessian: Floats,
    jacobian: Floats,
    c: Floats,
    box: tuple[Floats, Floats],
    n_eq: int = 0,
) -> Step:
    """Minimize `g'd + d'Hd/2` in a box around zero, with `c + J d <= 0` as far as that can hold.

    Rows that hold at zero go on holding. The last `2 * n_eq` rows are the upper and then the lower
    sides of equality bands. Numbers that are not finite give `d = 0`.
    """
    (low, high), m = box, len(c) - n_eq
    unit = max(-low.min(), high.max(), 1e-100)
    pull = unit * np.linalg.norm(gradient) + unit**2 * hessian.diagonal().mean() + 1e-100
    sizes = unit * np.linalg.norm(jacobian[:m], axis=1) + 1e-9 * abs(c[:m]) + 1e-100
    d: Floats = np.zeros(len(low))
    net, iterations = np.zeros(m), 0
    if not np.isfinite(pull + sizes.sum() + hessian.sum()):
        return Step(d, np.zeros(len(c)), iterations)
    objective = gradient * unit / pull, hessian * unit**2 / pull
    rows = jacobian[:m] * (unit / sizes)[:, None]
    floors, ceilings = np.r_[np.full(m - n_eq, -np.inf), c[m:]] / sizes, -c[:m] / sizes
    # Most rows of a large model are far away. They are added only once a solution breaks them.
    taken = np.isfinite(floors)
    taken[np.argsort(ceilings, kind="stable")[: int(_FIRST_ROWS * len(low)) + 20]] = True
    while True:
        sides = floors[taken], ceilings[taken]
        d, net[taken], spent = _solve(*objective, rows[taken], sides, (low / unit, high / unit))
        iterations += spent
        if not (broken := ~taken & (rows @ d > ceilings)).any():
            break
        taken |= broken
    d = np.where(d * unit < low + _AT_BOUND * unit, low, d * unit)
    d = np.where(d > high - _AT_BOUND * unit, high, d)
    net *= pull / sizes
    return Step(d, np.maximum(np.r_[net, -net[m - n_eq :]], 0), iterations)


def _solve(
    gradient: Floats,
    hessian: Floats,
    rows: Floats,
    sides: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
) -> Step:
    """Solve with net multipliers for bands. Only a row violated at zero gets a slack variable."""
    stop_if_told()
    n, soft = len(gradient), np.flatnonzero((sides[0] > 0) | (sides[1] < 0))
    matrix = np.zeros((len(rows), n + len(soft)), order="F")
    matrix[:, :n], matrix[soft, n + np.arange(len(soft))] = rows, np.sign(sides[1][soft])
    solver: Any = piqp.DenseSolver()
    for name, value in _SETTINGS.items():
        setattr(solver.settings, name, value)
    curvature = np.zeros((n + len(soft),) * 2, order="F")
    curvature[:n, :n] = hessian
    solver.setup(
        P=curvature,
        c=np.concatenate([gradient, np.full(len(soft), _PRICE)]),
        G=matrix,
        h_l=sides[0],
        h_u=sides[1],
        x_l=np.concatenate([box[0], np.zeros(len(soft))]),
        x_u=np.concatenate([box[1], np.full(len(soft), np.inf)]),
    )
    solver.solve()
    result = solver.result
    d, net = result.x[:n], result.z_u - result.z_l
    if not np.isfinite(d.sum() + net.sum()):
        d, net = np.zeros(n), np.zeros(len(rows))
    return Step(np.clip(d, *box), np.clip(net, -_PRICE, _PRICE), result.info.iter)
