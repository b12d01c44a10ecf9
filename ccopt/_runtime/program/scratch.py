"""The folder of one call."""

import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from ccopt._problem.arrays import Floats

POINT, OUTPUT, ERRORS = "ccopt-point.txt", "ccopt-stdout.txt", "ccopt-stderr.txt"
_PREFIX = "ccopt-program-"


def create() -> Path:
    """A new folder among the system's temporary files."""
    return Path(tempfile.mkdtemp(prefix=_PREFIX)).absolute()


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


def remove(folder: Path) -> None:
    """Delete the folder, read-only parts included."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        for parent, names, _ in os.walk(folder):
            for path in (parent, *(os.path.join(parent, name) for name in names)):
                if not os.path.islink(path):
                    with suppress(OSError):
                        os.chmod(path, stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)
