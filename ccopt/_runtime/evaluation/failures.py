"""What an exception in the user's function does: fail one point, or end the run."""

import re

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult
from ccopt._problem.errors import EvaluationError, InputError
from ccopt._problem.returns import NoReturn, WrongReturn
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.evaluation.engine import WorkerLost
from ccopt._runtime.program.program import ProgramFailed

# What NumPy, JAX and PyTorch say when code for a table of points is given one point.
_MISSING_AXIS = re.compile(
    r"too many indices|axis -?\d+ is out of bounds|dimension out of range|tuple index out of range"
    r"|not enough values to unpack \(expected 2, got 1\)",
    re.IGNORECASE,
)
_VECTORIZE = "if it takes many points at once, one in each row, set vectorized=True"


class Failures:
    """The policy that `on_error` names.

    Attributes:
        skip: Whether an exception only fails its point.
        first_skipped: The first such exception.
        fatal: The exception that ends the run, explained to the user.
    """

    def __init__(self, skip: bool = False, vectorized: bool = False) -> None:
        self.skip, self._vectorized = skip, vectorized
        self.first_skipped: BaseException | None = None
        self.fatal: BaseException | None = None

    def first_in_words(self) -> str | None:
        """The first skipped exception, on one line."""
        if isinstance(error := self.first_skipped, ProgramFailed):
            first, *lines = str(error).split("\n")
            return first + "".join(f"; it said last: {line.strip()}" for line in lines[-1:])
        if isinstance(error, NoReturn):
            return "a function returned None"
        if error is None:
            return None
        return f"{error!r:.200}" + f"; {_VECTORIZE}" * self._lacks_axis(error)

    def handle(self, error: BaseException, points: Floats, control: Control) -> CallResult:
        """The outcome to book for `points`. One that ends the run keeps its error."""
        if self.skip and (isinstance(error, NoReturn) or not isinstance(error, WrongReturn)):
            self.first_skipped = self.first_skipped or error
            return CallResult.failure(len(points))
        # Ctrl-C also reaches the programs that the function started; that is no error of theirs.
        if self.fatal is None and not control.interrupted:
            self.fatal = _explain(error, points, self._lacks_axis(error))
            control.stop(str(self.fatal).partition("\n")[0])
        return CallResult.failure(len(points), error)

    def _lacks_axis(self, error: BaseException) -> bool:
        is_of_shape = isinstance(error, IndexError | ValueError) and not self._vectorized
        return is_of_shape and _MISSING_AXIS.search(str(error)) is not None


def _explain(error: BaseException, points: Floats, lacks_axis: bool) -> BaseException:
    if isinstance(error, WrongReturn):
        return InputError(str(error))
    x = points[0].copy() if len(points) == 1 else points.copy()
    says_it_all = isinstance(error, WorkerLost | ProgramFailed)
    what = str(error) if says_it_all else f"the function raised {error!r}"
    where = "at x =" if len(points) == 1 else f"in a vectorized call of {len(x)} points, x ="
    advice = 'To count such points as failed and go on, set on_error="skip".'
    if lacks_axis:
        advice = f"The function was given one point, of shape {x.shape}; {_VECTORIZE}."
    explained = EvaluationError(
        f"{what}\n{where} {np.array2string(x, threshold=20, precision=17, separator=', ')}\n"
        + advice,
        x,
    )
    explained.__cause__ = None if says_it_all else error
    return explained
