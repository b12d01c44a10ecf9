"""The GGA with its difference cache against the same search with a literal Algorithm 2.

    python -m benchmarks.gga_cache [--every 1]

Both searches score the same partitions. The literal one takes minutes, so by default it scores
every 50th, and its time is scaled up by the evaluations that all of them need. Times are CPU time.
"""

import argparse
import math
import resource
import sys
import time
from collections.abc import Sequence
from unittest.mock import patch

import numpy as np

import ccopt
from ccopt._problem.arrays import Floats
from ccopt.decomposers import GGA
from ccopt.decomposers._genetic import Judge
from ccopt.decomposers._labels import Labels, groups_of
from ccopt.problems import KnownProblem, suite

SPEED_UP, GIGABYTES = 15, 1


def algorithm_2(
    problem: KnownProblem, groups: Sequence[Sequence[int]], c1: Floats, c2: Floats
) -> float:
    """One point at a time, straight from the functions, with nothing remembered."""

    def fit(x: Floats) -> float:
        return problem.objective(x) + np.maximum(problem.ineq(x), 0).sum()

    total = len(groups) * (fit(c1) + fit(c2))
    for group in map(list, groups):
        for rest, own in ((c2, c1), (c1, c2)):
            x = rest.copy()
            x[group] = own[group]
            total -= fit(x)
    return abs(total)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problem", default="f12")
    parser.add_argument("--dim", type=int, default=1000)
    parser.add_argument("--every", type=int, default=50, help="1 scores every partition literally")
    args = parser.parse_args()
    problem = suite(args.problem, args.dim)
    c1, c2 = np.random.default_rng(0).uniform(-5, 5, (2, args.dim))
    seconds = dict.fromkeys(("cached", "literal"), 0.0)
    evals = dict.fromkeys(("all", "sampled"), 0)
    cached_score = Judge.score

    def score_both_ways(judge: Judge, partitions: list[Labels]) -> list[float]:
        first, start = judge.n_partitions, time.process_time()
        scores = cached_score(judge, partitions)
        middle = time.process_time()
        for number, (labels, score) in enumerate(zip(partitions, scores, strict=True), first):
            cost = 2 * (int(labels.max()) + 1) + 2
            evals["all"] += cost
            if number % args.every == 0:
                evals["sampled"] += cost
                groups = groups_of(labels, judge.variables)
                literal = algorithm_2(problem, groups, c1, c2)
                if len(groups) > 1 and not math.isclose(literal, score, rel_tol=1e-6, abs_tol=1e-2):
                    raise SystemExit(f"partition {number}: cached {score}, literal {literal}")
        seconds["cached"] += middle - start
        seconds["literal"] += time.process_time() - middle
        return scores

    start = time.process_time()
    with patch.object(Judge, "score", score_both_ways):
        found = ccopt.decompose(problem, GGA(c1=c1, c2=c2), seed=0)
    operators = time.process_time() - start - sum(seconds.values())
    cached = operators + seconds["cached"]
    literal = operators + seconds["literal"] * evals["all"] / evals["sampled"]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9

    print(f"{problem!r}, {found.n_partitions:,} partitions")
    print(f"cached:  {found.n_evals:>10,} evaluations, {cached:6.1f} s")
    print(f"literal: {evals['all']:>10,} evaluations, {literal:6.1f} s (1 in {args.every} timed)")
    print(f"speed-up {literal / cached:.1f} (at least {SPEED_UP}); peak memory {peak:.2f} GB")
    return int(literal / cached < SPEED_UP or peak >= GIGABYTES)


if __name__ == "__main__":
    sys.exit(main())
