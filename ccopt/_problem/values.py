"""What a batch of evaluations returned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.returns import JacobianBlocks


@dataclass(frozen=True, eq=False)
class Values:
    """Function values of n points. Each row of `raw` is: objective, inequalities, equalities.

    Attributes:
        raw: The inequalities have `ineq_tol` taken off, so that `g <= 0` means feasible.
        eq_tol: A number, or one for each equality.
        before_tolerance: `raw` before `ineq_tol` was taken off; None if there is none.
        terms: Those of the objective, shape (n, k); None without `terms=True`.
        elements: Likewise the residuals of `terms="squares"`, or the values of `terms="max"`.
        derivatives: For each point, those that the functions returned beside their values.
    """

    raw: Floats
    n_ineq: int
    eq_tol: float | Floats
    before_tolerance: Floats | None = None
    terms: Floats | None = None
    elements: Floats | None = None
    derivatives: list[JacobianBlocks] | None = None

    def __len__(self) -> int:
        return len(self.raw)

    def __getitem__(self, rows: int | slice | Indices | Mask) -> "Values":
        """The chosen rows; a single index gives a batch of one."""
        own = None if self.before_tolerance is None else np.atleast_2d(self.returned[rows])
        terms = None if self.terms is None else np.atleast_2d(self.terms[rows])
        elements = None if self.elements is None else np.atleast_2d(self.elements[rows])
        if (derivatives := self.derivatives) is not None:
            derivatives = [derivatives[i] for i in np.atleast_1d(np.arange(len(self))[rows])]
        raw = np.atleast_2d(self.raw[rows])
        return Values(raw, self.n_ineq, self.eq_tol, own, terms, elements, derivatives)

    @cached_property
    def outputs(self) -> Floats:
        """`raw` with the terms or elements in place of the objective, if there are any."""
        parts = objective_parts(self)
        return self.raw if parts is None else np.hstack([parts, self.raw[:, 1:]])

    @property
    def returned(self) -> Floats:
        """The rows as the functions returned them."""
        return self.raw if self.before_tolerance is None else self.before_tolerance

    @property
    def f(self) -> Floats:
        """The objective, shape (n,)."""
        return self.raw[:, 0]

    @property
    def g(self) -> Floats:
        """The inequalities, shape (n, q)."""
        return self.raw[:, 1 : 1 + self.n_ineq]

    @property
    def h(self) -> Floats:
        """The equalities, shape (n, r)."""
        return self.raw[:, 1 + self.n_ineq :]

    @cached_property
    def failed(self) -> Mask:
        """Which points have a NaN in the objective or in a constraint."""
        return np.logical_or.reduce(np.isnan(self.raw), axis=1)

    @cached_property
    def violation(self) -> Floats:
        """The violation sum, shape (n,): zero when feasible, infinite at a failed point."""
        with np.errstate(over="ignore"):
            total = np.maximum(self.g, 0.0).sum(axis=1)
            if self.h.size:
                total += np.maximum(np.abs(self.h) - self.eq_tol, 0.0).sum(axis=1)
        total[self.failed] = np.inf
        return total


def objective_parts(values: Values) -> Floats | None:
    """What the objective is made of, under any form of `terms`."""
    return values.elements if values.terms is None else values.terms
