"""`minimize` for those who run their own evaluations."""

import inspect
import os
import weakref
from collections.abc import Iterator
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from ccopt._api.api import minimize
from ccopt._api.ask_tell.bridge import Bridge
from ccopt._api.ask_tell.told import as_told, for_each_point, in_told_words
from ccopt._api.result import Result
from ccopt._files.storage import PathLike
from ccopt._problem.arrays import Floats
from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError
from ccopt._problem.foreign import are_constraints
from ccopt._problem.problem import Problem
from ccopt._runtime.checkpoint.journal import InUse

# These say how functions are called, and here none are.
_OF_FUNCTIONS = {"problem", "objective", "ineq", "eq", "args", "vectorized", "combined"}
_OF_FUNCTIONS |= {"n_jobs", "scheduler", "timeout", "on_error", "prefer"}


class AskTell:
    """A search that hands out points and takes their values, to the result of `minimize`.

    >>> search = AskTell([-5, -5], [5, 5], max_evals=500, seed=1)
    >>> while not search.done:
    ...     X = search.ask()
    ...     search.tell((X**2).sum(axis=1), g=1 - X[:, 0])
    >>> round(search.result.fun, 6)
    1.0

    The search waits in a thread, which ends when it is done, closed or dropped.

    Args:
        lower, upper: As in `Problem`.
        max_evals, seed: As in `minimize`.
        checkpoint: A file that holds all that was told. Another process that gives the same
            arguments goes on from it.
        options: The other arguments of `Problem` and `minimize`, such as `eq_tol`, `names`, `x0`,
            `optimizer` and `target`, but for those that concern calling functions. `jac`,
            `ineq_jac` and `eq_jac` are True if they will be told, or functions of one point.
    """

    def __init__(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        max_evals: int | None = None,
        seed: int | None = None,
        checkpoint: PathLike | None = None,
        **options: Any,
    ) -> None:
        of_problem, of_call = (set(inspect.signature(f).parameters) for f in (Problem, minimize))
        for name in options:
            refuse_unknown("option", name, sorted((of_problem | of_call) - _OF_FUNCTIONS))
        if isinstance(options.get("constraints"), Iterator):  # The search may be started twice.
            options["constraints"] = list(options["constraints"])
        if not are_constraints(options.get("constraints")):
            of_problem.remove("constraints")
        stated = {name: options.pop(name) for name in of_problem & set(options)}
        options |= {"max_evals": max_evals, "seed": seed, "checkpoint": checkpoint}
        for name in ("jac", "ineq_jac", "eq_jac"):
            if callable(function := stated.get(name)):  # Like a constraint, it takes one point.
                stated[name] = partial(for_each_point, function)
        self._problem = partial(
            Problem, lower=lower, upper=upper, vectorized=True, combined=True, **stated
        )
        self._options, self._stated = options, stated
        self._asked, self._process = False, os.getpid()
        self._start()
        # The holder may be the search that this one is about to replace, as in a notebook.
        if not isinstance(self._bridge.raised, InUse):
            self._ready()

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        return self._ready().points is None

    @property
    def result(self) -> Result:
        """The result; before the end, that of the values told so far."""
        bridge = self._ready()
        result: Result = bridge.returned or bridge.run.result()
        return result

    def ask(self) -> Floats:
        """The next points, one in each row. They stay the same until their values are told."""
        bridge, points = self._waiting()
        if bridge.run.checkpoint is not None:
            bridge.run.checkpoint.note_asked(points)
        self._require_saved()
        self._asked = True
        return points.copy()

    def tell(
        self,
        f: ArrayLike,
        g: Any = None,
        h: Any = None,
        *,
        jac: Any = None,
        ineq_jac: Any = None,
        eq_jac: Any = None,
    ) -> None:
        """Give the values of all the points asked for, in their order. NaN marks a failed point.

        Args:
            f: The objective, shape (n,), or (n, k) with `terms=True`.
            g, h: The inequalities `g <= 0` and the equalities, if there are any: (n,), (n, q),
                or a dictionary of such. Values that do not fit are refused and can be told again.
            jac, ineq_jac, eq_jac: The derivatives at each point, along a first axis or in a list,
                for each of these options that is True.

        Raises:
            OSError: If the checkpoint could not be written. The search has taken the values all
                the same, and `ask` and `close` try to write them again.
        """
        bridge, points = self._waiting()
        checkpoint = bridge.run.checkpoint
        if not (self._asked or (checkpoint is not None and checkpoint.was_asked(points))):
            raise InputError(
                "these values are not of the points that the search waits for: call ask() first"
            )
        given = zip(("jac", "ineq_jac", "eq_jac"), (f, g, h), (jac, ineq_jac, eq_jac), strict=True)
        told = [as_told(name, self._stated.get(name) is True, *part) for name, *part in given]
        self._asked = False
        bridge.give(*told)
        if (complaint := self._ready().complaint) is not None:
            self._asked = True
            raise InputError(f"tell cannot take these values: {in_told_words(complaint)}")
        self._require_saved()

    def close(self) -> None:
        """End the search now, and release its checkpoint. `result` stays."""
        was_open = self._close.alive
        self._close()
        if was_open and self._bridge.raised is None and os.getpid() == self._process:
            self._require_saved()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: object, *_: object) -> None:
        if raised is None:
            self.close()
        self._close()

    def __reduce__(self) -> Any:
        raise TypeError("an AskTell cannot be pickled or copied; give it a checkpoint= instead")

    def _start(self) -> None:
        # The thread holds the bridge and not this object, which can thus be dropped.
        self._bridge = bridge = Bridge()
        problem = self._problem(objective=bridge)
        self._close = weakref.finalize(self, bridge.close)
        options: dict[str, Any] = {**self._options, "scheduler": bridge}
        bridge.start(partial(minimize, problem, **options))
        bridge.wait()

    def _ready(self) -> Bridge:
        if isinstance(self._bridge.raised, InUse) and self._close.detach():
            self._start()
        self._bridge.wait()
        if self._bridge.raised is not None:
            raise self._bridge.raised
        return self._bridge

    def _require_saved(self) -> None:
        if (checkpoint := self._bridge.run.checkpoint) is not None:
            checkpoint.require_saved()

    def _waiting(self) -> tuple[Bridge, Floats]:
        if os.getpid() != self._process:
            raise InputError(
                "this AskTell belongs to the process that made it, and a forked child lacks its "
                "thread: send the values back to the parent, or close it there and go on from "
                "its checkpoint= with a new one"
            )
        bridge = self._ready()
        if bridge.points is None:
            raise InputError(f"the search is done: {bridge.returned.message}")
        return bridge, bridge.points
