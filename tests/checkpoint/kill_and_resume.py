"""Kills a run at random moments until it finishes, and prints how it compares to one left alone.

A program of its own, so that each attempt can be a fork with the imports already paid for.
"""

import json
import os
import random
import signal
import sys
import threading
from pathlib import Path

import numpy as np

import ccopt
from ccopt._runtime.checkpoint import writer

MAX_EVALS = 1500


def run(optimizer, on_evaluation, **options):
    def objective(x):
        on_evaluation()
        return (x[0] * x[1] - 1) ** 2 + (x**2 - np.cos(7 * x)).sum()

    problem = ccopt.Problem(
        objective, [-2] * 12, [3] * 12, ineq=lambda x: 2 - x.sum(), eq=lambda x: x[2] - x[5] ** 2
    )
    return ccopt.minimize(problem, optimizer=optimizer, max_evals=MAX_EVALS, seed=4, **options)


def was_killed(optimizer, path, after, delay):
    """Run in a child that gets SIGKILL `delay` seconds after its evaluation number `after`."""
    if (child := os.fork()) == 0:
        calls = iter(range(1, 10**9))

        def kill():
            os.kill(os.getpid(), signal.SIGKILL)

        def on_evaluation():
            number = next(calls)
            if number == after:
                threading.Timer(delay, kill).start() if delay else kill()
            elif number == after + 200:  # However slow the timer's thread is.
                kill()

        try:
            run(optimizer, on_evaluation, checkpoint=path)
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


def compare(optimizer, folder, rng):
    path, calls = Path(folder, optimizer), []
    alone = run(optimizer, lambda: None)
    moments = [(rng.randrange(2, alone.decomposition.n_evals), 0)]
    moments += [(rng.randrange(150, 300), rng.uniform(0, 0.004)) for _ in range(2)]
    kills = sum(was_killed(optimizer, path, *moment) for moment in moments)
    resumed = run(optimizer, lambda: calls.append(1), checkpoint=path)
    saved = resumed.n_evals - len(calls)
    return {"kills": kills, "same": resumed.to_dict() == alone.to_dict(), "saved": saved}


if __name__ == "__main__":
    writer.COMMIT_SECONDS = 0.002  # So that kills fall into commits too.
    folder, seed, *optimizers = sys.argv[1:]
    rng = random.Random(seed)
    print(json.dumps({name: compare(name, folder, rng) for name in optimizers}))
