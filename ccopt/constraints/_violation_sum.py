"""The violation sum with the feasibility rules."""

from ccopt._problem.arrays import Floats
from ccopt._problem.values import Values
from ccopt.constraints._scores import feasibility_score


class ViolationSum:
    """The paper's handling: feasible beats infeasible, then the lower objective or violation.

    >>> ccopt.minimize(problem, optimizer="de", constraints="violation_sum")  # doctest: +SKIP

    No pack may give way to another, so groups trade a shared constraint only by repacking.
    """

    def start(self, sample: Values) -> None:
        """The rules need no scales."""

    def score(self, values: Values) -> Floats:
        """One number for each point; lower is better."""
        return feasibility_score(values.f, values.violation)

    def update(self, context: Values, progress: float) -> None:
        """The rules never change."""
