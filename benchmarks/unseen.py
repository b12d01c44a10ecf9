"""ccopt and its rivals on the families of problems/unseen.py: the median best feasible objective.

python -m benchmarks.unseen [NAME ...]
"""

import sys
import warnings
from statistics import median

import numpy as np
from joblib import Parallel, delayed

import ccopt
from benchmarks.problems.unseen import CASES
from benchmarks.rivals import best_value, cma_es, rivals_for

BUDGETS, SEEDS = (20, 100), (1, 2, 3)  # evaluations for each variable


def row(name: str, per_variable: int) -> str:
    case = CASES[name]()
    max_evals = per_variable * case.problem.dim

    def ours(seed: int) -> float:
        result = ccopt.minimize(case.problem, x0=case.x0, max_evals=max_evals, seed=seed)
        return result.fun if result.feasible else np.inf

    with warnings.catch_warnings(action="ignore"):
        theirs = {
            rival.__name__: median(best_value(rival, case, max_evals, seed) for seed in SEEDS)
            for rival in (*rivals_for(case), cma_es)
        }
        rivals = ", ".join(f"{rival} {value:.4g}" for rival, value in theirs.items())
        return f"| {name} | {per_variable} | {median(map(ours, SEEDS)):.4g} | {rivals} |"


if __name__ == "__main__":
    print("| Family | Evaluations a variable | ccopt | Rivals |\n| --- | ---: | ---: | --- |")
    jobs = (delayed(row)(name, k) for name in sys.argv[1:] or CASES for k in BUDGETS)
    print(*Parallel(2)(jobs), sep="\n")
