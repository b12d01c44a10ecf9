"""Which decomposer leads to the better optimum? The table and the picture of docs/paper.md.

    python -m ccopt experiment=optima
    python -m ccopt experiment=optima dim=500 problem=f4,rotated_constrained seed=0 max_evals=3.5e6
    python -m benchmarks.optima outputs/optima --keep benchmarks/optima_runs.csv
    python -m benchmarks.optima benchmarks/optima_runs.csv --picture docs/payoff.png

Each of the first two takes about 20 minutes of one core; `hydra.launcher.n_jobs=1` keeps it to one.
Repeat a command to go on after a stop, or with more seeds, problems or decomposers.

All runs of a size have the same budget. A run's gap is read from its history, 5,000 evaluations a
variable after its decomposer ended, so that the groups are compared and not their cost.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.paper_claims import mark, show
from ccopt._api.drawing.axes import STYLE, value_axis
from ccopt._runs.settings import natural_order
from ccopt.report._runs import FinishedRun, read_runs

SEARCH = 5000  # evaluations a variable
BASELINE = "random"
SETTINGS = ["dim", "problem", "decomposer", "seed"]


def read(source: Path) -> pd.DataFrame:
    """One row for each run. The gap of an infeasible run is infinite, so that it ranks last."""
    if source.is_file():
        return pd.read_csv(source)
    found, left_out = read_runs(source)
    for line in left_out:
        print(line)
    runs = pd.DataFrame(map(row_of, found))
    if runs.duplicated(SETTINGS).any():
        raise SystemExit(f"some runs in {source} differ in none of: {', '.join(SETTINGS)}")
    return runs


def row_of(run: FinishedRun) -> dict[str, object]:
    row = {key: run.settings[key] for key in SETTINGS}
    if run.settings.get("problem.constrained"):
        row["problem"] += "_constrained"
    cost = int(run.figures["decomposition_evals"])
    end = cost + SEARCH * row["dim"]
    return row | {
        "gap": float(f"{run.value_after(np.array([end]))[0] - run.optimum:.6g}"),
        "short": end > run.figures["n_evals"],
        "decomposition_evals": cost,
        "adjusted_rand_index": round(run.figures["adjusted_rand_index"], 4),
        "pairs_together": round(run.figures["pairs_together"], 4),
    }


def cases_of(runs: pd.DataFrame) -> list[tuple[int, str, pd.DataFrame]]:
    cases = [(dim, name, own) for (dim, name), own in runs.groupby(["dim", "problem"])]
    return sorted(cases, key=lambda case: (case[0], natural_order(case[1])))


def tables(runs: pd.DataFrame, methods: list[str]) -> None:
    rows: list[list[object]] = []
    for dim, name, case in cases_of(runs):
        cells = [cell(case[case.decomposer == method], case) for method in methods]
        rows.append([name, dim, case.seed.nunique(), *cells])
    show(["Median gap", "Variables", "Seeds", *(f"`{method}`" for method in methods)], rows)
    print(f'\n"+" and "-": significantly better and worse than `{BASELINE}` (rank sum, 5%).')
    if runs.short.any():
        print(f'"*": some run had fewer than {SEARCH:,} evaluations a variable left to search.')
    rows = []
    for (dim, method), own in runs.groupby(["dim", "decomposer"]):
        cost = f"{own.decomposition_evals.median():,.0f}"
        accuracy = own[["adjusted_rand_index", "pairs_together"]].median()
        rows.append([f"`{method}`", dim, cost, *accuracy])
    show(["Medians", "Variables", "Evaluations", "Adjusted Rand index", "Pairs together"], rows)


def cell(own: pd.DataFrame, case: pd.DataFrame) -> str:
    if own.empty:
        return ""
    median = float(f"{own.gap.median():.3g}")
    text = f"{median:,g}" if np.isfinite(median) else "infeasible"
    sign = mark(own.gap, case.gap[case.decomposer == BASELINE])
    return text + "*" * bool(own.short.any()) + (f" ({sign})" if sign in ("+", "-") else "")


def picture(runs: pd.DataFrame, methods: list[str], path: Path) -> None:
    """A panel for each problem and size, with a dot for each run and a bar for the median."""
    sizes = [cases_of(own) for _, own in runs.groupby("dim")]
    shape = len(sizes), max(map(len, sizes))
    with rc_context(STYLE):
        figure = Figure(figsize=(3 * shape[1], 2.3 * shape[0]), layout="constrained")
        for row, cases in enumerate(sizes):
            for column, (dim, name, case) in enumerate(cases):
                axes = figure.add_subplot(*shape, row * shape[1] + column + 1)
                low, high = value_axis(axes, case.gap.to_numpy())
                for k, method in enumerate(methods):
                    gaps = case.gap[case.decomposer == method]
                    style = {"color": f"C{k}", "clip_on": False, "in_layout": False, "ls": ""}
                    for own, marker in ((gaps[gaps < np.inf], "o"), (gaps[gaps == np.inf], "x")):
                        axes.plot([k] * len(own), own.clip(low, high), marker=marker, **style)
                    if len(gaps) > 1:
                        axes.hlines(np.clip(gaps.median(), low, high), k - 0.3, k + 0.3, "black")
                axes.set_xticks(range(len(methods)), methods)
                axes.set(title=f"{name}, {dim} variables", xlim=(-0.5, len(methods) - 0.5))
                axes.set_ylabel("" if column else "gap")
                axes.grid(axis="y", color="0.9")
        figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path, help="the sweep's folder, or a kept file")
    parser.add_argument("--keep", type=Path, help="a CSV file to write the runs to")
    parser.add_argument("--picture", type=Path, help="a PNG file to draw them in")
    args = parser.parse_args()
    runs = read(args.source).sort_values(SETTINGS)
    if args.keep:
        runs.to_csv(args.keep, index=False)
    methods = sorted(set(runs.decomposer), key=lambda name: (name != BASELINE, name))
    tables(runs, methods)
    if args.picture:
        picture(runs, methods, args.picture)


if __name__ == "__main__":
    main()
