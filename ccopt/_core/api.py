"""The two calls: `decompose` and `minimize`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccopt._core.decomposition import Decomposition
from ccopt._core.errors import Stopped
from ccopt._core.evaluator import Evaluator
from ccopt._core.problem import Problem
from ccopt._core.registry import name_of, resolve
from ccopt._core.result import Result
from ccopt._core.task import Task


def decompose(
    problem: Problem,
    decomposer: Any = "auto",
    *,
    seed: int | None = None,
    max_evals: int | None = None,
) -> Decomposition:
    """Split the variables of `problem` into groups that do not interact."""
    evaluator = Evaluator(problem, max_evals)
    return _find_groups(resolve("decomposer", decomposer), evaluator, _streams(seed)[0])


def minimize(
    problem: Problem,
    *,
    decomposer: Any = "auto",
    optimizer: Any = "auto",
    constraints: Any = None,
    max_evals: int | None = None,
    seed: int | None = None,
    x0: ArrayLike | None = None,
    decomposition_share: float = 0.5,
    repair: bool = True,
) -> Result:
    """Minimize `problem` within `max_evals` evaluations."""
    decomposer, optimizer = resolve("decomposer", decomposer), resolve("optimizer", optimizer)
    default = getattr(optimizer, "default_constraints", "violation_sum")
    handler = resolve("constraints", default if constraints is None else constraints)
    if max_evals is None:
        max_evals = max(min(1000 * problem.dim, 300_000), 20_000, 10 * problem.dim)
    evaluator = Evaluator(problem, max_evals)
    grouping_rng, search_rng = _streams(seed)
    with evaluator.limit(int(decomposition_share * max_evals)):
        found = _find_groups(decomposer, evaluator, grouping_rng)

    def regroup() -> list[list[int]]:
        return _find_groups(decomposer, evaluator, grouping_rng).groups

    start = None if x0 is None else np.array(x0, dtype=float)
    each_cycle = regroup if getattr(decomposer, "regroup", False) else None
    message = "the optimizer finished"
    try:
        optimizer.optimize(Task(evaluator, found, handler, search_rng, start, each_cycle, repair))
    except Stopped as stop:
        message = str(stop)
    assert evaluator.best is not None
    x, values = evaluator.best
    fun, violation = float(values.f[0]), float(values.violation[0])
    history = [{"n_evals": evaluator.n_evals, "fun": fun, "violation": violation}]
    return Result(x, fun, violation, violation == 0, evaluator.n_evals, message, found, history)


def _streams(seed: int | None) -> list[np.random.Generator]:
    """Separate streams, so that a seed gives the same groups in both calls."""
    return np.random.default_rng(seed).spawn(2)


def _find_groups(decomposer: Any, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    before = evaluator.n_evals
    found = decomposer.decompose(evaluator, rng)
    if not isinstance(found, Decomposition):
        found = Decomposition(found)
    found.groups = sorted(sorted(map(int, group)) for group in found.groups)
    found.n_evals = evaluator.n_evals - before
    found.method = name_of("decomposer", decomposer)
    return found
