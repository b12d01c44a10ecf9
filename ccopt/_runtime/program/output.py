"""The values among all that a program has printed."""

import math
import os
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from ccopt._files.storage import decode_text
from ccopt._problem.errors import InputError
from ccopt._problem.names import printable

# A log may run to gigabytes, so only this much of its end is read, and so much more for each value.
_TAIL_BYTES, _BYTES_A_VALUE = 2**18, 128
_SHOWN_LINES, _SHOWN_CHARACTERS = 10, 200
# Above values that take several lines, or above a single value, it takes this many rising
# counters to tell a table of iterations from values too many.
_TABLE_ROWS = 3

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_R_INDEX = re.compile(r"^\s*\[\d+\] (?=\s*\S)")
_WORD = re.compile(r"[^\s,;\[\]\"\ufeff]+")
# Fortran has D and Q for E, and drops the letter before an exponent of three digits.
_DECIMAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+))?", re.I | re.A)
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.A)
# As the C libraries of Linux, AIX and Windows, and R, spell them.
_NAN = re.compile(r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|na|1\.#(?:[qs]nan|ind)[\de+]*)", re.I)
_INFINITY = re.compile(r"([+-]?)(?:inf(?:inity)?|1\.#inf[\de+]*)", re.I)
_NUMBER_LIKE = re.compile(r"(?<![\w.])(?:\.?\d[\w.+:-]*|nan\b|inf\b)", re.I)
_OPENS_WITH_NUMBER = re.compile(r"\W*\d")


class NoValues(Exception):
    """The output does not end in numbers. The text completes "the program ..."."""


class Miscounted(Exception):
    """The output ends in too many or too few numbers. The text completes "the program ..."."""


def last_lines(path: Path, n_values: int = 0) -> list[str]:
    """The lines at the end of a file that hold anything, in whatever encoding."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        start = max(0, size - _TAIL_BYTES - _BYTES_A_VALUE * n_values) // 4 * 4
        file.seek(start)
        data = file.read(size - start)
    try:
        text = decode_text(data, path, any_code_page=True)
    except InputError:  # A log may hold any bytes.
        text = data.decode(errors="replace").replace("\0", " ").replace("\r", "\n")
    lines = _COLOUR.sub("", text).replace("\u2212", "-").split("\n")
    return [line for line in lines[bool(start) :] if line.strip()]


def excerpt(title: str, path: Path) -> str:
    """The end of a file for a message, or nothing if it is empty or gone."""
    lines = []
    with suppress(OSError):
        lines = last_lines(path)[-_SHOWN_LINES:]
    shown = [f"\n    {printable(line.rstrip()[:_SHOWN_CHARACTERS])}" for line in lines]
    return f"\n{title}:{''.join(shown)}" if shown else ""


def values_in(lines: list[str], count: int) -> list[float]:
    """The `count` numbers on the last lines that hold nothing else.

    >>> values_in(["step 1 of 1", " 1.0D+02", "-2.5 nan"], 3)
    [100.0, -2.5, nan]
    """
    block: list[list[str]] = []
    below: list[str] = []
    for line in reversed(lines):
        words = _WORD.findall(_R_INDEX.sub("", line))
        if words and all(_number(word) is not None for word in words):
            block.append(words)
        elif words and block:
            break
        elif words:
            below.append(line)
    if not block:
        raise NoValues("printed no line that holds only numbers")
    _check_below(below, count)
    block.reverse()
    rows = _without_iterations(block, count)
    values = [value for row in rows for word in row if (value := _number(word)) is not None]
    if len(values) == count:
        return values
    if all(map(math.isnan, values)):  # As from a function, one NaN may stand for all.
        return [math.nan] * count
    raise Miscounted(f"printed {len(values)} value{'s' * (len(values) > 1)}")


def _number(word: str) -> float | None:
    if found := _DECIMAL.fullmatch(word) or _BARE_EXPONENT.fullmatch(word):
        return float(f"{found[1]}e{found[2] or 0}")
    if _NAN.fullmatch(word):
        return math.nan
    if found := _INFINITY.fullmatch(word):
        return float(f"{found[1]}inf")
    if word.lstrip("+-")[:2].lower() == "0x" and "p" in word.lower():  # C's %a
        with suppress(ValueError, OverflowError):
            return float.fromhex(word)
    return None


def _check_below(lines: list[str], count: int) -> None:
    """A closing remark is passed over, unless it could be the values, labelled or damaged."""
    n_numbers = 0
    for line in lines:
        n_numbers += len(_NUMBER_LIKE.findall(line))
        # Fortran fills a field with stars when a number does not fit into it.
        is_damaged = _OPENS_WITH_NUMBER.match(line) or (
            "***" in line and not re.search("[a-z]", line, re.I)
        )
        if n_numbers >= count or is_damaged:
            raise NoValues(f"printed {line.strip()[:60]!r} where only numbers were expected")


def _without_iterations(block: list[list[str]], count: int) -> list[list[str]]:
    """The rows of values, if those above them are numbered as a table of iterations is."""
    first, n_values = len(block), 0
    while first and n_values < count:
        first -= 1
        n_values += len(block[first])
    counters = [row[0] for row in block[:first]]
    least = 1 if count > 1 and first == len(block) - 1 else _TABLE_ROWS
    is_table = (
        n_values == count
        and len(counters) >= least
        and all(map(str.isdecimal, counters))
        and all(float(a) < float(b) for a, b in pairwise(counters[-_TABLE_ROWS:]))
    )
    return block[first:] if is_table else block
