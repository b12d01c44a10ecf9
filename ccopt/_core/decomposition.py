"""A partition of the variables, and the protocol of the plug-ins that find one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ccopt._core.evaluator import Evaluator


@dataclass
class Decomposition:
    """Groups of variables, and what it took to find them.

    Attributes:
        groups: Lists of 0-based indices. Every variable appears once.
        n_evals: Real evaluations spent on finding them.
        method: The decomposer's name.
        complete: False if the search was cut short.
        message: Why the search stopped.
        additive: True if probes found the objective and every constraint to be sums over the groups.
        grps_diff: The paper's measure of interaction between the groups, where it was measured.
        n_partitions: Partitions scored, for the methods that search among partitions.
    """

    groups: list[list[int]]
    n_evals: int = 0
    method: str = ""
    complete: bool = True
    message: str = ""
    additive: bool = False
    grps_diff: float | None = None
    n_partitions: int | None = None


@runtime_checkable
class Decomposer(Protocol):
    """Splits the variables into groups, from bounds and function values alone."""

    def decompose(
        self, evaluator: Evaluator, rng: np.random.Generator
    ) -> Decomposition | Sequence[Sequence[int]]:
        """Return the groups. When the evaluator raises `Stopped`, return the best so far."""
