"""What fixes the course of a run, in plain values that a checkpoint can store and compare."""

import hashlib
import inspect
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ccopt._plugins.registry import name_of
from ccopt._problem.problem import Problem
from ccopt._runtime.checkpoint.settings import versions
from ccopt._version import REVISION


def describe_run(problem: Problem, settings: dict[str, Any]) -> dict[str, Any]:
    """The problem and the call's settings, whose `defaults` names those that were left out."""
    compared = {**describe_problem(problem), **settings}
    compared["log_scale"] = None if problem.log_scale is None else describe(1 * problem.log_scale)
    about: dict[str, Any] = {"defaults": compared.pop("defaults", []), "versions": versions()}
    about["revision"] = REVISION
    if problem.choices:
        about["choices"] = {i: values.tolist() for i, values in problem.choices.items()}
    return {**compared, "about": about | {"names": problem.names, "shape": problem.shape}}


def describe_problem(problem: Problem) -> dict[str, Any]:
    """All but the functions, which only evaluating can tell apart."""
    box = np.concatenate([problem.lower, problem.upper])
    eq_tol, ineq_tol = problem.eq_tol, describe(problem.ineq_tol)
    return {
        "dim": problem.dim,
        "bounds": describe(box),
        "eq_tol": eq_tol if isinstance(eq_tol, float) else describe(eq_tol),
        # These are None by default, as in earlier files, which have no such entries.
        "ineq_tol": None if ineq_tol == "0" else ineq_tol,
        "integrality": describe(1 * problem.integrality) if problem.integrality.any() else None,
        "terms": problem.terms or None,
        "maximize": problem.maximize or None,
        "choices": describe(problem.choices) if problem.choices else None,
    }


def describe_plugin(kind: str, plugin: object) -> str:
    """Its name, and the options that differ from their defaults, as far as attributes show them."""
    try:
        parameters = inspect.signature(type(plugin)).parameters
    except (TypeError, ValueError):
        return name_of(kind, plugin)
    options = []
    for name, parameter in parameters.items():
        value = describe(getattr(plugin, name, parameter.default))
        if value != describe(parameter.default):
            options.append(f"{name}={value}")
    return name_of(kind, plugin) + (f"({', '.join(options)})" if options else "")


def describe(value: Any) -> str:
    """A short text that is the same for the same value in any process."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if value is None or isinstance(value, bool | str):
        return repr(value)
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, np.ndarray):
        return describe(value.tolist())
    if isinstance(value, Mapping):
        text = "{" + ", ".join(sorted(f"{k}: {describe(v)}" for k, v in value.items())) + "}"
    elif isinstance(value, list | tuple):
        text = "[" + ", ".join(map(describe, value)) + "]"
    else:
        return (value if isinstance(value, type) else type(value)).__name__
    return text if len(text) <= 60 else f"<hash {hashlib.sha256(text.encode()).hexdigest()[:12]}>"
