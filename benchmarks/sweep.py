"""A sweep of 40 runs on two cores against one: python -m benchmarks.sweep (Linux)"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(cores: list[int], max_evals: int) -> float:
    """The seconds of the whole command, start-up and pictures included, pinned to `cores`."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ccopt", "-m", "decomposer=gga,dviic", "optimizer=shade"]
        command += ["problem=f3,f7", "seed=range(10)", f"max_evals={max_evals}"]
        began = time.perf_counter()
        subprocess.run(
            [*command, f"hydra.sweep.dir={folder}"],
            check=True,
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        seconds = time.perf_counter() - began
        if len(list(Path(folder).glob("*/result.json"))) != 40:
            sys.exit("the sweep did not give 40 results")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-evals", type=int, default=100_000)
    max_evals = parser.parse_args().max_evals
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        sys.exit("this benchmark needs two cores")
    one, two = timed(cores[:1], max_evals), timed(cores[:2], max_evals)
    print(f"one core {one:.1f} s, two cores {two:.1f} s: {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
