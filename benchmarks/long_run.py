"""Memory and history over ten million evaluations: python -m benchmarks.long_run"""

import argparse
import resource
import tempfile
from pathlib import Path

import numpy as np

import ccopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-evals", type=int, default=10_000_000)
    parser.add_argument("--optimizer", default="auto")
    arguments = parser.parse_args()
    centre = np.random.default_rng(0).uniform(-2, 2, 50)
    problem = ccopt.Problem(
        lambda x: ((x - centre) ** 2 - np.cos(6 * (x - centre))).sum(axis=1),
        [-5] * 50,
        [5] * 50,
        ineq=lambda x: centre.sum() + 10 - x.sum(axis=1),
        vectorized=True,
    )
    early = 0

    def watch(progress: ccopt.Progress) -> None:
        nonlocal early
        if not early and progress.n_evals >= arguments.max_evals // 10:
            early = peak_memory()

    with tempfile.TemporaryDirectory() as folder:
        result = ccopt.minimize(
            problem,
            optimizer=arguments.optimizer,
            max_evals=arguments.max_evals,
            seed=1,
            checkpoint=Path(folder, "checkpoint"),
            callback=watch,
        )
    print(
        f"after {result.n_evals:,} evaluations, peak memory is {peak_memory() / early:.2f} times "
        f"that after a tenth of them; the history has {len(result.history)} entries"
    )


def peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    main()
