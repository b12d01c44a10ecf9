"""The folder of one call."""

import os
import secrets
import shutil
import tempfile
from pathlib import Path
from typing import Self

from ccopt._problem.arrays import Floats
from ccopt._runtime.program import janitor

POINT, OUTPUT, ERRORS = "ccopt-point.txt", "ccopt-stdout.txt", "ccopt-stderr.txt"
_PREFIX = "ccopt-program-"


class Folder:
    """A new folder among the temporary files, which goes with the block or with this process.

    Attributes:
        keep: Whether it is to stay after the block.
    """

    def __init__(self) -> None:
        self.path = Path(tempfile.gettempdir(), _PREFIX + secrets.token_hex(6)).absolute()
        self.keep = False

    def __enter__(self) -> Self:
        janitor.watch(str(self.path))  # first, since a kill may come at any moment
        self.path.mkdir(mode=0o700)
        return self

    def __exit__(self, *_: object) -> None:
        if not self.keep:
            janitor.remove(str(self.path))
        janitor.release(str(self.path))


def fill(folder: Path, files: dict[str, str], x: Floats) -> None:
    """Copy the files, and write the point.

    `repr` gives the shortest digits that are read back as the same number. An integer gets no
    decimal point, since C and Fortran could not read it into an integer variable.
    """
    for name, source in files.items():
        if os.path.isdir(source):
            # The temporary files may lie inside a listed folder, which must not copy itself.
            others = shutil.ignore_patterns(f"{_PREFIX}*")
            shutil.copytree(source, folder / name, ignore=others, dirs_exist_ok=True)
        else:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(source, folder / name)
    words = [repr(value).removesuffix(".0") for value in x.ravel().tolist()]
    (folder / POINT).write_text(" ".join(words) + "\n")
