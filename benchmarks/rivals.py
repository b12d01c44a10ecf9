"""What a user would try, untuned: SLSQP restarted or hopping, annealing, and CMA-ES."""

import contextlib

import numpy as np
from scipy.optimize import minimize

from benchmarks.peers import EQ_TOL, Finished
from benchmarks.problems.spread import Case


class _Counter:
    """Gives f, g and h of each point, and keeps the best feasible one within the budget."""

    def __init__(self, case: Case, max_evals: int) -> None:
        self.case, self.max_evals, self.n, self.best, self.x = case, max_evals, 0, np.inf, None

    def __call__(self, x):
        if self.n >= self.max_evals:
            raise Finished
        problem, none = self.case.problem, np.empty((len(x), 0))
        if problem.combined:
            f, g, h = (*problem.objective(x), none)[:3]
        else:
            f, g, h = (
                fn(x) if fn else none for fn in (problem.objective, problem.ineq, problem.eq)
            )
        feasible = (g <= 0).all(1) & (abs(h) <= EQ_TOL).all(1)
        values = np.where(feasible, f, np.inf)[: self.max_evals - self.n]
        if values.min() < self.best:
            self.best, self.x = values.min(), x[values.argmin()].copy()
        self.n += len(values)
        return f, g, h


def _descend(count, start):
    """On forward differences in the unit box, with the objective scaled to about ten."""
    problem, scale, state = count.case.problem, 10 / abs(count.case.optimum), {}

    def table(u):
        f, g, h = count(problem.lower + np.clip(u, 0, 1) * (problem.upper - problem.lower))
        return f * scale, -g - 1e-8, h

    def values(u):
        if state.get("u") != u.tobytes():
            state.update(u=u.tobytes(), values=[part[0] for part in table(u[None])], jac=None)
        return state["values"]

    def jacobians(u):
        here = values(u)
        if state["jac"] is None:
            step = np.where(u + 1.5e-8 > 1, -1.5e-8, 1.5e-8)
            pairs = zip(table(u + np.diag(step)), here, strict=True)
            state["jac"] = [np.ascontiguousarray((a - b).T / step) for a, b in pairs]
        return state["jac"]

    rows = [
        {"type": kind, "fun": lambda u, i=i: values(u)[i], "jac": lambda u, i=i: jacobians(u)[i]}
        for i, kind, given in ((1, "ineq", problem.ineq), (2, "eq", problem.eq))
        if given
    ]
    minimize(
        lambda u: values(u)[0],
        start,
        jac=lambda u: jacobians(u)[0],
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints=rows,
        options={"maxiter": 1000, "ftol": 1e-8},
    )


def _unit(count, x, rng):
    lower, upper = count.case.problem.lower, count.case.problem.upper
    return rng.random(len(lower)) if x is None else (x - lower) / (upper - lower)


def restarts(count, rng):
    _descend(count, _unit(count, count.case.x0, rng))
    while True:
        _descend(count, _unit(count, None, rng))


def hops(count, rng):
    """Monotonic basin hopping: all variables of the best point move by 3 to 15% of their range."""
    _descend(count, _unit(count, count.case.x0, rng))
    while True:
        u = _unit(count, count.x, rng)
        _descend(count, np.clip(u + rng.uniform(0.03, 0.15) * rng.uniform(-1, 1, len(u)), 0, 1))


def annealing(count, rng):
    """One or two variables step by one; the violation sum has a weight that adapts."""

    def score(x):
        f, g, _ = count(x[None])
        return f[0] / abs(count.case.optimum), np.maximum(g, 0).sum()

    lower, upper = count.case.problem.lower, count.case.problem.upper
    x, weight = upper.copy(), 0.01
    f, violation = score(x)
    while True:
        y = x.copy()
        for k in rng.integers(len(x), size=rng.integers(1, 3)):
            step = rng.choice([-1, 1])
            y[k] += step if lower[k] <= y[k] + step <= upper[k] else -step
        new_f, new_violation = score(y)
        temperature = 0.3 / len(x) * 0.01 ** (count.n / count.max_evals)
        if new_f - f + weight * (new_violation - violation) <= temperature * rng.exponential():
            x, f, violation = y, new_f, new_violation
        weight = min(max(weight * (1.001 if violation > 0 else 0.999), 1e-5), 10)


def cma_es(count, rng):
    """pycma in the unit box, with ten times the objective's size on each unit of violation."""
    import cma

    case, start = count.case, _unit(count, count.case.x0, rng)
    lower, width = case.problem.lower, case.problem.upper - case.problem.lower
    options = {"bounds": [0, 1], "verbose": -9, "seed": int(rng.integers(1, 2**31))}
    search = cma.CMAEvolutionStrategy(start, 0.1, options)
    while True:
        x = lower + np.array(asked := search.ask()) * width
        f, g, h = count(np.where(case.problem.integrality, np.rint(x), x))
        violation = np.maximum(g, 0).sum(axis=1) + abs(h).sum(axis=1)
        search.tell(asked, list(f + 10 * abs(case.optimum) * violation))


def rivals_for(case: Case) -> tuple:
    return (annealing,) if case.problem.integrality.any() else (restarts, hops)


def best_value(rival, case: Case, max_evals: int, seed: int) -> float:
    """Infinite if the rival finds no feasible point."""
    count = _Counter(case, max_evals)
    with contextlib.suppress(Finished):
        rival(count, np.random.default_rng(seed))
    return count.best
