"""A slow simulator's budget: the data profile of ccopt beside SciPy's COBYLA, COBYQA and SLSQP.

    python -m benchmarks.small_budgets [--plot docs/budgets.png]

A goal is a feasible point that leaves at most 1e-1, 1e-2 or 1e-3 of the start's gap. The peers
come from outside and never quite arrive, so inequalities count as met within 1e-6. They work in
the unit box. The CUTEst problems need the packages casadi and optiprofiler.
"""

import argparse
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scipy import optimize

import ccopt
from benchmarks.families import families
from benchmarks.peers import EQ_TOL, Finished
from benchmarks.problems.spread import Case
from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values

BUDGET = 20  # evaluations for each variable
LARGEST = 40  # variables: with more, the peers take minutes for each problem
GOALS = np.array([1e-1, 1e-2, 1e-3])
INEQ_TOL = 1e-6


class Referee:
    """Counts distinct points, and notes after how many for each variable a goal was met."""

    def __init__(self, case: Case) -> None:
        self.case, self._evaluator = case, ccopt.Evaluator(case.problem)
        self._seen: dict[bytes, Values] = {}
        self.costs = np.full(len(GOALS), np.inf)

    def __call__(self, x: Floats) -> Values:
        case, problem = self.case, self.case.problem
        x = np.clip(x, problem.lower, problem.upper)
        if x.tobytes() not in self._seen:
            if len(self._seen) >= BUDGET * problem.dim or np.isfinite(self.costs).all():
                raise Finished
            self._seen[x.tobytes()] = values = self._evaluator.evaluate(x[None])
            if (values.g <= INEQ_TOL).all() and (abs(values.h) <= EQ_TOL).all():
                met = values.f[0] - case.optimum <= GOALS * case.unit
                self.costs[met] = np.minimum(self.costs[met], len(self._seen) / problem.dim)
        return self._seen[x.tobytes()]


def run_ccopt(referee: Referee) -> None:
    def model(x: Floats) -> tuple[float, Floats, Floats]:
        values = referee(x)
        return values.f[0], values.g[0], values.h[0]

    stated = referee.case.problem
    problem = ccopt.Problem(model, stated.lower, stated.upper, combined=True)
    ccopt.minimize(problem, x0=referee.case.x0, max_evals=BUDGET * problem.dim, seed=1)


def run_scipy(method: str, options: dict[str, float], referee: Referee) -> None:
    """An open range counts as ten units wide."""
    problem, x0 = referee.case.problem, referee.case.x0
    width = problem.upper - problem.lower
    free, unit = width > 0, np.where(width < 1e5, width, 10.0)
    lower, upper = ((side - x0)[free] / unit[free] for side in (problem.lower, problem.upper))

    def at(u: Floats) -> Values:
        return referee(x0 + np.diag(unit)[:, free] @ u)

    first = referee(x0)
    rows = [{"type": "ineq", "fun": lambda u: -at(u).g[0]}] * bool(first.g.size)
    rows += [{"type": "eq", "fun": lambda u: at(u).h[0]}] * bool(first.h.size)
    optimize.minimize(
        lambda u: at(u).f[0] / referee.case.unit,
        np.zeros(free.sum()),
        method=method,
        bounds=optimize.Bounds(lower, upper),
        constraints=rows,
        options={"maxiter": 10**6} | options,
    )


SOLVERS = {
    "ccopt": run_ccopt,
    "COBYLA": partial(run_scipy, "COBYLA", {"rhobeg": 0.1, "tol": 1e-9}),
    "COBYQA": partial(run_scipy, "COBYQA", {"initial_tr_radius": 0.1, "final_tr_radius": 1e-9}),
    "SLSQP": partial(run_scipy, "SLSQP", {"ftol": 1e-12}),
}


def costs(name: str, solver: str) -> Floats:
    with warnings.catch_warnings(action="ignore"), suppress(Finished):
        referee = Referee(families(None, None)["budgets"].entries[name].make())
        SOLVERS[solver](referee)
    return referee.costs


def plot(table: Floats, path: Path) -> None:
    """Moré and Wild's data profile, over all problems and goals."""
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes, budgets = figure.subplots(), np.linspace(0, BUDGET, 401)
    for name, own, style in zip(SOLVERS, table, ("-", "--", "-.", ":"), strict=True):
        shares = 100 * (own.reshape(-1, 1) <= budgets).mean(axis=0)
        axes.step(budgets, shares, style, where="post", label=name)
    axes.set(xlim=(0, BUDGET), ylim=(0, 100), xticks=range(0, BUDGET + 1, 5))
    axes.set(xlabel="Evaluations for each variable", ylabel="Goals reached, percent")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path, help="a file for the data profile")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    entries = families(None, None)["budgets"].entries
    names = [name for name, entry in entries.items() if entry.make().problem.dim <= LARGEST]
    jobs = (delayed(costs)(name, solver) for solver in SOLVERS for name in names)
    table = np.reshape(Parallel(args.jobs)(jobs), (len(SOLVERS), len(names), len(GOALS)))
    print("| Evaluations a variable to 1e-3 |", *(f"{solver} |" for solver in SOLVERS))
    print("|" + " --- |" * (1 + len(SOLVERS)))
    for name, row in zip(names, table[..., -1].T, strict=True):
        print(f"| {name} |", *(f"{cost:.1f} |".replace("inf", "no") for cost in row))
    for k in (5, 10, BUDGET):
        shares = 100 * (table <= k).mean(axis=(1, 2))
        print(f"| Percent of all goals at {k} |", *(f"{share:.0f} |" for share in shares))
    if args.plot:
        plot(table, args.plot)


if __name__ == "__main__":
    main()
