"""The surroundings of each call into pymoo, which make a seed fix what it does."""

import threading
import traceback
from contextlib import ExitStack
from types import SimpleNamespace, TracebackType
from typing import Any

import numpy as np

from ccopt._problem.errors import InputError

_LIBRARIES = {"ccopt", "cma", "numpy", "pymoo", "scipy"}
# The random state that is swapped for pymoo is global, so runs in threads need a lock.
_turn = threading.RLock()


class Sandbox:
    """Lends pymoo random numbers of its own, and explains the errors of its first generations.

    Besides an algorithm's generator, pymoo has two sources: `cma` seeds and draws from NumPy's
    global state, and `pymoo.util.default_random_state` makes an unseeded generator for each
    operator that is not handed one, as in pattern search and DIRECT.
    """

    def __init__(self, algorithm: Any, seed: int) -> None:
        self._algorithm = algorithm
        self._global_state = np.random.RandomState(seed).get_state()
        spare = np.random.default_rng([seed, 1])
        self._numpy = SimpleNamespace(
            random=SimpleNamespace(
                default_rng=lambda seed=None: np.random.default_rng(spare if seed is None else seed)
            )
        )

    def __enter__(self) -> None:
        import pymoo.util

        with ExitStack() as undo:
            undo.enter_context(_turn)
            undo.enter_context(np.errstate(all="ignore"))
            undo.callback(self._swap_global_state)
            self._swap_global_state()
            undo.callback(setattr, pymoo.util, "np", pymoo.util.np)
            pymoo.util.np = self._numpy
            self._undo = undo.pop_all()

    def __exit__(self, _: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._undo.close()
        if not isinstance(error, Exception) or (self._algorithm.n_iter or 0) > 2:
            return
        modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(trace))
        # An error in the user's own operator or callback keeps its traceback.
        if {module.partition(".")[0] for module in modules} <= _LIBRARIES:
            raise InputError(
                f"pymoo's {type(self._algorithm).__name__} cannot run with its options: "
                f"{type(error).__name__}: {error}"
            ) from error

    def _swap_global_state(self) -> None:
        other, self._global_state = self._global_state, np.random.get_state()  # noqa: NPY002
        np.random.set_state(other)  # noqa: NPY002
