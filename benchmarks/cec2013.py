"""Cost and accuracy of the decomposers on CEC 2013 LSGO, with the variables shuffled.

python -m benchmarks.cec2013 --methods auto erdg dg2 --seeds 5
"""

import argparse

import numpy as np

import ccopt
from ccopt.problems import cec2013
from ccopt.quality import adjusted_rand_index


def measure(number: int, method: str, seeds: int) -> tuple[float, str]:
    """The mean cost, and a cell of cost, exact runs and the least adjusted Rand index."""
    costs, exact, indices = [], 0, []
    for seed in range(seeds):
        problem = cec2013(number, shuffle=seed)
        found = ccopt.decompose(problem, method, seed=seed)
        costs.append(found.n_evals)
        exact += found.groups == problem.true_groups
        indices.append(adjusted_rand_index(found.groups, problem.true_groups))
    accuracy = "exact" if exact == seeds else f"{exact}/{seeds} exact, ARI {min(indices):.2f}"
    return float(np.mean(costs)), f"{np.mean(costs):,.0f} | {accuracy}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "erdg"])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    totals = dict.fromkeys(options.methods, 0.0)
    print("| |", " | ".join(f"`{method}` | groups" for method in totals), "|")
    print("| --- " + "| ---: | --- " * len(totals) + "|")
    for number in range(1, 16):
        cells = []
        for method in totals:
            cost, cell = measure(number, method, options.seeds)
            totals[method] += cost
            cells.append(cell)
        print(f"| f{number} |", " | ".join(cells), "|", flush=True)
    print("| all |", " | ".join(f"{total:,.0f} |" for total in totals.values()), "|")
    if {"auto", "erdg"} <= totals.keys():
        print(f"\nauto / erdg: {totals['auto'] / totals['erdg']:.2f}")


if __name__ == "__main__":
    try:
        main()
    except ccopt.InputError as error:
        raise SystemExit(str(error)) from None
