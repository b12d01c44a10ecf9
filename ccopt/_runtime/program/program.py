"""A program as the objective and the constraints."""

import errno
import os
import re
import signal
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ccopt._files.storage import PathLike
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import as_floats
from ccopt._problem.calls import WrongReturn
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import EvaluationError, InputError
from ccopt._problem.limits import MAX_CONSTRAINTS
from ccopt._problem.names import printable
from ccopt._problem.problem import Simulator
from ccopt._runtime.program import janitor, scratch
from ccopt._runtime.program.command import read_command, read_files
from ccopt._runtime.program.leash import Leash, current_leash
from ccopt._runtime.program.output import Miscounted, NoValues, excerpt, last_lines, values_in

# With on_error="skip", the folders of all failures could fill the disk.
_KEPT_FOLDERS = 100
_CANNOT_START = {
    errno.ENOEXEC: "; a script needs a first line such as #!/bin/sh",
    errno.ENOENT: "; it, or the interpreter in its first line, is missing on this machine",
}

_MISSING_FILE = re.compile(r"no such file|can(not|'t) open", re.IGNORECASE)


class ProgramFailed(EvaluationError):
    """A program gave no values for a point. The message says why, and where its folder is."""


class Program(Simulator):
    """A program to minimize: `Problem(Program("./beam", n_ineq=3), lower, upper)`.

    It follows NOMAD's convention. It is started without a shell, in a scratch folder of its own,
    with one more argument: a file that holds the point on one line. It prints the objective, the
    inequalities (`<= 0`) and then the equalities. A status other than 0 is a failure, whose folder
    is kept. The `timeout` of `minimize` ends the program and its children.

    Args:
        command: The program and its arguments, as a list. A string is split as a shell would
            split it, unless it is the path of a file.
        n_ineq, n_eq: How many inequalities and equalities it prints.
        files: Files and folders that are copied into the scratch folder for each call.
    """

    def __init__(
        self,
        command: PathLike | Sequence[PathLike],
        *,
        n_ineq: int = 0,
        n_eq: int = 0,
        files: PathLike | Iterable[PathLike] = (),
    ) -> None:
        self._n_ineq, self._n_eq = whole_number("n_ineq", n_ineq, 0), whole_number("n_eq", n_eq, 0)
        if self._n_ineq + self._n_eq > MAX_CONSTRAINTS:
            raise InputError(f"n_ineq and n_eq are past the limit of {MAX_CONSTRAINTS:,} in all")
        self._command, self._files = read_command(command, read_files(files))
        self._n_failures = 0

    def __call__(self, x: ArrayLike) -> tuple[float, Floats, Floats]:
        """Run the program at one point, and return `(f, g, h)`."""
        point, leash = as_floats("x", x), current_leash()
        folder, keep = scratch.create(), False
        try:
            values = np.array(self._values(folder, point, leash))
        except Miscounted as error:
            keep = True
            raise WrongReturn(self._report(f"{error}, but {self._wanted()}", folder)) from None
        except NoValues as error:
            self._n_failures += 1
            keep = self._n_failures <= _KEPT_FOLDERS and not leash.is_cut
            raise ProgramFailed(self._report(str(error), folder, keep), point) from None
        finally:
            if not keep:
                scratch.remove(folder)
        return float(values[0]), values[1 : 1 + self._n_ineq], values[1 + self._n_ineq :]

    def __repr__(self) -> str:
        return f"Program({self._command!r}, n_ineq={self._n_ineq}, n_eq={self._n_eq})"

    def _values(self, folder: Path, x: Floats, leash: Leash) -> list[float]:
        janitor.start()
        process = self._start(folder, x)
        with janitor.watching(process.pid, str(folder)):
            status = leash.wait(process)
        if status and leash.timed_out:
            raise NoValues(f"passed the timeout of {leash.timeout:g} s")
        if status < 0:
            raise NoValues(f"was ended by signal {-status} ({signal.strsignal(-status)})")
        if status:
            raise NoValues(f"ended with status {status}")
        count = 1 + self._n_ineq + self._n_eq
        try:
            return values_in(last_lines(folder / scratch.OUTPUT, count), count)
        except FileNotFoundError:
            raise NoValues(f"deleted {scratch.OUTPUT}, which held its output") from None

    def _start(self, folder: Path, x: Floats) -> "subprocess.Popen[bytes]":
        """What goes wrong here would at every point, so it is no failure to be skipped."""
        try:
            scratch.fill(folder, self._files, x)
        except OSError as error:
            raise WrongReturn(
                f"cannot fill the program's folder: {error}. Each worker needs the files at the "
                "same paths, and room for them in TMPDIR"
            ) from None
        try:
            # Unlike a pipe, a file takes any amount, and no child that lingers holds it up.
            with (
                open(folder / scratch.OUTPUT, "ab") as output,
                open(folder / scratch.ERRORS, "ab") as errors,
            ):
                return subprocess.Popen(
                    [*self._command, str(folder / scratch.POINT)],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    cwd=folder,
                    env=os.environ | {"PWD": str(folder)},
                    start_new_session=True,  # Its children are then found by their group.
                )
        except OSError as error:
            raise WrongReturn(
                f"cannot start the program {self._command[0]}: {error.strerror}"
                + _CANNOT_START.get(error.errno or 0, "")
            ) from None

    def _wanted(self) -> str:
        return (
            f"should print {1 + self._n_ineq + self._n_eq}: the objective, n_ineq={self._n_ineq} "
            f"inequalities and n_eq={self._n_eq} equalities"
        )

    def _report(self, what: str, folder: Path, is_kept: bool = True) -> str:
        name = printable(os.path.basename(self._command[0]))
        errors = excerpt("The end of its error output", folder / scratch.ERRORS)
        return (
            f"the program {name} {what}"
            + " (list the files that it opens in `files`)" * bool(_MISSING_FILE.search(errors))
            + f"; its folder is kept as {folder}" * is_kept
            + excerpt("The end of its output", folder / scratch.OUTPUT)
            + errors
        )
