"""The two calls: `decompose` and `minimize`."""

import math
import time
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from ccopt._api.evaluated import read_evaluated
from ccopt._api.pipeline import Pipeline, decompose_alone
from ccopt._api.progress_bar import bar_for
from ccopt._api.result import Result
from ccopt._api.run import Run, seconds
from ccopt._api.settings import describe, describe_plugin
from ccopt._api.start import with_start
from ccopt._files.storage import PathLike
from ccopt._plugins.decomposition import Decomposition
from ccopt._plugins.grouping import as_decomposer, unsplit
from ccopt._plugins.registry import name_of, resolve
from ccopt._problem.checks import flag, number_between, population_size, whole_number
from ccopt._problem.errors import EvaluationError
from ccopt._problem.foreign import are_constraints
from ccopt._problem.problem import as_problem, own_value, require_size
from ccopt._runtime.evaluation.control import Callback, Control

_SHARE = 0.5


def decompose(
    problem: Any,
    decomposer: Any = "auto",
    *,
    bounds: Any = None,
    seed: int | None = None,
    max_evals: int | None = None,
    n_jobs: int = 1,
    checkpoint: PathLike | None = None,
    callback: Callback | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    scheduler: str | None = None,
    args: Any = (),
    progress: bool | None = None,
    prefer: Literal["processes", "threads"] = "processes",
) -> Decomposition:
    """Split the variables of `problem` into groups that do not interact.

    >>> decompose(lambda x: x[0] * x[2] + x[1] ** 2, bounds=[(-1, 1)] * 3, seed=1).groups
    [[0, 2], [1]]

    Args:
        problem: A `Problem`, a pymoo problem, or a function of one point together with `bounds`.
        decomposer: A name, an instance, or a mapping of `name` or `_target_` and options.
        bounds: (low, high) for each variable, `(lower, upper)`, or SciPy's `Bounds`.
        max_evals: By default, the method runs to its own end. Cut short, it is not `complete`.

    The other arguments are those of `minimize`.
    """
    require_size(problem := as_problem(problem, bounds, args))
    decomposer = as_decomposer(decomposer, problem)
    max_evals = None if max_evals is None else whole_number("max_evals", max_evals)
    _check_plugins(problem.dim, decomposer)
    settings = {
        "call": "decompose",
        "decomposer": describe_plugin("decomposer", decomposer),
        "max_evals": max_evals,
    }
    run = Run(
        problem,
        Control(callback=callback, display=bar_for(progress)),
        _not_begun(decomposer, problem.dim),
        seed=seed,
        n_jobs=n_jobs,
        prefer=prefer,
        on_error=on_error,
        timeout=timeout,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings=settings,
    )
    run.carry_out(partial(decompose_alone, decomposer))
    return run.decomposition()


def minimize(
    problem: Any,
    *,
    decomposer: Any = "auto",
    optimizer: Any = "auto",
    constraints: Any = None,
    max_evals: int | None = None,
    seed: int | None = None,
    n_jobs: int = 1,
    x0: ArrayLike | PathLike | None = None,
    checkpoint: PathLike | None = None,
    decomposition_share: float = _SHARE,
    repair: bool = True,
    target: float | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    scheduler: str | None = None,
    bounds: Any = None,
    args: Any = (),
    progress: bool | None = None,
    prefer: Literal["processes", "threads"] = "processes",
    evaluated: Any = None,
    batch_width: int = 1,
) -> Result:
    """Minimize `problem` within `max_evals` evaluations.

    >>> problem = Problem(lambda x: (x**2).sum(), [-5] * 4, [5] * 4, ineq=lambda x: 1 - x[0])
    >>> round(minimize(problem, max_evals=2_000, seed=1).fun, 6)
    1.0
    >>> minimize(lambda x, a: ((x - a) ** 2).sum(), x0=[0, 0], bounds=(-1, 1), args=(2,)).x
    array([1., 1.])

    Args:
        problem: A `Problem`, a pymoo problem, or a function of one point with `bounds` or `x0`.
        decomposer: A name, an instance, a mapping of `name` or `_target_` and options, an earlier
            `Decomposition`, or lists of indices.
        optimizer: A name, an instance or such a mapping.
        constraints: The constraint handling, given likewise. By default the optimizer chooses.
            With a function, it may instead hold SciPy's constraints.
        max_evals: The budget for all stages. By default 1000 for each variable, from 20,000 to
            300,000, and at least 10 for each variable; `auto` then ends early once it has
            converged and finds no other optimum. The genetic and differential decomposers run to
            their end on top of that default, unless `decomposition_share` is changed.
        seed: Fixes the run, for any `n_jobs`. `result.seed` holds the one drawn if none is given.
        n_jobs: Workers for the evaluations; -1 is one for each core.
        prefer: What the workers are. "threads" suit a function that cannot be pickled, or that
            waits or releases the GIL. It must be safe to call from several at once.
        batch_width: How many points can be evaluated at once, usually the number of workers. The
            search then spends more evaluations to need fewer rounds, and a vectorized batch is cut
            into so many calls. Unlike `n_jobs`, it changes the run that a seed gives.
        x0: A start point or the path of one. It is evaluated first.
        evaluated: Earlier evaluations, which cost nothing: a dictionary of the points `"x"` and
            their values `"f"`, `"g"` and `"h"`, an `Evaluations`, a DataFrame, or the path of a
            checkpoint or a table. The best is evaluated again, and the search starts there.
        checkpoint: A file that the run is saved to, and resumed from if it exists. A larger
            `max_evals` continues it.
        decomposition_share: The share of `max_evals` that the decomposer may spend.
        repair: Whether the optimizer may spend evaluations on making points feasible.
        target: Stop once a feasible point has at most this value, or under `maximize` at least.
        time_limit: Stop after this many seconds; evaluations under way are finished.
        callback: Called with a `Progress` after each batch of points, and each second within a
            slow one. Returning True stops the run.
        on_error: What an exception, a dead worker or a timeout does: "raise" stops with an
            `EvaluationError`, "skip" counts the point as failed.
        timeout: The seconds that one call of the functions may take.
        scheduler: The address of a Dask scheduler, whose workers then do the evaluations.
        bounds, args: For a function, as in `Problem`.
        progress: Whether to draw a progress bar. By default, one appears after two seconds in a
            terminal or a notebook.
    """
    began = time.monotonic()
    stated, constraints = (
        (constraints, None) if are_constraints(constraints) else (None, constraints)
    )
    problem, earlier = read_evaluated(as_problem(problem, bounds, args, stated), evaluated, x0)
    problem, start = with_start(problem, x0)
    dim = problem.dim
    decomposer, optimizer = as_decomposer(decomposer, problem), resolve("optimizer", optimizer)
    handler = _handler(constraints, optimizer)
    budget_given = max_evals is not None
    if max_evals is None:
        max_evals = max(min(1000 * dim, 300_000), 20_000, 10 * dim)
    max_evals = whole_number("max_evals", max_evals)
    share = number_between("decomposition_share", decomposition_share, 0.0, 1.0)
    on_top = not budget_given and share == _SHARE and getattr(decomposer, "ends_by_itself", False)
    repair = flag("repair", repair)
    _check_plugins(dim, decomposer, optimizer, handler)
    if target is not None:
        target = number_between("target", target, -math.inf, math.inf)
    control = Control(
        None if target is None else own_value(problem, target),
        None if time_limit is None else seconds("time_limit", time_limit),
        callback,
        bar_for(progress),
        time.monotonic() - began,
    )
    settings = {
        "call": "minimize",
        "decomposer": describe_plugin("decomposer", decomposer),
        "optimizer": describe_plugin("optimizer", optimizer),
        "constraints": describe_plugin("constraints", handler),
        "max_evals": max_evals,
        "x0": describe(start),
        "decomposition_share": share,
        "repair": repair,
        "batch_width": population_size("batch_width", batch_width),
        "defaults": ["constraints"] * (constraints is None) + ["max_evals"] * bool(on_top),
    }
    run = Run(
        problem,
        control,
        _not_begun(decomposer, dim),
        seed=seed,
        n_jobs=n_jobs,
        prefer=prefer,
        on_error=on_error,
        timeout=timeout,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings=settings,
    )
    try:
        own = None if on_top else share
        run.carry_out(
            Pipeline(decomposer, optimizer, handler, start, own, repair, budget_given, earlier)
        )
    except EvaluationError as error:
        error.result = run.result()
        raise
    return run.result()


def _not_begun(decomposer: Any, dim: int) -> Decomposition:
    found = unsplit(dim, "the run ended before the decomposer had any groups")
    found.method = name_of("decomposer", decomposer)
    return found


def _handler(constraints: Any, optimizer: Any) -> Any:
    if constraints is None:
        constraints = getattr(optimizer, "default_constraints", "violation_sum")
    return resolve("constraints", constraints)


def _check_plugins(dim: int, *plugins: Any) -> None:
    for plugin in plugins:
        if callable(check := getattr(plugin, "check", None)):
            check(dim)
