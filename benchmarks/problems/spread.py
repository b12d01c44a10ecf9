"""Problems of many kinds with known optima, for comparing solvers.

Most are made the same way. Take a function `base(z) >= 0` with `base(0) = 0`, and constraints that
are active at `z = 0`. Subtract from the objective each constraint times a multiplier. The
Lagrangian is then `base`, so `z = 0` is a global optimum, with value 0, at which the constraints
push back. An equality holds within 1e-4; it is offset so that `z = 0` lies on the edge of that
band, and no feasible point has a value below 0.

Every problem has its optimum at a random place, its variables shuffled, and ranges that differ
by up to six orders of magnitude.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ccopt
from ccopt._problem.arrays import Floats
from ccopt.problems import KnownProblem

Function = Callable[[Floats], Floats]


class Case(NamedTuple):
    problem: ccopt.Problem
    optimum: float  # or the best value known
    x0: Floats | None = None
    exact: Function | None = None  # the true objective, if the problem's own is imprecise
    unit: float | None = None  # what a gap is a share of, if not of the optimum


def _case(
    dim: int, base: Function, ineq: Function | None = None, eq: Function | None = None
) -> Case:
    rng = np.random.default_rng(dim)
    centre, unit = rng.uniform(-2, 2, dim), 10 ** rng.uniform(-3, 3, dim)
    order = rng.permutation(dim)
    zero = np.zeros((1, dim))
    on_ineq = rng.uniform(0.5, 2, ineq(zero).shape[1]) if ineq else None
    on_eq = rng.uniform(-1, 1, eq(zero).shape[1]) if eq else None

    def of_x(function: Function) -> Function:
        return lambda x: function(np.take(x / unit, order, axis=1) - centre)

    def objective(z: Floats) -> Floats:
        value = base(z)
        for constraint, multipliers in ((ineq, on_ineq), (eq, on_eq)):
            if constraint:
                value = value - (constraint(z) * multipliers).sum(axis=1)
        return value

    g = of_x(ineq) if ineq else None
    h = of_x(lambda z: eq(z) + 1e-4 * np.sign(on_eq)) if eq else None
    return Case(
        ccopt.Problem(of_x(objective), -5 * unit, 5 * unit, ineq=g, eq=h, vectorized=True), 0.0
    )


def _shared(z: Floats) -> Floats:
    """Two linear constraints over all the variables."""
    return np.column_stack([-z.sum(axis=1), (z * np.cos(np.arange(z.shape[1]))).sum(axis=1)])


def _local_and_shared(z: Floats) -> Floats:
    """A ball on each run of five variables, and the two shared constraints."""
    balls = (z * (z + 2 * np.sin(1.7 * np.arange(z.shape[1])))).reshape(len(z), -1, 5).sum(
        axis=2
    ) / 10
    return np.hstack([balls, _shared(z)])


def _rotation(size: int) -> Function:
    """Turns each run of `size` variables; the result has shape (n, runs, size)."""
    matrix = np.linalg.qr(np.random.default_rng(size).standard_normal((size, size)))[0]
    return lambda z: (z.reshape(-1, size) @ matrix).reshape(len(z), -1, size)


def _rosenbrock(z: Floats) -> Floats:
    return (100 * (z[..., 1:] - z[..., :-1] * (z[..., :-1] + 2)) ** 2 + z[..., :-1] ** 2).sum(
        axis=-1
    )


def _rastrigin(z: Floats) -> Floats:
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).reshape(len(z), -1).sum(axis=1)


def equality_chain(dim: int) -> Case:
    """A quartic chain under dim / 2 - 1 overlapping nonlinear equalities."""

    def eq(z: Floats) -> Floats:
        a, b, c = z[:, :-2:2], z[:, 1:-1:2], z[:, 2::2]
        return b + b**3 / 3 + np.sin(a) * np.cos(c) - a * c / 4

    return _case(dim, lambda z: (z**2).sum(axis=1) + (np.diff(z) ** 4).sum(axis=1), eq=eq)


def rosenbrock_chain(dim: int) -> Case:
    """One Rosenbrock valley through all the variables, with shared constraints."""
    return _case(dim, _rosenbrock, _shared)


def rotated_blocks(dim: int) -> Case:
    """Rotated blocks of 25, of condition 1e6 and not quadratic; local and shared constraints."""
    turn, weights = _rotation(25), np.logspace(0, 6, 25)

    def base(z: Floats) -> Floats:
        squares = turn(z) ** 2
        return (weights * squares + squares**2).sum(axis=(1, 2))

    return _case(dim, base, _local_and_shared)


def coupled(dim: int) -> Case:
    """Every variable interacts with every other: a rotated bowl of condition 1e3, and a quartic."""
    turn, weights = _rotation(dim), np.logspace(0, 3, dim)
    return _case(
        dim,
        lambda z: (weights * turn(z)[:, 0] ** 2).sum(axis=1) + (z**2).mean(axis=1) ** 2,
        _shared,
    )


def exponentials(dim: int) -> Case:
    """Separable and far from quadratic, with local and shared constraints."""
    return _case(dim, lambda z: (np.exp(2 * z) - 2 * z - 1).sum(axis=1), _local_and_shared)


def rastrigin(dim: int) -> Case:
    """Ten basins in each variable, with local and shared constraints."""
    return _case(dim, _rastrigin, _local_and_shared)


def ackley(dim: int) -> Case:
    """Multimodal, and not a sum over the variables."""

    def base(z: Floats) -> Floats:
        bowl = 20 - 20 * np.exp(-0.2 * np.sqrt((z**2).mean(axis=1)))
        return dim / 4 * (bowl + np.e - np.exp(np.cos(2 * np.pi * z).mean(axis=1)))

    return _case(dim, base, _shared)


def rippled_chain(dim: int) -> Case:
    """Rastrigin with springs between neighbours."""
    return _case(dim, lambda z: _rastrigin(z) + 2 * (np.diff(z) ** 2).sum(axis=1), _shared)


def rotated_rastrigin(dim: int, size: int = 4) -> Case:
    """Rastrigin in rotated blocks, so that no search along the axes finds the basins."""
    turn = _rotation(size)
    return _case(dim, lambda z: _rastrigin(turn(z)), _shared)


def plateaus(dim: int) -> Case:
    """A staircase bowl in each variable, with a shared equality."""
    return _case(
        dim, lambda z: (np.floor(3 * np.abs(z)) ** 2).sum(axis=1), eq=lambda z: _shared(z)[:, :1]
    )


def rotated_steps(dim: int) -> Case:
    """Staircases in rotated blocks of five, with no slope anywhere."""
    turn = _rotation(5)
    return _case(dim, lambda z: np.floor(4 * np.abs(turn(z))).sum(axis=(1, 2)))


def rotated_ridges(dim: int) -> Case:
    """Sharp, steep valleys in rotated blocks of five, with shared constraints."""
    turn, weights = _rotation(5), np.logspace(0, 2, 5)
    return _case(dim, lambda z: (weights * np.abs(turn(z))).sum(axis=(1, 2)), _shared)


def tariffs(dim: int) -> Case:
    """Meet a demand from suppliers who charge for each lot begun. The optimum is by enumeration."""
    rng = np.random.default_rng(dim)
    lot, price, n_lots = rng.integers(2, 10, dim), rng.uniform(0.8, 1.2, dim), 5
    demand = int(0.4 * n_lots * lot.sum())

    def charge(lots: Floats, i: slice | int = slice(None)) -> Floats:
        return price[i] * lot[i] * (lots + 0.05 * lots**2 + 0.5 * (lots > 0))

    least = np.r_[0.0, np.full(demand, np.inf)]  # dynamic programming over the amount covered
    for i in range(dim):
        left = np.maximum(np.arange(demand + 1) - lot[i] * np.arange(n_lots + 1)[:, None], 0)
        least = (least[left] + charge(np.arange(n_lots + 1.0), i)[:, None]).min(axis=0)
    problem = ccopt.Problem(
        lambda x: charge(np.ceil(x / lot)).sum(axis=1),
        np.zeros(dim),
        n_lots * lot,
        ineq=lambda x: demand - x.sum(axis=1),
        vectorized=True,
    )
    return Case(problem, float(least[-1]))


def dispatch(path: Path) -> Case:
    """A dynamic economic dispatch system from a JSON file. Its reference is no proven optimum."""
    data = json.loads(path.read_text(encoding="utf-8"))
    keys = ["p_min", "p_max", "a", "b", "c", "e", "f", "ramp", "demand", "loss"]
    p_min, p_max, a, b, c, e, f, ramp, demand, loss = (np.array(data[key]) for key in keys)

    def hourly(function: Function) -> Function:
        return lambda x: function(x.reshape(len(x), len(demand), -1)).reshape(len(x), -1)

    cost = hourly(lambda p: a * p**2 + b * p + c + np.abs(e * np.sin(f * (p_min - p))))
    problem = ccopt.Problem(
        lambda x: cost(x).sum(axis=1),
        np.tile(p_min, len(demand)),
        np.tile(p_max, len(demand)),
        ineq=hourly(lambda p: np.abs(np.diff(p, axis=1)) - ramp),
        eq=hourly(lambda p: (p - p @ loss * p).sum(axis=2) - demand),
        vectorized=True,
    )
    return Case(problem, data["reference_cost"])


SMOOTH = {
    "equality_chain": (equality_chain, 500),
    "rosenbrock_chain": (rosenbrock_chain, 200),
    "rotated_blocks": (rotated_blocks, 500),
    "coupled": (coupled, 300),
    "exponentials": (exponentials, 500),
}
RUGGED = {
    make.__name__: (make, 200)
    for make in (
        rastrigin,
        ackley,
        rippled_chain,
        rotated_rastrigin,
        plateaus,
        rotated_steps,
        rotated_ridges,
        tariffs,
    )
}


def known(make: Callable[..., KnownProblem], *arguments: int | str) -> Case:
    """One of the library's own test problems."""
    problem = make(*arguments)
    return Case(problem, problem.optimum)


def classic(name: str) -> Case:
    """One of pymoo's G1 to G24."""
    from pymoo.problems import get_problem

    source = get_problem(name)

    def column(key: str, count: int) -> Callable | None:
        return (lambda x: source.evaluate(x, return_values_of=[key])) if count else None

    g, h = column("G", source.n_ieq_constr), column("H", source.n_eq_constr)
    problem = ccopt.Problem(column("F", 1), source.xl, source.xu, ineq=g, eq=h, vectorized=True)
    return Case(problem, float(source.pareto_front()[0, 0]))
