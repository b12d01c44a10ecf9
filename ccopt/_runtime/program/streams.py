"""The files that take a program's output: who still writes to them, and their lines."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ccopt._files.storage import decode_text
from ccopt._problem.errors import InputError
from ccopt._problem.names import printable

# A log may run to gigabytes, so only this much of each end is read, and so much more a value.
_END_BYTES, _BYTES_A_VALUE = 2**18, 128
_LEFT_OUT = "..."
_SHOWN_LINES, _SHOWN_CHARACTERS = 10, 200

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def open_for_program(path: Path) -> BinaryIO:
    """A file to write to, with a lock that lasts until the last process that inherits it ends."""
    file = path.open("ab")
    _try_lock(file)
    return file


def has_writer(path: Path) -> bool:
    """Whether a process still holds the file that `open_for_program` gave."""
    with suppress(OSError), path.open("rb") as file:
        return not _try_lock(file)
    return False


def read_lines(path: Path, n_values: int = 0) -> list[str]:
    """The lines that hold anything, in any encoding. Of a long file, the first and the last."""
    with path.open("rb") as file:
        size, most = os.fstat(file.fileno()).st_size, _END_BYTES + _BYTES_A_VALUE * n_values
        start = max(0, size - most) // 4 * 4
        head = _lines(file.read(most), path)[:-1][:1] if start else []
        file.seek(start)
        tail = _lines(file.read(size - start), path)
    return [*head, _LEFT_OUT, *tail[1:]] if start else tail


def excerpt(title: str, path: Path) -> str:
    """The end of a file for a message, or nothing if it is empty or gone."""
    lines = []
    with suppress(OSError):
        lines = read_lines(path)[-_SHOWN_LINES:]
    shown = [f"\n    {printable(line.rstrip()[:_SHOWN_CHARACTERS])}" for line in lines]
    return f"\n{title}:{''.join(shown)}" if shown else ""


def _lines(data: bytes, path: Path) -> list[str]:
    try:
        text = decode_text(data, path, any_code_page=True)
    except InputError:  # A log may hold any bytes.
        text = data.decode(errors="replace").replace("\0", " ").replace("\r", "\n")
    return [
        line for line in _COLOUR.sub("", text).replace("\u2212", "-").split("\n") if line.strip()
    ]


def _try_lock(file: BinaryIO) -> bool:
    """False if another holds the lock. Windows and some file systems have none."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True
