"""From a file of any kind to the one way in which it can be read, and a word on that reading."""

import csv
import encodings.aliases
import io
import logging
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ccopt._files.cells import fault
from ccopt._files.json_tables import as_table, structured
from ccopt._files.storage import PathLike, decode_text, read_bytes
from ccopt._files.tables import Table
from ccopt._files.text import text_tables
from ccopt._files.variables import Variables
from ccopt._files.workbooks import sheets
from ccopt._problem.bounds import as_floats
from ccopt._problem.errors import InputError
from ccopt._problem.limits import MAX_ENTRIES, SPARE_ENTRIES

# Turns separators into spaces and all else into x, so that " x" is the start of an entry.
_SHAPES = bytes(ord(" ") if bytes([byte]) in b" \t\n\r,;|" else ord("x") for byte in range(256))
_BYTES_PER_ENTRY = 64
_SPARE_ROWS = 1000  # for titles and for rows that are passed over
_BLANK_SHEET = 2**24  # bytes; a spreadsheet may save all its million empty rows

log = logging.getLogger("ccopt.files")


class Reading(NamedTuple):
    """One way to read a file.

    Attributes:
        how: Completes the sentence "it can be read ...".
        inferred: Whether it rests on the look of the numbers, with no word in the file to say so.
    """

    content: Any
    how: str
    inferred: bool = False

    def announce(self, what: str, path: PathLike) -> None:
        """Say what was understood: in the log or, if it was inferred, in a warning."""
        if self.inferred:
            warnings.warn(f"{path}: read {what} {self.how}", stacklevel=1)
        else:
            log.info(f"{path}: read {what} {self.how}")


Attempt = Callable[[], Reading]


class Ambiguous(InputError):
    """The file is in doubt, which another reading would only hide."""


def agreed(tiers: Iterable[Iterable[Attempt]], path: PathLike, advice: str) -> Reading:
    """The reading of the first tier that has any. Those of one tier must agree."""
    errors = []
    for attempts in tiers:
        found = []
        for attempt in attempts:
            try:
                found.append(attempt())
            except Ambiguous:
                raise
            except InputError as error:
                errors.append(error)
        for other in found[1:]:
            if other.content != found[0].content:
                both = f"it can be read {found[0].how}, or {other.how}"
                raise Ambiguous(f"{path}: ambiguous, {both}; {advice}")
        if found:
            return found[0]
    raise errors[0] if errors else fault(path, 0, "it holds no row of numbers")


class Source:
    """A user's file, whatever its extension. One with far too many entries is refused unparsed.

    Attributes:
        content: That of JSON or `.npy`, else None. A reader may put the part that it wants here.
    """

    def __init__(self, path: PathLike, variables: Variables, per_variable: int = 0) -> None:
        self._path, self._variables, self._limit = path, variables, 2 * MAX_ENTRIES
        self._most_rows = _SPARE_ROWS + ((per_variable and variables.dim) or MAX_ENTRIES)
        data = read_bytes(path)
        # A result holds much besides its point and groups.
        if per_variable and b'"format_version"' not in data:
            entries = SPARE_ENTRIES + per_variable * (variables.dim or MAX_ENTRIES)
            self._limit = min(MAX_ENTRIES, entries)
        self.text, self._sheets, self.content = "", {}, None
        if data.startswith(b"\x93NUMPY"):
            self.content = self._array(data)
        elif data.startswith(b"PK\x03\x04"):
            self._sheets = sheets(data, path, self._limit)
            self._check_size("\n".join(self._sheets.values()).encode())
        else:
            self._check_size(data)
            self.text = self._decoded(data)
            self.content = structured(self.text, path)

    def read(self, read: Callable[[Table], Reading], advice: str, loosely: bool = False) -> Reading:
        """The reading on which the file's sheets and possible dialects agree."""

        def from_text(text: str, sheet: str = "") -> Reading:
            path = f"{self._path}{sheet}"
            tiers = text_tables(text, path, self._variables, self._most_rows, loosely)
            try:
                found = agreed(([partial(read, t) for t in tier] for tier in tiers), path, advice)
            except csv.Error as error:
                raise fault(path, 0, f"a cell is too long: {error}") from None
            return found._replace(how=found.how + sheet)

        if self.content is not None:
            return read(as_table(self.content, self._path))
        attempts = [partial(from_text, t, f", sheet {name!r}") for name, t in self._sheets.items()]
        attempts = attempts or [partial(from_text, self.text)]
        return agreed([attempts], self._path, "save one sheet alone")

    def _array(self, data: bytes) -> Any:
        try:
            array = np.load(io.BytesIO(data), allow_pickle=False)
        except Exception as error:  # Its header is parsed as Python, which can raise anything.
            raise InputError(f"{self._path} is not a readable array of numbers: {error}") from None
        self._check_size(b" x" * min(array.size, self._limit))
        return as_floats(str(self._path), array if array.ndim == 2 else array.ravel()).tolist()

    def _decoded(self, data: bytes) -> str:
        """Numbers are the same in every code page, so only the problem's names can tell which."""
        text = decode_text(data, self._path, any_code_page=True)
        names = [name for name in self._variables.names or () if not name.isascii()][:20]
        if names and not data.isascii() and not any(name in text for name in names):
            for codec in sorted(set(encodings.aliases.aliases.values())):
                with suppress(UnicodeError, LookupError):
                    if all(name.encode(codec) in data for name in names):
                        return decode_text(data.decode(codec).encode(), self._path)
        return text

    def _check_size(self, data: bytes) -> None:
        """Count without parsing, which could take minutes and gigabytes."""
        limit = self._limit
        if len(data) <= _BLANK_SHEET + _BYTES_PER_ENTRY * limit:
            shapes = data.translate(_SHAPES, delete=b"\0")  # The zeros are those of UTF-16.
            if shapes.count(b" x") < limit and shapes.count(b" ") <= _BLANK_SHEET + 32 * limit:
                return
        problem = f" for {self._variables.dim:,} variables" if limit < MAX_ENTRIES else ""
        raise InputError(
            f"{self._path} is too long: the limit{problem} is {limit:,} numbers and words; save "
            "only what is needed, or load it yourself and pass the values in Python"
        )
