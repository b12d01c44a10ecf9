"""An exception that `except` takes both for the user's own and for an `EvaluationError`."""

from contextlib import suppress
from types import MemberDescriptorType
from typing import Any

from ccopt._problem.errors import EvaluationError


def as_both(own: BaseException, x: Any = None, result: Any = None) -> BaseException:
    """A copy of `own` that is also an `EvaluationError`, or `own` if its class allows none.

    Its own attributes come before `x` and `result`.
    """
    kind = type(own)
    if issubclass(kind, EvaluationError):
        return own
    # The user's constructor may take other arguments than those that it keeps in `args`.
    built_in: Any = next(base for base in kind.__mro__ if base.__module__ == "builtins")
    try:
        both: BaseException = built_in.__new__(_joined(kind), *own.args)
        both.args = own.args
    except Exception:
        return own
    for base in kind.__mro__:  # Attributes such as `errno` are kept in slots.
        for slot in vars(base).values():
            with suppress(AttributeError):
                if isinstance(slot, MemberDescriptorType) and slot.__get__(own) is not None:
                    slot.__set__(both, slot.__get__(own))
    vars(both).update({"x": x, "result": result} | vars(own))
    both.__cause__ = own
    return both


def _joined(kind: type[BaseException]) -> type[BaseException]:
    def reduce(both: BaseException) -> tuple[Any, ...]:
        """Pickle cannot find the class by its name, so it is made again from the original."""
        return as_both, (both.__cause__, vars(both)["x"], vars(both)["result"])

    bases = (EvaluationError,) if issubclass(EvaluationError, kind) else (kind, EvaluationError)
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    return type(kind.__name__, bases, {**names, "__reduce__": reduce})
