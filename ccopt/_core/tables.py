"""Rows of numbers in a text file, as people and spreadsheets save them."""

import re
from typing import NamedTuple

from ccopt._core.errors import InputError
from ccopt._core.storage import PathLike

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)([ed][+-]?\d+)?|[+-]?(nan|inf)", re.I | re.A)
_COMMENT = re.compile(r"(^|(?<=\s))[#%].*")
# "group 3:" or "x0 =" before the numbers.
_LABEL = re.compile(r"\s*[^\W\d][^:=,;]{0,40}[:=]")
_PLAIN = str.maketrans({"\u2212": "-", "\ufeff": " ", **dict.fromkeys("\"'[](){}", " ")})


class Row(NamedTuple):
    """The number of a line, and the numbers on it as they were written."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """The words of the last line above the numbers, and the rows of numbers."""

    header: list[str]
    rows: list[Row]


def parse_table(text: str, path: PathLike, *, decimal_comma: bool = False) -> Table:
    """Skip comments, blank rows, titles, a header and row labels; refuse any other text."""
    separators = re.compile(r"[\s;|]+" if decimal_comma else r"[\s;|,]+")
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        line = _COMMENT.sub("", line).translate(_PLAIN)
        if cells := [cell for cell in separators.split(line) if cell]:
            lines.append((number, line, cells))

    # Labels count as such only if the last row has one, so "seed: 3" above the data is a title.
    labelled = bool(lines) and not _is_number(lines[-1][2][0]) and len(lines[-1][2]) > 1
    header: list[str] = []
    rows: list[Row] = []
    for number, line, words in lines:
        cells = words
        if labelled and (label := _LABEL.match(line)):
            cells = [cell for cell in separators.split(line[label.end() :]) if cell]
        elif labelled and words[0][0].isalpha() and not _is_number(words[0]):
            cells = words[1:]
        others = [cell for cell in cells if not _is_number(cell)]
        if cells and not others:
            rows.append(Row(number, cells))
        elif not rows and _is_title(words):
            header = words
        elif others:
            raise InputError(f"{path}, line {number}: {others[0][:40]!r} is not a number")
    if not rows:
        raise InputError(f"{path} holds no row of numbers")
    return Table(header, rows)


def to_float(cell: str) -> float:
    """The value of a cell that `parse_table` let through."""
    return float(cell.lower().replace(",", ".").replace("d", "e"))


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_title(words: list[str]) -> bool:
    """A row of numbers with a typing error is no title, lest it be skipped in silence."""
    if words[0][0].isalpha() or not any(character.isdigit() for character in "".join(words)):
        return True
    return 2 * sum(word[0].isalpha() for word in words) >= len(words)
