"""One call of the user's functions, with whatever they return turned into rows of floats."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.errors import InputError
from ccopt._problem.foreign import RangeConstraint
from ccopt._problem.names import Part, by_name, is_dictionary
from ccopt._problem.problem import Problem
from ccopt._problem.returns import (
    DOUBT,
    JacobianBlocks,
    NoReturn,
    WrongReturn,
    as_block,
    in_order,
    of_each_point,
    plain,
)

EPS = float(np.finfo(float).eps)
_FLOAT = np.dtype(float)
_KINDS = {"ineq_jac": "g", "eq_jac": "h"}

_GRADIENT = "; if it is (value, gradient), pass jac=True"
_CONSTRAINT = "; if the second is a constraint, pass combined=True"
_TWO_OBJECTIVES = (
    "; if these are two objectives, weigh them into one or make one a constraint, since ccopt "
    "takes one objective"
)
_SEVERAL = (
    "; if these are terms whose sum is to be minimized, pass terms=True, and for residuals "
    "terms='squares'. Several objectives must be weighed into one"
)
_TWO_FORMS = (
    "with as many constraints as variables, the objective's ((a, b), c) is read as ((f, gradient), "
    "g). If it is ((f, g), gradient), as from JAX's has_aux=True, return ((f, g, None), gradient); "
    "otherwise return ((f, gradient), g, None)"
)


class CallResult(NamedTuple):
    """What came of some points.

    Attributes:
        raw: Rows of objective, inequalities and equalities.
        n_ineq: None if the points failed without showing how many constraints there are.
        eps: The relative precision of the types that the functions returned.
        error: What was raised, if anything.
        parts: The arrays that the constraints came in; empty unless one of them has a name.
        terms: Rows of the objective's terms, with any form of `terms`.
        derivatives: For each point, those that came beside the values.
    """

    raw: Floats
    n_ineq: int | None
    eps: float = EPS
    error: BaseException | None = None
    parts: tuple[Part, ...] = ()
    terms: Floats | None = None
    derivatives: list[JacobianBlocks] | None = None

    def rows(self, rows: slice) -> "CallResult":
        """A copy of some rows."""
        terms = None if self.terms is None else self.terms[rows].copy()
        derivatives = self.derivatives and self.derivatives[rows]
        return self._replace(raw=self.raw[rows].copy(), terms=terms, derivatives=derivatives)

    @staticmethod
    def failure(n_points: int, error: BaseException | None = None) -> "CallResult":
        """Points that gave no values."""
        return CallResult(np.full((n_points, 1), np.nan), None, EPS, error)


def call(problem: Problem, points: Floats) -> CallResult:
    """Evaluate one row, or several of a vectorized problem. Exceptions are returned, not raised."""
    try:
        return _Call(problem, points).run()
    except (Exception, SystemExit) as error:
        return CallResult.failure(len(points), error)


def total(terms: Floats, form: bool | str = True) -> Floats:
    """The objective as a column, from rows of terms in C order."""
    with np.errstate(over="ignore", invalid="ignore"):
        if form == "max":
            return np.maximum.reduce(terms, axis=1, keepdims=True)
        return np.add.reduce(terms * terms if form == "squares" else terms, axis=1, keepdims=True)


def _size(returned: Any) -> int:
    """How many numbers an array of any library, or a list of them, stands for."""
    if isinstance(returned, list | tuple):
        return sum(map(_size, returned))
    if is_dictionary(returned):
        return sum(map(_size, returned.values()))
    return 0 if returned is None else math.prod(getattr(returned, "shape", ()))


class _Call:
    def __init__(self, problem: Problem, points: Floats) -> None:
        self.problem, self.points = problem, problem.catalogue.values(points)
        self.paired: dict[str, Any] = {}
        self.eps = EPS
        self.gave_up = self.named = self.has_two_forms = False
        self.columns: dict[str, list[Floats]] = {"g": [], "h": []}
        self.parts: list[tuple[Any, ...]] = []

    def run(self) -> CallResult:
        problem, args, n = self.problem, self.problem.args, len(self.points)
        shaped = self.points if len(problem.shape) == 1 else self.points.reshape(n, *problem.shape)
        # Each function gets its own copy, since it may change its argument.
        x = shaped if problem.vectorized else shaped[0]
        f, g, h = problem.objective(x.copy(), *args), None, None
        if problem.combined:
            f, g, h = self.unpack(f)
        if problem.jac is True and "jac" not in self.paired:
            f = self.value_of("jac", f)
        terms = self.terms(f) if problem.terms else None
        if terms is None:
            objective = 0.0 - self.objective(f) if problem.maximize else self.objective(f)
        else:
            objective = total(terms := 0.0 - terms if problem.maximize else terms, problem.terms)
        if g is not None:
            self.add("g", "objective, as g,", g)
        if h is not None:
            self.add("h", "objective, as h,", h)
        if problem.ineq is not None:
            self.add("g", "ineq", problem.ineq(x.copy(), *args))
        if problem.eq is not None:
            self.add("h", "eq", problem.eq(x.copy(), *args))
        derivatives = self.derivatives(objective, terms) if self.paired else None
        for constraint in problem.constraints:
            self.add_range(constraint, shaped)
        if not (self.parts or problem.combined or self.gave_up):
            return CallResult(objective, 0, self.eps, None, (), terms, derivatives)
        ineqs, eqs = self.columns.values()
        raw = np.concatenate([objective, *ineqs, *eqs], axis=1)
        if self.gave_up or (raw.shape[1] == 1 and np.isnan(raw).all()):
            return CallResult.failure(n)
        parts = tuple(map(Part._make, self.parts)) if self.named else ()
        n_ineq = sum([part.shape[1] for part in ineqs])
        return CallResult(raw, n_ineq, self.eps, None, parts, terms, derivatives)

    def value_of(self, name: str, returned: Any) -> Any:
        """The value in a pair of value and derivative. A point that fails needs no pair."""
        if isinstance(returned, tuple | list) and len(returned) == 2:
            self.paired[name] = returned[1]
            return returned[0]
        if returned is None or (isinstance(returned, float | np.floating) and np.isnan(returned)):
            return returned
        function = name.removesuffix("_jac") if name != "jac" else "objective"
        raise WrongReturn(
            f"with {name}=True, {function} must return (value, derivative), got {returned!r:.80}"
        )

    def derivatives(self, objective: Floats, terms: Floats | None) -> list[JacobianBlocks]:
        """Those of the pairs, for each point that has not failed."""
        problem, n = self.problem, len(self.points)
        n_ineq, n_eq = (sum(part.shape[1] for part in parts) for parts in self.columns.values())
        sizes = {"jac": 1 if terms is None else terms.shape[1], "ineq_jac": n_ineq, "eq_jac": n_eq}
        found: list[JacobianBlocks] = [
            {DOUBT: _TWO_FORMS} if self.has_two_forms else {} for _ in range(n)
        ]
        sound = np.flatnonzero(~np.isnan(objective[:, 0]) & (not self.gave_up))
        for name, returned in self.paired.items() if len(sound) else ():
            try:
                each = of_each_point(name, returned, n) if problem.vectorized else [returned]
                keys = [key for kind, key, _ in self.parts if kind == _KINDS.get(name)]
                for i in sound:
                    ordered = in_order(name, each[i], keys)
                    found[i][name] = as_block(name, ordered, sizes[name], problem.shape)
            except WrongReturn as error:
                if not (name == "jac" and problem.jac_is_optional):
                    raise
                for blocks in found:
                    blocks[name] = str(error)
        return found

    def unpack(self, returned: Any) -> tuple[Any, Any, Any]:
        if returned is None:
            raise NoReturn(
                "with combined=True, objective must return (f, g, h) or (f, g), got None"
            )
        is_pair = self.problem.jac is True and isinstance(returned, tuple) and len(returned) == 2
        if is_pair and isinstance(returned[0], tuple) and len(returned[0]) == 3:
            returned = self.value_of("jac", returned)  # ((f, g, h), gradient)
        elif is_pair and isinstance(returned[0], tuple) and len(returned[0]) == 2:
            returned = self.with_gradient_last(returned)
        if isinstance(returned, tuple | list) and len(returned) in (2, 3):
            return returned[0], returned[1], returned[2] if len(returned) == 3 else None
        if isinstance(returned, float | np.floating) and np.isnan(returned):
            return np.full(len(self.points), np.nan), None, None
        raise WrongReturn(
            f"with combined=True, objective must return (f, g, h) or (f, g), got {returned!r:.80}"
        )

    def with_gradient_last(self, returned: tuple[Any, Any]) -> Any:
        """`(f, g)` from JAX's `((f, g), gradient)`, which sizes tell from `((f, gradient), g)`."""
        (f, inner), outer = returned
        size = _size(f) * self.problem.dim
        is_named = is_dictionary(outer) and not self.problem.terms
        is_paired = self.problem.ineq_jac is True and isinstance(outer, tuple)
        if not size or is_named or is_paired or _size(outer) != size:
            return returned
        if _size(inner) == size and not is_dictionary(inner):
            self.has_two_forms = True
            return returned
        if isinstance(inner, tuple) and self.problem.ineq_jac is not True:
            raise WrongReturn(
                "the objective's ((f, (a, b)), gradient) does not say which are equalities: return "
                "((f, g, h), gradient), where h may be None"
            )
        return self.value_of("jac", returned)

    def objective(self, returned: Any) -> Floats:
        n = len(self.points)
        if type(returned) is tuple and (hint := self.about_pair(returned)):
            raise WrongReturn(f"objective must return one value, got a pair{hint}")
        values = self.numbers("objective", returned)
        if values.size == n and (n == 1 or len(values) == n):
            return values.reshape(n, 1)
        wanted = f"shape ({n},) for {n} points" if self.problem.vectorized else "one number"
        hint = ""
        if type(returned) is tuple and not self.problem.combined:
            hint = "; if it returns (f, g, h), pass combined=True"
        elif values.size == 2 * n and (not self.problem.vectorized or len(values) == n):
            hint = _TWO_OBJECTIVES
        elif values.size > n and (not self.problem.vectorized or len(values) == n):
            hint = _SEVERAL
        raise WrongReturn(f"objective must return {wanted}, got shape {values.shape}{hint}")

    def about_pair(self, returned: tuple[Any, ...]) -> str | None:
        """A hint for a returned pair whose second part has the size of a gradient or a value."""
        n, problem = len(self.points), self.problem
        if len(returned) != 2 or problem.combined or problem.jac is True:
            return None
        try:
            first, second = (self.numbers("objective", part).size for part in returned)
        except WrongReturn:
            return None
        if first != n or (problem.vectorized and n == 2 and second == 1):
            return None
        if second == n * problem.dim:
            return _GRADIENT + _TWO_OBJECTIVES * (second == n)
        return _TWO_OBJECTIVES + _CONSTRAINT if second == n else None

    def terms(self, returned: Any) -> Floats:
        values, n = self.numbers("objective", returned), len(self.points)
        if not values.size or (self.problem.vectorized and values.shape[:1] != (n,)):
            wanted = f"shape ({n}, k) for {n} points" if self.problem.vectorized else "some terms"
            raise WrongReturn(f"objective must return {wanted}, got shape {values.shape}")
        # Any number of NaN may stand for all the terms.
        self.gave_up = bool(np.isnan(values.flat[0]) and np.isnan(values).all())
        return np.ascontiguousarray(values.reshape(n, -1))

    def add(self, kind: Literal["g", "h"], source: str, returned: Any) -> None:
        if (self.problem.ineq_jac if kind == "g" else self.problem.eq_jac) is True:
            returned = self.value_of("ineq_jac" if kind == "g" else "eq_jac", returned)
        if type(returned) is np.ndarray or not isinstance(returned, Mapping):
            self.add_array(kind, None, source, returned)
            return
        self.named = True
        for name, values in by_name(returned):
            self.add_array(kind, name, f"{source} under {name!r}", values)

    def add_array(self, kind: str, name: str | None, source: str, returned: Any) -> None:
        values, n = self.numbers(source, returned), len(self.points)
        shape = values.shape
        if not self.problem.vectorized:
            # A simulation that gives up often returns one NaN in place of all its constraints.
            if values.size == 1 and values.item() != values.item():
                self.gave_up = True
        elif shape[:1] == (n,):
            shape = shape[1:]
        elif not (values.size == 0 or values.size == n == 1):
            raise WrongReturn(
                f"{source} must return shape ({n},) or ({n}, number of constraints) for {n} "
                f"points, got shape {values.shape}"
            )
        self.columns[kind].append(values.reshape(n, values.size // n))
        self.parts.append((kind, name, shape))

    def add_range(self, constraint: RangeConstraint, shaped: Floats) -> None:
        if constraint.function is None:
            values = np.asarray(constraint.matrix @ self.points.T, dtype=float).T
        else:
            returns = (constraint.function(x.copy(), *constraint.args) for x in shaped)
            rows = [self.numbers(constraint.name, returned).ravel() for returned in returns]
            sizes = {len(row) for row in rows if len(row) != 1 or not np.isnan(row[0])}
            if not sizes:
                self.gave_up = True
                return
            if len(sizes) > 1:
                raise WrongReturn(
                    f"{constraint.name} returned {min(sizes)} and {max(sizes)} values"
                )
            values = np.array(np.broadcast_arrays(*rows))
        try:
            g, h = constraint.split(values)
        except InputError as error:
            raise WrongReturn(str(error)) from None
        self.columns["g"].append(g)
        self.columns["h"].append(h)
        self.parts.append(("range", constraint.name, values.shape[1:]))
        self.named = True

    def numbers(self, name: str, returned: Any) -> Floats:
        """A new array of floats, since the function may hand out the same buffer again."""
        if isinstance(returned, np.ma.MaskedArray):
            returned = np.ma.filled(returned.astype(float), np.nan)
        if returned is None:
            raise NoReturn(
                f"{name} must return real numbers, got None; with on_error='skip', that marks a "
                "failed point"
            )
        try:
            values = np.array(plain(returned))
        except (ValueError, RuntimeError):  # The latter for a list of tensors in a graph.
            if self.problem.vectorized or not isinstance(returned, list | tuple):
                hint = "; if it is (f, g, h), pass combined=True" if name == "objective" else ""
                raise WrongReturn(f"{name} returned parts of different shapes{hint}") from None
            return np.concatenate([self.numbers(name, part).ravel() for part in returned])
        if values.dtype is _FLOAT:
            return values
        kind = values.dtype.kind
        if kind == "f":
            self.eps = max(self.eps, float(np.finfo(values.dtype).eps))
        if kind in "fiu" or (kind == "O" and all(hasattr(v, "__float__") for v in values.flat)):
            return values.astype(float)
        raise WrongReturn(f"{name} must return real numbers, got {returned!r:.80}")
