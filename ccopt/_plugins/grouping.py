"""Runs a decomposer, and holds what it returns to the protocol."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccopt._plugins.decomposition import Decomposition, checked, in_order
from ccopt._plugins.registry import name_of, resolve
from ccopt._problem.errors import Stopped
from ccopt._problem.problem import Problem
from ccopt._runtime.evaluation.evaluator import Evaluator


@dataclass
class Given:
    """The decomposer for groups that are known already."""

    groups: list[list[int]]
    source: Decomposition

    def decompose(self, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
        return replace(self.source, interrupted=False)


def as_decomposer(choice: Any, problem: Problem) -> Any:
    """The plug-in for a name, an instance, a `Decomposition` or plain lists of indices."""
    if isinstance(choice, list | tuple):
        choice = Decomposition(list(choice), method="fixed")
    if not isinstance(choice, Decomposition):
        plugin = resolve("decomposer", choice)
        takes_names = problem.names is not None and hasattr(plugin, "for_names")
        return plugin.for_names(problem.names) if takes_names else plugin
    found = checked(choice, problem.dim, "decomposer=")
    return Given(found.groups, found)


def find_groups(decomposer: Any, evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    """The decomposer's partition, checked and in order, with the evaluations that it spent."""
    before, name = evaluator.n_evals, name_of("decomposer", decomposer)
    try:
        found = decomposer.decompose(evaluator, rng)
    except Stopped as stop:
        found = unsplit(evaluator.dim, f"{stop} before the decomposer had any groups")
    if not isinstance(found, Decomposition):
        found = Decomposition(found)
    found = in_order(checked(found, evaluator.dim, f"the decomposer {name}"))
    found.n_evals = evaluator.n_evals - before
    if not isinstance(decomposer, Given):
        found.method = name
    return found


def unsplit(dim: int, message: str) -> Decomposition:
    """One group, which assumes no independence that was not shown."""
    return Decomposition([list(range(dim))], complete=False, message=message)
