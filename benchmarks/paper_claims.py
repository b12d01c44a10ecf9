"""The figures behind docs/paper.md and docs/paper-tables.md, as Markdown.

    python -m benchmarks.paper_claims outputs/paper --keep benchmarks/paper_runs.csv
    python -m benchmarks.paper_claims benchmarks/paper_runs.csv

It reads sweeps' folders, and files that `--keep` has written. Such a file has one short line for
each run, and grows with each call, so the seeds of a study may be run apart.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from ccopt import report

NAMES = [f"f{number}" for number in range(1, 19)]
DISSOLVED = "gga_dissolved"
SETTINGS = ["probes", "dim", "problem", "decomposer", "seed"]
COUNTS = ["n_groups", "largest_group", "decomposition_evals"]
SHARES = ["adjusted_rand_index", "pairs_together"]
RESULTS = ["grps_diff", "complete", *COUNTS, *SHARES]


def read(source: Path) -> pd.DataFrame:
    """One row for each run."""
    if source.is_file():
        exact = {"grps_diff": lambda text: float(text or "nan")}
        return pd.read_csv(source, converters=exact)  # pandas' own parser may lose the last digit
    runs = report.load(source)
    given = runs.reindex(columns=["decomposer.c1"]).notna().any(axis=1)
    runs["probes"] = np.where(given, "constant", "random")
    runs["probes"] = runs.probes.where(runs.decomposer.isin(["gga", "dviic"]))
    reading = runs.reindex(columns=["decomposer.new_groups"]).iloc[:, 0]
    runs["decomposer"] = runs.decomposer.mask(reading == "dissolved", DISSOLVED)
    runs["complete"] = 1 - runs.cut_short
    runs = runs.reindex(columns=SETTINGS + RESULTS).round(dict.fromkeys(SHARES, 4))
    if runs.duplicated(SETTINGS).any():
        raise SystemExit(f"some runs in {source} differ in none of: {', '.join(SETTINGS)}")
    return runs


def mark(own: pd.Series, other: pd.Series) -> str:
    """Wilcoxon's rank-sum test at 5%: "+" if `own` is lower, "-" if higher, else "="."""
    if min(len(own), len(other)) < 4:
        return "too few runs"
    test = mannwhitneyu(own, other)
    if not test.pvalue < 0.05:
        return "="
    return "+" if test.statistic < len(own) * len(other) / 2 else "-"


def show(header: list[str], rows: list[list[object]]) -> None:
    print()
    for row in (header, ["---"] + ["---:"] * (len(header) - 1), *rows):
        cells = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print("| " + " | ".join(cells) + " |")


def claims(runs: pd.DataFrame) -> None:
    rows: list[list[object]] = []
    for name in (name for name in NAMES if name in set(runs.problem)):
        gga, dviic = (
            runs.grps_diff[(runs.problem == name) & (runs.decomposer == method)]
            for method in ("gga", "dviic")
        )
        own = [[int((v == 0).sum()), v.min(), v.median(), v.std()] for v in (gga, dviic)]
        rows.append([name, *own[0], *own[1], mark(gga, dviic)])
    columns = ["best", "median", "std"]
    show(["Function", "GGA zeros", *columns, "DVIIC zeros", *columns, "Test"], rows)
    marks = [row[-1] for row in rows]
    print("\nGGA wins, ties, losses by the test:", *map(marks.count, "+=-"))
    medians = runs.groupby(["problem", "decomposer"]).grps_diff.median().unstack()
    medians = medians.reindex(columns=["gga", "dviic"])
    signs = np.sign(medians.gga - medians.dviic).tolist()
    print("GGA median lower, equal, higher:", *map(signs.count, (-1, 0, 1)))

    rows = []
    figures = ["n_groups", "largest_group", *SHARES]
    for method, own in runs[runs.problem != "f1"].groupby("decomposer"):
        for label, part in (("all", own), ("zero", own[own.grps_diff == 0])):
            if len(part):
                cost = f"{part.decomposition_evals.median():,.0f}"
                rows.append([f"{method}, {label}", len(part), *part[figures].median(), cost])
    show(["Medians, f2 to f18", "runs", *figures, "n_evals"], rows)


def zeros(runs: pd.DataFrame) -> None:
    """How often each reading of the GGA's crossover reaches zero, and with what partitions."""
    rows: list[list[object]] = []
    families = NAMES[1:12], NAMES[12:15], NAMES[15:]
    for (method, dim), own in runs[runs.problem != "f1"].groupby(["decomposer", "dim"]):
        reached = [own.grps_diff[own.problem.isin(names)] == 0 for names in families]
        counts = [f"{part.sum()} of {len(part)}" for part in reached]
        zero = own[own.grps_diff == 0]
        largest = f"{zero.largest_group.min() / dim:.1%}"
        rows.append([method, dim, *counts, largest, zero.adjusted_rand_index.max()])
    figures = ["Least share in the largest group", "Highest adjusted Rand index"]
    show(["Zeros", "Variables", "f2 to f12", "f13 to f15", "f16 to f18", *figures], rows)


def heading(runs: pd.DataFrame) -> str:
    counts, first = runs.groupby(["problem", "decomposer"]).size(), runs.iloc[0]
    seeds = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    parts = [f"{first.dim} variables", f"{seeds} seeds"]
    parts += [f"{kind} probe points" for kind in runs.probes.dropna().unique()]
    return ", ".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", nargs="+", type=Path, help="folders of sweeps, or kept files")
    parser.add_argument("--keep", type=Path, help="a CSV file that the runs are added to")
    args = parser.parse_args()
    kept = [args.keep] if args.keep and args.keep.exists() else []
    frame = pd.concat(map(read, kept + args.sources), ignore_index=True)
    frame = frame.drop_duplicates(SETTINGS, keep="last").sort_values(SETTINGS)
    if args.keep:
        frame.to_csv(args.keep, index=False)
    for _, runs in frame[frame.decomposer != DISSOLVED].groupby("dim"):
        # Decomposers without probe points stand beside the GGA and DVIIC of either kind.
        for probes in runs.probes.dropna().unique().tolist() or [None]:
            shown = runs[runs.probes.isna() | (runs.probes == probes)]
            print(f"\n## {heading(shown)}")
            claims(shown)
    for probes, runs in frame[frame.decomposer.isin(["gga", DISSOLVED])].groupby("probes"):
        print(f"\n## The GGA's zeros, {probes} probe points")
        zeros(runs)


if __name__ == "__main__":
    main()
