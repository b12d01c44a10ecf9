"""The scoreboard's problems, by family. Each is small enough to be solved in seconds."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import knowledge
from benchmarks.outside import CEC2017
from benchmarks.problems import (
    designs,
    engineering,
    imprecise,
    integer,
    models,
    small,
    spread,
    stiff,
    terms,
)
from benchmarks.problems.spread import Case
from ccopt.problems import budget, cec2017, suite


class Entry(NamedTuple):
    make: Callable[[], Case]
    max_evals: int


class Family(NamedTuple):
    goals: tuple[float, ...]  # gaps to the optimum, as shares of it or of 1 if that is larger
    entries: dict[str, Entry]
    relative: bool = False  # whether they are shares of the optimum however small that is


def families(cec2017_data: Path | None, designs_data: Path | None) -> dict[str, Family]:
    """Those that need no files, and those whose folder of data is given."""
    found = {
        "smooth": Family((1e-2, 1e-4, 1e-6), _smooth()),
        "rugged": Family((1.0, 1e-2, 1e-4), _rugged()),
        "stiff": Family((1e4, 1.0, 1e-4, 1e-8), _stiff()),
        "integer": Family((1e-1, 1e-2, 1e-3), _integer()),
        "terms": Family((1e-1, 1e-3, 1e-5), _terms()),
        "imprecise": Family((1e-1, 1e-2, 1e-3), _imprecise()),
        "models": Family((3e-2, 1e-2, 1e-3), _models(), relative=True),
        "labels": Family((1e-1, 1e-2, 1e-3), _labels()),
        "engineering": Family((0.3, 0.1, 0.03, 0.01, 0.003), _engineering(), relative=True),
        "budgets": Family((1e-1, 1e-2, 1e-3), _budgets()),
    }
    if cec2017_data:
        found["thin"] = Family((1.0, 1e-2, 1e-4), _thin(cec2017_data), relative=True)
    if designs_data:
        found["designs"] = Family((0.1, 0.03, 0.01, 0.003), _designs(designs_data), relative=True)
    return found


def _smooth() -> dict[str, Entry]:
    makers = {name: partial(make, 100) for name, (make, _) in spread.SMOOTH.items()}
    makers |= {name: partial(spread.known, suite, name, 100) for name in ("f6", "f9", "f12", "f18")}
    makers["budget"] = partial(spread.known, budget, 1000)
    small = {name: partial(spread.classic, name) for name in ("g1", "g7", "g13", "g17", "g21")}
    return _with(60_000, makers) | _with(10_000, small)


def _rugged() -> dict[str, Entry]:
    return _with(80_000, {name: partial(make, 60) for name, (make, _) in spread.RUGGED.items()})


def _stiff() -> dict[str, Entry]:
    makers = {
        "elliptic": partial(stiff.groups, "elliptic", (25, 25, 50, 25, 25)),
        "schwefel": partial(stiff.groups, "schwefel", (25, 50, 25, 25)),
        "overlapping": partial(stiff.groups, "schwefel", (25, 25, 25, 25), 5),
        "separable": partial(stiff.groups, "elliptic", (200,), rotate=False),
        "valley": partial(stiff.groups, "rosenbrock", (100,), rotate=False),
    }
    return _with(200_000, makers)


def _integer() -> dict[str, Entry]:
    return _with(6_000, integer.CASES)


def _terms() -> dict[str, Entry]:
    def make(build: Callable[[int], terms.Sum]) -> Case:
        case = build(200)
        return Case(case.problem(terms=True), case.optimum)

    return _with(12_000, {name: partial(make, build) for name, build in terms.CASES.items()})


def _imprecise() -> dict[str, Entry]:
    makers = {
        f"{name} {spoil.__name__}": lambda name=name, spoil=spoil: imprecise.spoilt(
            spread.SMOOTH[name][0](50), spoil
        )
        for name in ("equality_chain", "rosenbrock_chain", "rotated_blocks", "exponentials")
        for spoil in (imprecise.six_digits, imprecise.float32, imprecise.jitter)
    }
    return _with(30_000, makers)


def _models() -> dict[str, Entry]:
    plain = models.wells, models.bars, models.few_assets, models.dealers
    noisy = {f"noise {level}": partial(models.noisy_bowl, level) for level in (0.01, 0.05)}
    return _with(15_000, {make.__name__: make for make in plain} | noisy)


def _labels() -> dict[str, Entry]:
    def make(seed: int) -> Case:
        return Case(*knowledge.categories(np.random.default_rng(seed))[1:])

    return _with(10_000, {f"truss {seed}": partial(make, seed) for seed in (1, 2)})


def _engineering() -> dict[str, Entry]:
    return {name: Entry(make, 100 * make().problem.dim) for name, make in engineering.CASES.items()}


def _budgets() -> dict[str, Entry]:
    makers = dict(small.CLASSIC)
    if find_spec("casadi") and find_spec("optiprofiler"):
        makers |= {name: partial(small.smooth, name) for name in small.CUTEST}
    return {name: Entry(make, 50 * make().problem.dim) for name, make in makers.items()}


def _thin(folder: Path) -> dict[str, Entry]:
    """Functions of CEC 2017 with thin or rippled feasible sets, against the published medians."""

    def make(number: int) -> Case:
        return Case(cec2017(number, folder=folder), CEC2017[number])

    return _with(300_000, {f"c{k:02}": partial(make, k) for k in (5, 8, 13, 15, 16, 18, 21, 22)})


def _designs(folder: Path) -> dict[str, Entry]:
    return {
        "wind16": Entry(partial(designs.wind, 16, folder), 32_000),
        "circles26": Entry(partial(designs.circles, 26), 40_000),
        "hanoi": Entry(partial(designs.water, "hanoi", folder), 17_000),
        "fossolo": Entry(partial(designs.water, "fossolo", folder), 10_000),
        "autocorr2": Entry(partial(designs.steps, "autocorr2", folder), 25_000),
        "erdos": Entry(partial(designs.steps, "erdos", folder), 50_000),
        "lj38": Entry(partial(designs.lennard_jones, 38), 100_000),
    }


def _with(max_evals: int, makers: dict[str, Callable[[], Case]]) -> dict[str, Entry]:
    return {name: Entry(make, max_evals) for name, make in makers.items()}
