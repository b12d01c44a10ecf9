"""One figure for each family of problems, beside that of the last release.

    python -m benchmarks.scoreboard [FAMILY | FAMILY/PROBLEM ...] [--cec2017 DIR] [--designs DIR]
    python -m benchmarks.scoreboard --without MOVE ...

The figure is the geometric mean, over problems, seeds and goals, of the evaluations until a
feasible point met the goal. A goal that was missed counts as three times the budget.

`--without` runs `auto` without a move or one of `FEATURES`, and compares it with the whole. A run
in which the move never had a turn is not repeated. `--store` makes today's runs the baseline.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import ccopt
from benchmarks.families import Family, families
from ccopt.optimizers import Auto
from ccopt.optimizers._moves.descend import Descend
from ccopt.optimizers._portfolio.policy import Policy, Rule

BASELINE = Path(__file__).with_name("scoreboard.json")
_MISSED = 3  # budgets
_NEAR_ZERO = 1e-4  # the least size of an optimum that a relative gap is measured against

Runs = dict[str, dict]  # by "family/problem/seed"


class _PlainDescend(Descend):
    _with_surrogate = False


# What can be left out besides the moves, as a change to each rule.
FEATURES: dict[str, Callable[[Rule], Rule]] = {
    "surrogate": lambda rule: replace(rule, move=_PlainDescend) if rule.move is Descend else rule,
    "delay": lambda rule: replace(rule, delay=0.0),
    "favoured": lambda rule: replace(rule, favoured=None),
    "descends": lambda rule: replace(rule, descends=False),
    "expects": lambda rule: replace(rule, expects=False),
}


def without(name: str) -> Auto:
    """`auto` without this move or feature."""
    optimizer, change = Auto(), FEATURES.get(name, lambda rule: rule)
    rules, follow_ups = optimizer._policy
    optimizer._policy = Policy(
        [change(rule) for rule in rules if rule.move.name != name],
        [move for move in follow_ups if move.name != name],
    )
    return optimizer


def run(family: Family, problem: str, seed: int, left_out: str | None) -> dict:
    """The evaluations to each goal, the last gap, and where the evaluations went."""
    make, max_evals = family.entries[problem]
    case, began = make(), time.process_time()
    unit = case.unit or max(abs(case.optimum), _NEAR_ZERO if family.relative else 1.0)
    reached: dict[float, int] = {}

    def gap(state: ccopt.Progress | ccopt.Result) -> float:
        value = state.fun if case.exact is None else case.exact(state.x[None])[0]
        return (value - case.optimum) / unit if state.feasible else np.inf

    def watch(progress: ccopt.Progress | ccopt.Result) -> bool:
        now = gap(progress)
        reached.update({g: progress.n_evals for g in family.goals if now <= g and g not in reached})
        return len(reached) == len(family.goals)

    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        result = ccopt.minimize(
            case.problem,
            optimizer=without(left_out) if left_out else "auto",
            x0=case.x0,
            max_evals=max_evals,
            seed=seed,
            callback=watch,
        )
    watch(result)  # Under noise, the result is chosen at the end.
    return {
        "evaluations": [reached.get(goal, _MISSED * max_evals) for goal in family.goals],
        "gap": f"{gap(result):.3g}",
        "seconds": round(time.process_time() - began, 1),
        "moves": sorted({turn["move"] for turn in getattr(result, "trace", [])}),
    }


def measure(board: dict[str, Family], keys: list[str], n_jobs: int, left_out: str | None) -> Runs:
    jobs = (
        delayed(run)(board[family], problem, int(seed), left_out)
        for family, problem, seed in (key.split("/") for key in keys)
    )
    return dict(zip(keys, Parallel(n_jobs, batch_size=1)(jobs), strict=True))


def figure(runs: Runs, keys: Iterable[str]) -> float:
    counts = [n for key in keys for n in runs.get(key, {"evaluations": [np.nan]})["evaluations"]]
    return geometric_mean(counts)


def grouped(keys: list[str], depth: int) -> dict[str, list[str]]:
    """The keys by family, or by problem if `depth` is 2."""
    groups: dict[str, list[str]] = {}
    for key in keys:
        groups.setdefault("/".join(key.split("/")[:depth]), []).append(key)
    return groups


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_board(runs: Runs, baseline: Runs, depth: int) -> None:
    header = "Family", "Last release", "Today", "Ratio", "Seconds", *["Last gaps"] * (depth - 1)
    print_row(*header)
    print_row(*["---"] * len(header))
    for name, keys in grouped(list(runs), depth).items():
        then, now = figure(baseline, keys), figure(runs, keys)
        seconds = sum(runs[key]["seconds"] for key in keys)
        gaps = [" ".join(runs[key]["gap"] for key in keys)] * (depth - 1)
        print_row(name, f"{then:,.0f}", f"{now:,.0f}", f"{now / then:.2f}", f"{seconds:.0f}", *gaps)


def print_ablation(board: dict[str, Family], runs: Runs, args: argparse.Namespace) -> None:
    groups = grouped(list(runs), 1 + args.problems)
    print_row("Without", *groups)
    print_row(*["---"] * (1 + len(groups)))
    own = {rule.move.name for rule in Auto._policy.rules}  # only these are in the trace
    for move in args.without:
        used = [key for key, record in runs.items() if move not in own or move in record["moves"]]
        shorter = runs | measure(board, used, args.jobs, move)
        ratios = (figure(shorter, keys) / figure(runs, keys) for keys in groups.values())
        print_row(move, *(f"{ratio:.2f}" for ratio in ratios))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="families or problems; by default all")
    parser.add_argument("--cec2017", type=Path, help="the folder of that suite's data files")
    parser.add_argument("--designs", type=Path, help="the folder of the designs' data files")
    parser.add_argument("--seeds", type=int, default=3, help="the baseline has five")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--problems", action="store_true", help="give a figure for each problem")
    parser.add_argument("--without", nargs="+", default=[], metavar="MOVE")
    parser.add_argument("--store", action="store_true")
    parser.add_argument("--save", type=Path, help="a file for all the runs, as JSON")
    args = parser.parse_args()
    board = families(args.cec2017, args.designs)
    problems = [f"{name}/{problem}" for name, family in board.items() for problem in family.entries]
    if unknown := set(args.names) - {*board, *problems}:
        parser.error(f"no such family or problem, or its data is missing: {', '.join(unknown)}")
    moves = [rule.move for rule in Auto._policy.rules] + list(Auto._policy.follow_ups)
    if unknown := set(args.without) - {move.name for move in moves} - FEATURES.keys():
        parser.error(f"auto has no such move: {', '.join(unknown)}")
    keys = [
        f"{problem}/{seed}"
        for problem in problems
        if not args.names or {problem, problem.partition("/")[0]} & set(args.names)
        for seed in range(1, args.seeds + 1)
    ]
    runs = measure(board, keys, args.jobs, None)
    baseline = json.loads(BASELINE.read_text()) if BASELINE.exists() else {}
    print_board(runs, baseline, 1 + args.problems)
    if args.without:
        print()
        print_ablation(board, runs, args)
    if args.save:
        args.save.write_text(json.dumps(runs))
    if args.store:
        baseline |= {key: {"evaluations": record["evaluations"]} for key, record in runs.items()}
        lines = (f"{json.dumps(key)}: {json.dumps(record)}" for key, record in baseline.items())
        BASELINE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
