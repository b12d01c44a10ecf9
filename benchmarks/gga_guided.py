"""The guided GGA against the paper's, with the same real evaluations, on the shuffled suite.

    python -m benchmarks.gga_guided [--dim 100] [--seeds 3]

For each seed the paper's GGA runs to its own stop, and the guided one gets at most what that cost.
Then the paper's GGA runs again, with only what the guided one spent. Figures are medians.
"""

import argparse
import sys

import numpy as np

import ccopt
from ccopt.problems import suite
from ccopt.quality import adjusted_rand_index


def compare(name: str, dim: int, seed: int) -> list[float]:
    """Evaluations and ARI of gga and of gga_guided, and the ARI of gga cut short."""
    problem = suite(name, dim, shuffle=seed)
    plain = ccopt.decompose(problem, "gga", seed=seed)
    guided = ccopt.decompose(problem, "gga_guided", seed=seed, max_evals=plain.n_evals)
    short = ccopt.decompose(problem, "gga", seed=seed, max_evals=guided.n_evals)
    a, b, c = (adjusted_rand_index(r.groups, problem.true_groups) for r in (plain, guided, short))
    return [plain.n_evals, a, guided.n_evals, b, c]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dim", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    print(f"The reconstructed suite at {args.dim} variables, {args.seeds} seeds\n")
    print(
        "| Function | `gga` evaluations | ARI | `gga_guided` evaluations | ARI | `gga` cut short |"
    )
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    runs = []
    for name in (f"f{number}" for number in range(1, 19)):
        runs.append([compare(name, args.dim, seed) for seed in range(args.seeds)])
        row = "| {} | {:,.0f} | {:.3f} | {:,.0f} | {:.3f} | {:.3f} |"
        print(row.format(name, *np.median(runs[-1], axis=0)), flush=True)
    medians = np.median(runs, axis=1)
    wins = int((medians[:, 3] > medians[:, [1, 4]].max(axis=1)).sum())
    overall, exact = np.median(medians[:, 3]), int((np.array(runs)[..., 3] == 1).sum())
    print(f"\ngga_guided is higher on {wins} of 18; median {overall:.3f}; exact in {exact} runs")
    return int(wins < 18 or overall < 0.95)


if __name__ == "__main__":
    sys.exit(main())
