"""A program as the objective and the constraints."""

import errno
import os
import re
import signal
import subprocess
import time
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ccopt._files.storage import PathLike
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import as_floats
from ccopt._problem.calls import WrongReturn
from ccopt._problem.errors import EvaluationError
from ccopt._problem.names import printable
from ccopt._problem.problem import Simulator
from ccopt._runtime.program import janitor, scratch
from ccopt._runtime.program.command import read_command, read_files
from ccopt._runtime.program.families import kill_family
from ccopt._runtime.program.kinds import places, read_kinds
from ccopt._runtime.program.leash import Leash, current_leash
from ccopt._runtime.program.output import Found, Miscounted, NoValues, Unreadable, values_in
from ccopt._runtime.program.streams import excerpt, has_writer, open_for_program, read_lines

# With on_error="skip", the folders of all failures could fill the disk.
_KEPT_FOLDERS = 100
# A child that holds the output open after the program's exit may be a `tee`, or a server that never
# ends. It gets the first time if the values are still missing, and the second if they are there.
_SECONDS_FOR_VALUES, _SECONDS_FOR_MORE = 10.0, 0.2
_FIRST_PAUSE, _LONGEST_PAUSE = 0.0005, 0.05
_CANNOT_START = {
    errno.ENOEXEC: "; a script needs a first line such as #!/bin/sh",
    errno.ENOENT: "; it, or the interpreter in its first line, is missing on this machine",
}

_MISSING_FILE = re.compile(r"no such file|can(not|'t) open", re.IGNORECASE)


class ProgramFailed(EvaluationError):
    """A program gave no values for a point. The message says why, and where its folder is."""


class Program(Simulator):
    """A program to minimize: `Problem(Program("./beam", n_ineq=3), lower, upper)`.

    It is started without a shell, in a scratch folder of its own, with one more argument: a file
    that holds the point on one line. By default it prints the objective, the inequalities (`<= 0`)
    and then the equalities. A status other than 0 is a failure, whose folder is kept. The `timeout`
    of `minimize` ends the program and its children.

    Args:
        command: The program and its arguments, as a list. A string is split as a shell would
            split it, unless it is the path of a file.
        n_ineq, n_eq: How many inequalities and equalities it prints after the objective.
        files: Files and folders that are copied into the scratch folder for each call.
        outputs: In place of `n_ineq` and `n_eq`, the kind of each printed value, as in NOMAD's
            BB_OUTPUT_TYPE: `"PB PB OBJ"`. `OBJ` is the objective. `PB`, `EB` and `CSTR` are
            inequalities, all treated alike. `CNT_EVAL` and `NOTHING` are ignored. `EQ`, which is
            not NOMAD's, is an equality.

    Attributes:
        outputs: The kind of each printed value, also if `n_ineq` and `n_eq` were given.
    """

    def __init__(
        self,
        command: PathLike | Sequence[PathLike],
        *,
        n_ineq: int = 0,
        n_eq: int = 0,
        files: PathLike | Iterable[PathLike] = (),
        outputs: str | Sequence[str] | None = None,
    ) -> None:
        self.outputs, self._is_listed = read_kinds(outputs, n_ineq, n_eq), outputs is not None
        self._objective, self._inequalities, self._equalities = places(self.outputs)
        self._command, self._files = read_command(command, read_files(files))
        self._n_failures, self._has_warned = 0, False

    def __call__(self, x: ArrayLike) -> tuple[float, Floats, Floats]:
        """Run the program at one point, and return `(f, g, h)`."""
        point, leash = as_floats("x", x), current_leash()
        with scratch.Folder() as folder:
            try:
                found = self._run(folder.path, point, leash)
            except Unreadable as error:
                folder.keep = True
                what = f"{error}, but {self._wanted()}" if type(error) is Miscounted else str(error)
                raise WrongReturn(self._report(what, folder.path)) from None
            except NoValues as error:
                self._n_failures += 1
                folder.keep = self._n_failures <= _KEPT_FOLDERS and not leash.is_cut
                report = self._report(str(error), folder.path, folder.keep)
                raise ProgramFailed(report, point) from None
        if found.doubt and not self._has_warned:
            self._has_warned = True
            warnings.warn(f"the program {self._name} {found.doubt}", stacklevel=2)
        values = np.array(found.values)
        return float(values[self._objective]), values[self._inequalities], values[self._equalities]

    def __repr__(self) -> str:
        counts = f"n_ineq={len(self._inequalities)}, n_eq={len(self._equalities)}"
        listed = f"outputs={' '.join(self.outputs)!r}"
        return f"Program({self._command!r}, {listed if self._is_listed else counts})"

    @property
    def _name(self) -> str:
        return printable(os.path.basename(self._command[0]))

    def _run(self, folder: Path, x: Floats, leash: Leash) -> Found:
        process = self._start(folder, x)
        janitor.watch(str(folder), process.pid)
        status = leash.wait(process)
        if not status and not self._wait_for_output(folder / scratch.OUTPUT, leash):
            kill_family(process.pid, alive=False)
            raise NoValues("left its output unfinished at the timeout")
        if status and leash.timed_out:
            raise NoValues(f"passed the timeout of {leash.timeout:g} s")
        if status < 0:
            raise NoValues(f"was ended by signal {-status} ({signal.strsignal(-status)})")
        if status:
            raise NoValues(f"ended with status {status}")
        return self._read(folder / scratch.OUTPUT)

    def _wait_for_output(self, path: Path, leash: Leash) -> bool:
        """Give a child such as `tee` time to pass the output on. False if the leash forbids it."""
        began, pause = time.monotonic(), _FIRST_PAUSE
        while has_writer(path) and (waited := time.monotonic() - began) < _SECONDS_FOR_VALUES:
            must_end = leash.is_cut or leash.is_overdue
            if must_end or waited > _SECONDS_FOR_MORE:
                with suppress(NoValues, Unreadable):
                    self._read(path)
                    return True
            if must_end:
                return False
            time.sleep(pause := min(2 * pause, _LONGEST_PAUSE))
        return True

    def _read(self, path: Path) -> Found:
        try:
            lines = read_lines(path, len(self.outputs))
        except FileNotFoundError:
            raise NoValues(f"deleted {scratch.OUTPUT}, which held its output") from None
        return values_in(lines, self.outputs, as_nomad=self._is_listed)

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
                open_for_program(folder / scratch.OUTPUT) as output,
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
        if self._is_listed:
            return f"should print the {len(self.outputs)} that `outputs` lists"
        return (
            f"should print {len(self.outputs)}: the objective, n_ineq={len(self._inequalities)} "
            f"inequalities and n_eq={len(self._equalities)} equalities"
        )

    def _report(self, what: str, folder: Path, is_kept: bool = True) -> str:
        errors = excerpt("The end of its error output", folder / scratch.ERRORS)
        return (
            f"the program {self._name} {what}"
            + " (list the files that it opens in `files`)" * bool(_MISSING_FILE.search(errors))
            + f"; its folder is kept as {folder}" * is_kept
            + excerpt("The end of its output", folder / scratch.OUTPUT)
            + errors
        )
