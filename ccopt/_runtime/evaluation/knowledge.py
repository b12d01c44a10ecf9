"""What a run knows of the user's functions."""

from ccopt._problem.arrays import Mask
from ccopt._problem.layout import Layout
from ccopt._problem.problem import Problem
from ccopt._runtime.evaluation.jacobians import Jacobians
from ccopt._runtime.evaluation.memory import Memory
from ccopt._runtime.evaluation.noise import Noise


class Knowledge:
    """Owned by the run and handed to every stage as `evaluator.knowledge`, so each pays once.

    Attributes:
        memory: The evaluated points.
        noise: Whether the functions are random, and by how much their values scatter.
        jacobians: The user's derivatives, if any were given.
        supports: The group tests of `ccopt._numerics.probing.supports`, once some have run.
        additive: Which of the objective and `points.excess` have always come out as the sum of
            their changes along single variables. None before the first such sample.
        kinked: Which columns of `Values.raw` the last descent on an interpolation model found
            rough, from kinks or jitter. None before the first has ended.
    """

    def __init__(
        self, problem: Problem, layout: Layout, budget: int, jacobians: Jacobians | None = None
    ) -> None:
        self._problem, self._layout, self._budget = problem, layout, budget
        self.noise = Noise()
        self.memory = Memory(problem, layout, self.noise, budget)
        self.jacobians = jacobians
        self.supports: object = None
        self.additive: Mask | None = None
        self.kinked: Mask | None = None

    def blank(self) -> "Knowledge":
        """For other functions of the same variables, of which nothing is known yet."""
        return Knowledge(self._problem, self._layout, self._budget)
