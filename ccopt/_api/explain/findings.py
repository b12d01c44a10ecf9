"""The data of a result, apart from the methods that explain and store it."""

from dataclasses import dataclass, field
from typing import Any

from ccopt._plugins.decomposition import Decomposition
from ccopt._problem.arrays import Floats


@dataclass(repr=False, eq=False)
class Findings:
    """The attributes of `Result`, which describes them."""

    x: Floats
    fun: float
    violation: float
    feasible: bool
    n_evals: int
    message: str
    decomposition: Decomposition
    history: list[dict[str, float]]
    n_failed: int = 0
    interrupted: bool = False
    seed: int | None = None
    g: Floats | None = None
    h: Floats | None = None
    multipliers: Floats | None = None
    converged: bool = False
    success: bool = False
    names: list[str] | None = None
    constraint_names: list[str] | None = None
    bounds: tuple[Floats, Floats] | None = None
    tolerances: Floats | None = None
    trace: list[dict[str, Any]] = field(default_factory=list)
    njev: int = 0
    maximize: bool = False

    def __post_init__(self) -> None:
        # Advice on the workers depends on `n_jobs`, so it is no field, and no file stores it.
        self.advice: str | None = None
