"""Builds the problem that the settings name."""

import copy
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ccopt import Problem, Program, problems
from ccopt._cli.source import imported
from ccopt._files import read_point
from ccopt._files.cells import is_number
from ccopt._problem.checks import refuse_unknown, whole_number
from ccopt._problem.errors import InputError
from ccopt._problem.problem import shaped_like, with_log_scale
from ccopt._problem.pymoo_problem import is_pymoo_problem
from ccopt._problem.tolerances import DEFAULTS, read_tolerance
from ccopt._runs.settings import Settings

_DEFAULT_DIM = 100
# These arguments of `Problem` describe Python functions, so none goes with a program.
_OF_FUNCTIONS = {
    "objective",
    "ineq",
    "eq",
    "constraints",
    "args",
    "vectorized",
    "combined",
    "terms",
    "jac",
    "ineq_jac",
    "eq_jac",
}


@contextmanager
def open_problem(settings: Settings) -> Iterator[Problem]:
    """The problem. A user's modules stay importable, also in workers, until the block ends."""
    options = dict(settings["problem"])
    name = str(options.pop("name"))
    dim = None if settings["dim"] is None else whole_number("dim", settings["dim"])
    if name == "program":
        yield _of_size(_program(options, dim, settings["x0"] is not None), dim)
        return
    if name != "custom":
        log_scale = options.pop("log_scale", None)
        yield _scaled(_of_size(_built_in(name, dim, options), dim), log_scale)
        return
    source = options.pop("source", None)
    with imported(source) as (found, make_portable):
        is_own = callable(found) and not _is_problem(found) and _takes(found, "log_scale")
        log_scale = None if is_own else options.pop("log_scale", None)
        problem = _custom(found, source, dim, options)
        make_portable(problem)
        yield _scaled(_of_size(problem, dim), log_scale)


def _scaled(problem: Problem, log_scale: Any) -> Problem:
    return problem if log_scale is None else with_log_scale(problem, log_scale)


def _built_in(name: str, dim: int | None, options: Settings) -> Problem:
    if name in ("budget", "cec2013", "cec2017", "cocc", "rotated"):
        return _call(getattr(problems, name), name, dim, options)
    return _call(
        lambda dim, shuffle=None: problems.suite(name, dim, shuffle=shuffle), name, dim, options
    )


def _program(options: Settings, dim: int | None, has_x0: bool) -> Problem:
    of_program = inspect.signature(Program).parameters
    of_problem = inspect.signature(Problem).parameters.keys() - _OF_FUNCTIONS
    for option in options:
        refuse_unknown("problem option", option, [*of_program, *sorted(of_problem)])
    if options.get("command") is None:
        raise InputError("name the program with problem.command=...")
    program = Program(**{key: options.pop(key) for key in of_program if key in options})
    names = options.get("names")
    names = list(map(str, names)) if isinstance(names, list) else None
    for side in ("lower", "upper"):
        if isinstance(path := options.get(side), str) and not is_number(path):
            options[side] = read_point(path, len(names) if names else dim, names, side=side)
    if isinstance(listed := options.get("choices"), dict):  # A stored key is always a text.
        is_index = {key: str(key).isdecimal() and str(key) not in (names or ()) for key in listed}
        options["choices"] = {int(key) if is_index[key] else key: listed[key] for key in listed}
    problem = Problem(program, **options)
    is_listed = bool(problem.choices) or any(
        np.ndim(options.get(key, 0)) for key in ("lower", "upper", "bounds", "names")
    )
    if problem.dim == 1 and not (is_listed or dim or has_x0):
        raise InputError(
            "the number of variables is not known: give dim=..., or list the bounds as in "
            "problem.lower=[0,0,0]"
        )
    return problem


def _custom(found: Any, source: str, dim: int | None, options: Settings) -> Problem:
    is_factory = callable(found) and not _is_problem(found)
    tolerances = {
        name: options.pop(name)
        for name in DEFAULTS
        if name in options and not (is_factory and _takes(found, name))
    }
    if is_factory:
        found = _call(found, source, dim, options)
    elif options:
        raise InputError(f"{source} is not a function, so it takes no {', '.join(options)}")
    if not _is_problem(found):
        raise InputError(
            f"{source} must be a ccopt.Problem or a pymoo problem, or a function that returns "
            f"one; got {type(found).__name__}"
        )
    problem = found if isinstance(found, Problem) else Problem.from_pymoo(found)
    for name, tolerance in tolerances.items():
        problem = copy.copy(problem)  # The module's own may serve the next run of a sweep.
        setattr(problem, name, read_tolerance(name, tolerance))
    return problem


def _takes(factory: Callable[..., Any], name: str) -> bool:
    parameters = inspect.signature(factory).parameters
    return name in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _is_problem(found: object) -> bool:
    return isinstance(found, Problem) or is_pymoo_problem(found)


def _call(factory: Callable[..., Any], name: str, dim: int | None, options: Settings) -> Any:
    signature = inspect.signature(factory)
    parameters = signature.parameters
    for option in options:
        if not _takes(factory, option):
            refuse_unknown("problem option", option, parameters)
    if "dim" in parameters and (dim or parameters["dim"].default is inspect.Parameter.empty):
        options = {"dim": dim or _DEFAULT_DIM} | options
    try:
        signature.bind(**options)
    except TypeError as error:
        raise InputError(
            f"{name} is {error}. It should return a problem; pass its arguments as problem.NAME=..."
        ) from None
    return factory(**options)


def _of_size(problem: Problem, dim: int | None) -> Problem:
    if dim is not None and problem.dim == 1:
        problem = shaped_like(problem, np.broadcast_to(0.0, dim))
    if dim not in (None, problem.dim):
        raise InputError(f"dim={dim}, but this problem has {problem.dim} variables; leave dim out")
    return problem
