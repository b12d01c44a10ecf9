"""Two workers against one process, with a 5 ms function: python -m benchmarks.n_jobs"""

import argparse
import time

import numpy as np

import ccopt
from benchmarks.slow_functions import slow_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-evals", type=int, default=4000)
    max_evals = parser.parse_args().max_evals
    problem = slow_problem(0.005)
    for decomposer, optimizer in (("gga", "de"), ("auto", "auto")):
        options = {"decomposer": decomposer, "optimizer": optimizer, "seed": 1}
        ccopt.minimize(problem, max_evals=10, **options)  # Imports are not timed; workers' are.
        seconds, points = [], []
        for n_jobs in (1, 2):
            began = time.perf_counter()
            points.append(ccopt.minimize(problem, max_evals=max_evals, n_jobs=n_jobs, **options).x)
            seconds.append(time.perf_counter() - began)
        print(
            f"{decomposer} + {optimizer}: {seconds[0]:.1f} s with n_jobs=1, {seconds[1]:.1f} s "
            f"with 2: {seconds[0] / seconds[1]:.2f} times as fast; "
            f"same x: {np.array_equal(*points)}"
        )


if __name__ == "__main__":
    main()
