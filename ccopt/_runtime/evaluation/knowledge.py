"""What a run knows of the user's functions."""

from dataclasses import dataclass, field

from ccopt._problem.arrays import Mask
from ccopt._runtime.evaluation.jacobians import Jacobians
from ccopt._runtime.evaluation.noise import Noise


@dataclass
class Knowledge:
    """Owned by the run and handed to every stage as `evaluator.knowledge`, so each pays once.

    Attributes:
        jacobians: The user's derivatives, if any were given.
        noise: Whether the functions are random, and by how much their values scatter.
        supports: The group tests of `ccopt._numerics.probing.supports`, once some have run.
        additive: Which of the objective and `points.excess` have always come out as the sum of
            their changes along single variables. None before the first such sample.
    """

    jacobians: Jacobians | None = None
    noise: Noise = field(default_factory=Noise)
    supports: object = None
    additive: Mask | None = None
