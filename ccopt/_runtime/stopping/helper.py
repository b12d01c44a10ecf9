"""A process that makes library calls for a run, and can be killed in the middle of one."""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from threadpoolctl import threadpool_limits

# A fork would be unsafe beside threads, and multiprocessing would import the user's script again.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; import ccopt._runtime.stopping.helper as h; h.serve()"
)
_PR_SET_PDEATHSIG = 1  # from Linux's <sys/prctl.h>


class HelperLost(Exception):
    """The process could not be started, or ended without an answer."""


class Helper:
    """Takes one call at a time. Functions travel by name, so they must be importable."""

    def __init__(self) -> None:
        if getattr(sys, "frozen", False) or not sys.executable:
            raise HelperLost("there is no Python interpreter to start")
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of the reach of a terminal's Ctrl-C
            )
        except OSError as error:
            raise HelperLost(str(error)) from error

    def call(self, function: Callable[[], Any]) -> Any:
        """What the function returns or raises there."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        try:
            pickle.dump(function, requests, pickle.HIGHEST_PROTOCOL)
            requests.flush()
            returned, raised = pickle.load(answers)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError) as error:
            raise HelperLost(str(error)) from error
        if raised is not None:
            raise raised
        return returned

    def close(self) -> None:
        """End the process at once."""
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """The process's own side. It ends when its input does."""
    if sys.platform == "linux":  # A parent that is killed cannot end a call under way.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among the answers.
    known = None
    while True:
        function = pickle.load(sys.stdin.buffer)
        if known != len(sys.modules):  # An import may have loaded another BLAS.
            threadpool_limits(1, user_api="blas")
            known = len(sys.modules)
        answer: tuple[Any, Exception | None]
        try:
            answer = function(), None
        except Exception as error:
            answer = None, error
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
