"""The user's problem: bounds and functions."""

import copy
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ccopt._problem.arrays import Floats, Mask
from ccopt._problem.bounds import (
    check_log_scale,
    check_size,
    read_bounds,
    read_integrality,
    read_mask,
    rounded_inward,
)
from ccopt._problem.checks import flag, refuse_unknown
from ccopt._problem.choices import Catalogue, by_index, read_choices
from ccopt._problem.errors import InputError
from ccopt._problem.foreign import read_constraints
from ccopt._problem.labels import Labelling
from ccopt._problem.names import read_names
from ccopt._problem.pymoo_problem import PymooFunction, is_pymoo_problem
from ccopt._problem.tolerances import read_tolerance

Function = Callable[..., Any]


class Simulator:
    """An objective that is known to take one point and nothing else, and to return `(f, g, h)`."""


class Problem:
    """Minimize `objective(x)` subject to `ineq(x) <= 0`, `eq(x) = 0`, `lower <= x <= upper`.

    >>> Problem(lambda x: (x**2).sum(), [-5] * 3, [5] * 3, ineq=lambda x: 1 - x[0]).dim
    3

    Args:
        objective: Takes a point and returns a number, or is a `Program`. NaN marks a failed point.
        lower, upper: Bounds of any shape, which the points then have. None or infinity leaves a
            side open. One of the two may be a single number. If both are, the shape is that of
            `names`, of `integrality` or of `minimize`'s `x0`. pandas Series are matched by label.
        ineq, eq: Each returns a number, an array, or a dictionary of those, which names them.
        bounds: In place of `lower` and `upper`: SciPy's `Bounds`, or (low, high) pairs.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or constraint dictionary, or
            a list of them, with SciPy's signs. Their functions always take one point.
        vectorized: `objective`, `ineq` and `eq` take n points along a first axis, and return
            (n,), (n, q) and (n, r).
        combined: `objective` returns `(f, g, h)` or `(f, g)`; `g` or `h` may be None.
        eq_tol: An equality holds when its absolute value is at most this. A number, one for each
            equality, or a dictionary by their names.
        ineq_tol: An inequality holds when its value is at most this. Given likewise.
        args: Passed to `objective`, `ineq` and `eq` after the point.
        names: One for each variable, for the result's summary and files.
        integrality: 1 or True for each variable that takes integer values only, as in SciPy's
            `milp`, or one such value for all. Their bounds are rounded inward.
        terms: `objective` returns the terms of a sum, (k,) or vectorized (n, k), and the sum is
            minimized. Terms that depend on few variables each save most evaluations. With
            "squares", it returns residuals, and the sum of their squares is minimized. With "max",
            the largest of the values that it returns is.
        maximize: Seek the largest value. The result and `target` keep the objective's own sign.
        jac: Gives the gradient of `objective`, or with `terms` the Jacobian of what that returns.
            True if `objective` returns `(value, gradient)`, as in SciPy.
        ineq_jac, eq_jac: Likewise for `ineq` and `eq`: a dense or sparse matrix with a row for each
            value. What has no derivatives is differenced.
        choices: The values that some variables may take, by name or flat index. They imply the
            bounds of those variables.
        categorical: 1 or True for each integer variable whose numbers are labels, in no order.
        log_scale: 1 or True for each variable to search by its logarithm, or one such value for
            all. It needs a positive lower bound, and leaves integers and `choices` as they are.
            The functions and the result keep your units. By default, ccopt chooses it where the
            bounds span four decades and the objective depends on the lower ones.

    Attributes:
        lower, upper, integrality, categorical: The bounds and the two masks, always flat.
        log_scale: A flat mask, or None if the choice is left to the run.
        choices: The lists in rising order, by flat index.
        shape: The shape of the points that the functions get.
        has_one_range: Whether the bounds were given as one range, for any number of variables.
    """

    lower: Floats
    upper: Floats
    integrality: Mask
    categorical: Mask
    log_scale: Mask | None
    choices: dict[int, Floats]
    shape: tuple[int, ...]
    # Set only in the copy that `searched` makes.
    catalogue = Catalogue({})
    # Whether a `jac` that cannot be used is dropped with a warning, as that of SciPy's call is.
    jac_is_optional = False

    def __init__(
        self,
        objective: Function,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        ineq: Function | None = None,
        eq: Function | None = None,
        bounds: Any = None,
        constraints: Any = None,
        vectorized: bool = False,
        combined: bool = False,
        eq_tol: Any = 1e-4,
        ineq_tol: Any = 0.0,
        args: Any = (),
        names: Iterable[Any] | None = None,
        integrality: ArrayLike | None = None,
        terms: bool | Literal["squares", "max"] = False,
        maximize: bool = False,
        jac: Function | bool | None = None,
        ineq_jac: Function | bool | None = None,
        eq_jac: Function | bool | None = None,
        choices: Mapping[Any, Any] | None = None,
        categorical: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
    ) -> None:
        if not callable(objective):
            raise InputError(f"objective must be a function, got {objective!r:.80}")
        for name, function in (("ineq", ineq), ("eq", eq)):
            if function is not None and not callable(function):
                raise InputError(
                    f"{name} must be one function that returns all the values, got "
                    f"{function!r:.80}; SciPy's constraints go in constraints="
                )
        self.objective, self.ineq, self.eq = objective, ineq, eq
        self.args = args if isinstance(args, tuple) else (args,)
        self.constraints = read_constraints(constraints)
        self.vectorized = flag("vectorized", vectorized)
        self.combined = flag("combined", combined) or isinstance(objective, Simulator)
        if isinstance(objective, Simulator) and (self.vectorized or self.args):
            raise InputError(
                "a Program takes one point at a time, so neither vectorized= nor args= goes with "
                "it; put its arguments in its command"
            )
        if isinstance(terms, str):
            refuse_unknown("form of terms", terms, ("squares", "max"))
        self.terms = terms if isinstance(terms, str) else flag("terms", terms)
        self.maximize = flag("maximize", maximize)
        if self.maximize and isinstance(terms, str):
            raise InputError(
                f"terms={terms!r} is minimized, so maximize=True does not go with it; to maximize "
                "the smallest of some values, return their negatives with terms='max'"
            )
        self.jac = _read_jacobian("jac", jac, True)
        self.ineq_jac = _read_jacobian("ineq_jac", ineq_jac, self.combined or ineq is not None)
        self.eq_jac = _read_jacobian("eq_jac", eq_jac, self.combined or eq is not None)
        if isinstance(objective, Simulator) and True in (self.jac, self.ineq_jac, self.eq_jac):
            raise InputError("a Program prints no derivatives; give them as functions")
        self.eq_tol = read_tolerance("eq_tol", eq_tol)
        self.ineq_tol = read_tolerance("ineq_tol", ineq_tol)

        names = list(names) if isinstance(names, Iterator) else names
        self.labelling = labelling = Labelling(names)
        lower, upper = labelling.align("lower", lower), labelling.align("upper", upper)
        low, high = read_bounds(lower, upper, labelling.align_bounds(bounds))
        integer = read_integrality(labelling.align("integrality", integrality))
        labels = read_mask("categorical", labelling.align("categorical", categorical))
        self._listed = read_choices(choices)
        self._own = [
            low.size > 1 and (bounds is not None or np.ndim(s) > 0) for s in (lower, upper)
        ]
        self.has_one_range = low.size == 1
        self._no_bounds = lower is None and upper is None and bounds is None and not self._listed
        self.names: list[str] | None = None
        shapes = [each.matrix.shape[1:] for each in self.constraints if each.matrix is not None]
        self._stated = low, high, integer, labels
        self._logs = _read_log_scale(labelling, log_scale)
        masks = integer, labels, self._logs
        shapes = [mask.shape for mask in masks if mask is not None and mask.size > 1] + shapes
        if names is None and self._listed and self.has_one_range and not shapes:
            keys = list(self._listed)
            names = keys if all(isinstance(key, str) for key in keys) else None
            shapes = [(1 + max((key for key in keys if isinstance(key, int)), default=0),)]
        if names is not None:
            self.names, shape = read_names(names, None if self.has_one_range else low.size)
            shapes.insert(0, shape)
        _set_shape(self, shapes[0] if self.has_one_range and shapes else low.shape)

    @staticmethod
    def from_pymoo(problem: Any, *, eq_tol: Any = 1e-4, ineq_tol: Any = 0.0) -> "Problem":
        """The same problem as a single-objective pymoo problem, such as `get_problem("g7")`."""
        function = PymooFunction(problem)
        return Problem(
            function,
            **function.variables(),
            vectorized=function.vectorized,
            combined=True,
            eq_tol=eq_tol,
            ineq_tol=ineq_tol,
        )

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.lower)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.dim} variables>"


def as_problem(
    problem: Any, bounds: Any = None, args: Any = (), constraints: Any = None
) -> Problem:
    """A `Problem` for what `minimize` and `decompose` accept."""
    if isinstance(problem, Problem) or is_pymoo_problem(problem):
        given = {"bounds": bounds is not None, "args": not isinstance(args, tuple) or args}
        for name in filter(given.get, given):
            raise InputError(f"{name}= goes with a plain function; this problem has its own")
        if constraints is not None:
            raise InputError(
                "with a problem, constraints= of minimize names the constraint handling; "
                "SciPy's constraints go in ccopt.Problem(..., constraints=...)"
            )
        return problem if isinstance(problem, Problem) else Problem.from_pymoo(problem)
    if not callable(problem):
        raise InputError(
            "problem must be a ccopt.Problem, a pymoo problem or a function, "
            f"got {type(problem).__name__}"
        )
    return Problem(problem, bounds=bounds, args=args, constraints=constraints)


def require_size(problem: Problem) -> None:
    """Refuse a problem that has one variable only because nothing says how many it has."""
    if problem.dim == 1 and problem.names is None and problem._no_bounds:  # noqa: SLF001
        raise InputError(
            "the number of variables is not known: a plain function needs bounds= or x0=, as in "
            "ccopt.Problem(function, lower, upper); an open side is None"
        )


def shaped_like(problem: Problem, x0: Floats) -> Problem:
    """If its bounds are single numbers, a copy of `problem` with variables in the shape of `x0`."""
    if not problem.has_one_range or x0.size <= 1:
        return problem
    shaped = copy.copy(problem)
    _set_shape(shaped, x0.shape)
    return shaped


def with_log_scale(problem: Problem, log_scale: ArrayLike | None) -> Problem:
    """A copy of `problem` with another `log_scale`."""
    other = copy.copy(problem)
    other._logs = _read_log_scale(copy.copy(problem.labelling), log_scale)  # noqa: SLF001
    _set_log_scale(other)
    return other


def with_labels(problem: Problem, argument: str, given: Any) -> tuple[Problem, Any]:
    """`given` in the variables' order, and `problem` or a copy that is named by its labels."""
    labelling = copy.copy(problem.labelling)
    given = labelling.align(argument, given)
    if problem.names is None and labelling.names is not None:
        problem = copy.copy(problem)
        problem.labelling = labelling
        if len(labelling.names) == problem.dim:
            problem.names = labelling.names
    return problem, given


def searched(problem: Problem) -> Problem:
    """The problem as a search sees it: each variable with `choices` is a place in its list."""
    if not problem.choices or problem.catalogue.lists:
        return problem
    inner = copy.copy(problem)
    inner.catalogue = Catalogue(problem.choices)
    inner.lower, inner.upper = problem.lower.copy(), problem.upper.copy()
    inner.integrality = problem.integrality.copy()
    for i, values in inner.catalogue.lists.items():
        inner.lower[i], inner.upper[i], inner.integrality[i] = 0, len(values) - 1, True
    return inner


def own_value(problem: Problem, value: float) -> float:
    """The objective for a value that the search minimizes, and the other way round."""
    return 0.0 - value if problem.maximize else value


def _read_jacobian(name: str, given: Any, has_function: bool) -> Function | Literal[True] | None:
    if given is None or given is False:
        return None
    if not (given is True or callable(given)):
        raise InputError(
            f"{name} must be a function, or True if the values come as (value, derivative); "
            f"got {given!r:.80}. Without it, ccopt takes finite differences"
        )
    if not has_function:
        raise InputError(f"{name} is given, but {name.removesuffix('_jac')} is not")
    return given  # type: ignore[no-any-return]


def _read_log_scale(labelling: Labelling, given: Any) -> Mask | None:
    return None if given is None else read_mask("log_scale", labelling.align("log_scale", given))


def _set_log_scale(problem: Problem) -> None:
    if (mask := problem._logs) is not None:  # noqa: SLF001
        if mask.size not in (1, problem.dim):
            raise InputError(f"log_scale holds {mask.size} values for {problem.dim} variables")
        mask = mask.ravel() & ~problem.integrality & (problem.lower < problem.upper)
        mask[list(problem.choices)] = False
        check_log_scale(mask, problem.lower, problem.upper)
    problem.log_scale = mask


def _set_shape(problem: Problem, shape: tuple[int, ...]) -> None:
    check_size(dim := math.prod(shape))
    problem.shape, stated = shape, problem._stated  # noqa: SLF001
    for name, mask in zip(("integrality", "categorical"), stated[2:], strict=True):
        if mask.size not in (1, dim):
            raise InputError(f"{name} holds {mask.size} values for {dim} variables")
    if problem.names is None and len(problem.labelling.names or ()) == dim:
        problem.names = problem.labelling.names
    if problem.names is not None and len(problem.names) != dim:
        raise InputError(f"names holds {len(problem.names)} names for {dim} variables")
    lower, upper = (np.broadcast_to(side.ravel(), dim).copy() for side in stated[:2])
    integer, labels = (np.broadcast_to(mask.ravel(), dim).copy() for mask in stated[2:])
    integer |= labels
    problem.choices = by_index(problem._listed, problem.names, dim)  # noqa: SLF001
    for i, values in problem.choices.items():
        # A single number is a bound of the other variables.
        sides = zip((lower[i], upper[i]), (-np.inf, np.inf), problem._own, strict=True)  # noqa: SLF001
        low, high = (side if is_own else none for side, none, is_own in sides)
        problem.choices[i] = values = _within(values, low, high, i)
        lower[i], upper[i], integer[i] = values[0], values[-1], False
    problem.lower, problem.upper = rounded_inward(lower, upper, integer)
    problem.integrality, problem.categorical = integer, labels
    _set_log_scale(problem)
    if len(endless := np.flatnonzero(labels & (np.isinf(lower) | np.isinf(upper)))):
        raise InputError(f"categorical variable {endless[0]} needs both bounds, or choices")
    for each in problem.constraints:
        if each.matrix is not None and each.matrix.shape[1] != dim:
            raise InputError(f"{each.name} has {each.matrix.shape[1]} columns for {dim} variables")


def _within(values: Floats, low: float, high: float, variable: int) -> Floats:
    """The choices that the variable's own bounds allow."""
    kept = values[(low <= values) & (values <= high)]
    where = f"the bounds [{low:g}, {high:g}] of variable {variable}"
    if not len(kept):
        raise InputError(f"{where} leave none of its choices; give None for its bounds")
    if len(kept) < len(values):
        warnings.warn(f"{where} leave only {len(kept)} of its {len(values)} choices", stacklevel=1)
    return kept
