"""A check that a decomposer of your own keeps the protocol, to run in your own tests.

>>> from ccopt.testing import check_decomposer
>>> class Singletons:
...     def decompose(self, evaluator, rng):
...         return [[i] for i in range(evaluator.dim)]
>>> check_decomposer(Singletons())
"""

import pickle
import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ccopt._plugins.decomposition import Decomposition, checked
from ccopt._plugins.registry import name_of, resolve
from ccopt._problem.arrays import Floats
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError, Stopped
from ccopt._problem.problem import Problem
from ccopt._runtime.evaluation.evaluator import Evaluator

__all__ = ["check_decomposer"]


class _Case(NamedTuple):
    name: str
    objective: Callable[[Floats], Floats]
    lower: Floats
    upper: Floats
    max_evals: int
    ineq: Callable[[Floats], Floats] | None = None
    together: tuple[tuple[int, int], ...] = ()


class _Broken(Exception):
    """A rule of the protocol was broken."""


def check_decomposer(decomposer: Any, *, dim: int = 12, max_evals: int = 2_000) -> None:
    """Run `decomposer` on small and awkward problems; raise AssertionError if it breaks a rule.

    It must return a partition, probe only inside the bounds and leave them unchanged, catch
    `Stopped`, draw random numbers from `rng` alone, and keep nothing from one call to the next.
    Its groups need not be the true ones, unless it claims that they are `additive`.

    Args:
        decomposer: An instance, a class, or anything else that `ccopt.decompose` takes by name.
        dim: The number of variables. One variable is tried too, unless `check(1)` refuses it.
        max_evals: The budget of each ordinary run.
    """
    decomposer = resolve("decomposer", decomposer)
    dim, max_evals = whole_number("dim", dim, 4), whole_number("max_evals", max_evals)
    check_size = getattr(decomposer, "check", lambda dim: None)
    check_size(dim)
    for case in _cases(dim, max_evals):
        try:
            check_size(len(case.lower))
        except InputError:
            continue
        try:
            if _run(decomposer, case) != _run(decomposer, case):
                raise _Broken(
                    "the same seed gave other probes or groups; take random numbers from rng "
                    "alone, and keep nothing between calls"
                )
        except Exception as error:
            cause = error if isinstance(error, _Broken | InputError) else repr(error)
            name = name_of("decomposer", decomposer)
            raise AssertionError(f"{name}, on {case.name}: {cause}") from error


def _cases(dim: int, max_evals: int) -> Iterator[_Case]:
    def coupled(x: Floats) -> Floats:
        return (x**2).sum(axis=1) + x[:, 0] * x[:, -1]

    def constraints(x: Floats) -> Floats:
        return np.c_[x[:, 1] * x[:, 2] - 1, x.sum(axis=1)]

    def half_failing(x: Floats) -> Floats:
        return np.where(x[:, 1] < 0.5, np.nan, coupled(x))

    lower, upper, pair = np.full(dim, -1.0), np.full(dim, 2.0), ((0, dim - 1),)
    scale, pinned = np.logspace(-6, 6, dim), np.where(np.arange(dim) == 1, lower, upper)
    yield _Case("a plain problem", coupled, lower, upper, max_evals, together=pair)
    yield _Case("constraints", coupled, lower, upper, max_evals, constraints, (*pair, (1, 2)))
    yield _Case("unequal ranges", lambda x: coupled(x / scale), scale, 3 * scale, max_evals)
    yield _Case("a variable with equal bounds", coupled, lower, pinned, max_evals, together=pair)
    yield _Case("a constant function", lambda x: np.ones(len(x)), lower, upper, max_evals)
    yield _Case("NaN on half of the box", half_failing, lower, upper, max_evals, together=pair)
    yield _Case("one variable", coupled, lower[:1], upper[:1], max_evals)
    for budget in (0, 1, 7):
        yield _Case(f"a budget of {budget}", coupled, lower, upper, budget, together=pair)


def _run(decomposer: Any, case: _Case) -> tuple[list[list[int]], bytes]:
    """The groups, and all the probes that led to them."""
    probes = []

    def objective(x: Floats) -> Floats:
        probes.append(x.tobytes())
        return case.objective(x)

    problem = Problem(objective, case.lower, case.upper, ineq=case.ineq, vectorized=True)
    evaluator, state = Evaluator(problem, case.max_evals), _global_random_state()
    try:
        found = decomposer.decompose(evaluator, np.random.default_rng(1))
    except Stopped:
        raise _Broken("Stopped escaped; catch it and return the best partition so far") from None
    if state != _global_random_state():
        raise _Broken("a global random generator was used; take random numbers from rng alone")
    if not np.array_equal([evaluator.lower, evaluator.upper], [case.lower, case.upper]):
        raise _Broken("the evaluator's bounds were changed; work on a copy")
    found = found if isinstance(found, Decomposition) else Decomposition(found)
    groups = checked(found, evaluator.dim, "the result").groups
    for i, j in case.together if found.additive else ():
        if not any(i in group and j in group for group in groups):
            raise _Broken(
                f"the result claims to be additive, but parts {i} and {j}, which interact"
            )
    return groups, b"".join(probes)


def _global_random_state() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
