"""What `minimize` returns."""

from dataclasses import dataclass

from ccopt._core.arrays import Floats
from ccopt._core.decomposition import Decomposition


@dataclass
class Result:
    """The best point ever evaluated, by the feasibility rules, and how the run went.

    Each entry of `history` is a dict of `n_evals`, `fun` and `violation` of the best point so far.
    """

    x: Floats
    fun: float
    violation: float
    feasible: bool
    n_evals: int
    message: str
    decomposition: Decomposition
    history: list[dict[str, float]]
    n_failed: int = 0
