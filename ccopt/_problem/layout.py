"""Which inequalities and equalities a problem has, which only its first answer shows."""

import warnings

import numpy as np

from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.calls import EPS, CallResult
from ccopt._problem.errors import InputError
from ccopt._problem.limits import MAX_CONSTRAINTS
from ccopt._problem.names import Labels, Part, constraint_labels
from ccopt._problem.problem import Problem
from ccopt._problem.returns import DOUBT, JacobianBlocks, WrongReturn, n_entries
from ccopt._problem.tolerances import for_each
from ccopt._problem.values import Values, objective_parts


class Layout:
    """The columns of `Values.raw`, with their names and tolerances.

    Attributes:
        parts: What the functions return, if any of it is named.
        n_terms: How many terms the objective has; 0 without `terms=True`, or until it is known.
        keeps_terms: Whether `Values` hold them. If not, `n_terms` is 0 again.
        n_derivatives: The most numbers that came as derivatives beside one point's values.
        ineq_tol, eq_tol: A number, or one for each constraint.
    """

    def __init__(self, problem: Problem) -> None:
        self.width, self.n_ineq, self.n_terms, self.n_derivatives = 1, 0, 0, 0
        self.keeps_terms = bool(problem.terms)
        self._paired = True in (problem.jac, problem.ineq_jac, problem.eq_jac)
        self.known = not (
            problem.ineq is not None
            or problem.eq is not None
            or problem.constraints
            or problem.combined
            or problem.terms
        )
        self.parts: tuple[Part, ...] = ()
        self.ineq_tol: float | Floats = 0.0
        self.eq_tol: float | Floats = problem.eq_tol if isinstance(problem.eq_tol, float) else 0.0
        self._problem = problem
        self._shifts = False
        self._orders: dict[tuple[Part, ...], Indices] = {}

    def names(self) -> list[str]:
        """The constraints' names, inequalities first."""
        return [name for labels in self._labels(self.parts) for name, _ in labels]

    def learn(self, outcome: CallResult) -> WrongReturn | None:
        """Take the layout from the first outcome that has one; return what is wrong with others."""
        n_ineq, width = outcome.n_ineq, outcome.raw.shape[1]
        if n_ineq is None:
            return None
        terms = outcome.terms if self.keeps_terms else None
        if terms is not None and (k := terms.shape[1]) != self.n_terms:
            if not self.n_terms:
                self.n_terms = k
            elif not _all_failed(outcome):
                return WrongReturn(
                    "objective must return the same number of terms at every point, "
                    f"but gave {self.n_terms} and then {k}; fill up with zeros, or return NaN for "
                    "a point that fails"
                )
        if not self.known:
            wrong = self._take(outcome.parts, n_ineq, width)
            return None if wrong and _all_failed(outcome) else wrong
        if (n_ineq, width) == (self.n_ineq, self.width):
            self.parts = self.parts or outcome.parts
            return None if outcome.parts in ((), self.parts) else self._match(outcome.parts)
        if _all_failed(outcome):
            return None
        name, before, now = "ineq", self.n_ineq, n_ineq
        if before == now:
            name, before, now = "eq", self.width - 1 - n_ineq, width - 1 - n_ineq
        return WrongReturn(
            f"{name} must return the same number of values at every point, "
            f"but gave {before} and then {now}"
        )

    def drop_terms(self) -> None:
        """From here on, treat the objective as one number."""
        self.keeps_terms, self.n_terms = False, 0

    def values(self, outcomes: list[CallResult]) -> Values:
        """The outcomes as one batch, where points without values are rows of NaN."""
        rows = [self._rows(outcome) for outcome in outcomes] or [np.empty((0, self.width))]
        # Always in C order: sums along a row round differently in Fortran order.
        raw = np.ascontiguousarray(rows[0] if len(rows) == 1 else np.concatenate(rows))
        terms = self._terms(outcomes, len(raw)) if self.keeps_terms else None
        terms, elements = (terms, None) if self._problem.terms is True else (None, terms)
        derivatives = self._derivatives(outcomes) if self._paired else None
        if not self._shifts:
            return Values(raw, self.n_ineq, self.eq_tol, None, terms, elements, derivatives)
        shifted = raw.copy()
        shifted[:, 1 : 1 + self.n_ineq] -= self.ineq_tol
        return Values(shifted, self.n_ineq, self.eq_tol, raw, terms, elements, derivatives)

    def _derivatives(self, outcomes: list[CallResult]) -> list[JacobianBlocks]:
        found = [
            self._in_first_order(blocks, outcome)
            for outcome in outcomes
            for blocks in outcome.derivatives or [{}] * len(outcome.raw)
        ]
        for blocks in found[:1]:
            if DOUBT in blocks and not self.n_derivatives:
                warnings.warn(blocks[DOUBT], stacklevel=1)
            self.n_derivatives = max(self.n_derivatives, sum(map(n_entries, blocks.values())))
        return found

    def _in_first_order(self, blocks: JacobianBlocks, outcome: CallResult) -> JacobianBlocks:
        """The rows of derivatives follow their values, if a dictionary lists those otherwise."""
        if not (self._orders and outcome.parts in self._orders):
            return blocks
        g, h = np.split(self._orders[outcome.parts][1:] - 1, [self.n_ineq])
        orders = {"ineq_jac": g, "eq_jac": h - self.n_ineq}
        return {
            name: block[orders[name][: block.shape[0]]] if name in orders else block
            for name, block in blocks.items()
        }

    def _terms(self, outcomes: list[CallResult], n_points: int) -> Floats:
        terms, end = np.empty((n_points, self.n_terms)), 0
        for outcome in outcomes:
            own = outcome.terms
            fits = own is not None and own.shape[1] == self.n_terms
            terms[end : (end := end + len(outcome.raw))] = own if fits else np.nan
        return terms

    def _rows(self, outcome: CallResult) -> Floats:
        raw = outcome.raw
        if outcome.n_ineq != self.n_ineq or raw.shape[1] != self.width:
            return np.full((len(raw), self.width), np.nan)
        if self._orders and outcome.parts in self._orders:
            return raw[:, self._orders[outcome.parts]]
        return raw

    def _take(self, parts: tuple[Part, ...], n_ineq: int, width: int) -> WrongReturn | None:
        if width - 1 > MAX_CONSTRAINTS:
            return WrongReturn(
                f"{width - 1:,} constraints are past the limit of {MAX_CONSTRAINTS:,}; "
                "return the largest value of each family of constraints instead"
            )
        ineq_tol, eq_tol = self._problem.ineq_tol, self._problem.eq_tol
        if not (isinstance(ineq_tol, float) and isinstance(eq_tol, float)):
            g, h = constraint_labels(parts or _unnamed(n_ineq, width), self._problem.constraints)
            try:
                ineq_tol, eq_tol = for_each("ineq_tol", ineq_tol, g), for_each("eq_tol", eq_tol, h)
            except InputError as error:
                return WrongReturn(str(error))
        self.ineq_tol, self.eq_tol, self._shifts = ineq_tol, eq_tol, bool(np.any(ineq_tol))
        self.known, self.n_ineq, self.width, self.parts = True, n_ineq, width, parts
        return None

    def _match(self, parts: tuple[Part, ...]) -> WrongReturn | None:
        """A dictionary may list its keys in another order, but not have other keys."""
        if parts not in self._orders:
            order = [np.zeros(1, dtype=int)]
            for first, now in zip(self._labels(self.parts), self._labels(parts), strict=True):
                if sorted(first) != sorted(now):
                    changed = min(set(first) ^ set(now), default=first[0])[0]
                    return WrongReturn(
                        "the constraints must have the same names at every point, "
                        f"but {changed!r} is missing at some"
                    )
                places = np.empty(len(now), dtype=int)
                places[_ranking(first)] = _ranking(now)
                order.append(places + sum(map(len, order)))
            self._orders[parts] = np.concatenate(order)
        return None

    def _labels(self, parts: tuple[Part, ...]) -> tuple[Labels, Labels]:
        parts = parts or _unnamed(self.n_ineq, self.width)
        return constraint_labels(parts, self._problem.constraints)


def as_outcome(values: Values, eps: float = EPS) -> CallResult:
    """The inverse of `Layout.values`."""
    parts = objective_parts(values)
    return CallResult(values.returned, values.n_ineq, eps, None, (), parts, values.derivatives)


def _all_failed(outcome: CallResult) -> bool:
    """Failed points may have any shape."""
    return bool(np.isnan(outcome.raw).any(axis=1).all())


def _unnamed(n_ineq: int, width: int) -> tuple[Part, ...]:
    return Part("g", None, (n_ineq,)), Part("h", None, (width - 1 - n_ineq,))


def _ranking(labels: Labels) -> list[int]:
    return sorted(range(len(labels)), key=labels.__getitem__)
