"""The numbers on each line that a program has printed, however its language spells them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from ccopt._runtime.program.kinds import is_ignored

_PROSE = re.compile(r"\s*+(?!np\.|[qs]?na|inf)[a-z]", re.I)
_R_INDEX = re.compile(r"^\s*\[\d+\] (?=\s*\S)")
# Fortran's fixed fields leave no space before a minus sign.
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.\d+(?![\d.]))")
_NUMPY_SCALAR = re.compile(r"np\.(?:float|int)\d+\(([^()]*)\)")
_ENCLOSED = re.compile(r"\s*[({](.*)[)}]\s*")
_COMMENT = re.compile(r"\s[#!].*")
_WORD = re.compile(r"[^\s;\[\]\"\ufeff]+")
_INDEX_OR_UNIT = re.compile(r"(?<=\w)\[[\d,]+\]|\s[\[(][^\W\d][^\s\[(]*[\])]")
_LABEL = re.compile(r"[^\W\d]")

# MATLAB and Octave put a common factor above a row, and break a long row under headings.
_FACTOR = re.compile(r"\s*(1\.0+e[+-]\d+)\s*\*\s*", re.I)
_HEADING = re.compile(r"\s*Columns? (\d+)(?: (?:through|and) \d+)?:?\s*", re.I)

# Fortran has D and Q for E, and drops the letter before an exponent of three digits.
_DECIMAL = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?", re.I | re.A)
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.A)
# As NOMAD, R and the C libraries of Linux, AIX and Windows spell them.
_NAN = re.compile(r"-|[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|na|1\.#(?:[qs]nan|ind)[\de+]*)", re.I)
_INFINITY = re.compile(r"([+-]?)(?:inf(?:inity)?|∞|1\.#inf[\de+]*)", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?", re.A)

Style = Literal["bare", "labelled", "enclosed", "text"]


@dataclass
class OutputRow:
    """One line, or the pieces of one that MATLAB has broken.

    Attributes:
        style: Numbers alone, numbers with labels, numbers in parentheses, or anything else.
        words: Its numbers as printed. A word may still hold commas.
        factor: MATLAB's common factor, if one stands above it.
    """

    line: str
    style: Style = "text"
    words: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    factor: float | None = None


def read_rows(lines: list[str], count: int) -> list[OutputRow]:
    """The rows of the lines that hold more than separators."""
    rows: list[OutputRow] = []
    factor, continues, is_broken = None, False, False
    for line in lines:
        if found := _FACTOR.fullmatch(line):
            factor = float(found[1])
        elif (found := _HEADING.fullmatch(line)) and (is_broken := is_broken or found[1] == "1"):
            continues = found[1] != "1"
        elif _WORD.search(line.replace(",", " ")):
            row = _row(line, count)
            if continues and rows and rows[-1].style == row.style == "bare":
                rows[-1].words += row.words
            else:
                row.factor = factor
                rows.append(row)
            factor, continues = None, False
    return rows


def without_ignored(row: OutputRow, kinds: Sequence[str]) -> OutputRow:
    """The row as numbers, if it has a word for each value and only ignored ones are no numbers."""
    if len(words := row.line.split()) == len(kinds):
        used = ["-" if is_ignored(kind) else word for word, kind in zip(words, kinds, strict=True)]
        if _are_numbers(used):
            return OutputRow(row.line, "bare", used)
    return row


def readings(rows: list[OutputRow]) -> list[list[list[float]]]:
    """The values of each row, for each meaning that the commas can have. Separating comes first.

    "1,234" alone may have a decimal comma or a thousands separator, so it gets neither reading.
    """
    forms = [[_split(row.words) for row in rows]]
    words = [word for row in rows for word in row.words]
    with_commas = [word for word in words if "," in word]
    if with_commas and all(word.strip(",") == word for word in with_commas):
        are_thousands = all(map(_THOUSANDS.fullmatch, with_commas))
        mark = "" if are_thousands else "."
        has_points = any("." in word for word in words)
        if are_thousands == has_points and _are_numbers([w.replace(",", mark) for w in words]):
            forms.append([[word.replace(",", mark) for word in row.words] for row in rows])
    return [
        [_values(each, row.factor or 1.0) for each, row in zip(form, rows, strict=True)]
        for form in forms
    ]


def number(word: str) -> float | None:
    """Its value, or None if it is no number.

    >>> number("1.5D+02"), number("0.1-100"), number("-"), number("1.5x")
    (150.0, 1e-101, nan, None)
    """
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


def _row(line: str, count: int) -> OutputRow:
    if _PROSE.match(line):  # Most lines of a log end here.
        return OutputRow(line)
    text = _TOUCHING.sub(" ", _NUMPY_SCALAR.sub(r"\1", _R_INDEX.sub("", line)))
    words = _WORD.findall(text)
    cells = _split(words)
    if set(cells) == {"-"} and len(cells) not in (1, count):  # a dashed rule
        return OutputRow(line)
    if _are_numbers(cells):
        return OutputRow(line, "bare", words)
    if (found := _ENCLOSED.fullmatch(text)) and _are_numbers(inner := _WORD.findall(found[1])):
        return OutputRow(line, "enclosed", inner)
    if _are_numbers(words := _WORD.findall(_COMMENT.sub("", text))):
        return OutputRow(line, "labelled", words)
    words = _WORD.findall(_INDEX_OR_UNIT.sub("", text))
    for pairs in (words, _split(words)):
        values, labels = pairs[::2], pairs[1::2]
        if len(values) == len(labels) and _are_numbers(values) and all(map(_is_label, labels)):
            return OutputRow(line, "labelled", values, labels)
        # A whole number before several words is a log's count, as in "12 steps were taken".
        is_value = _are_numbers(pairs[:1]) and not pairs[0].strip("+-").isdecimal()
        if is_value and _is_label("".join(pairs[1:2])) and not any(map(_has_number, pairs[1:])):
            return OutputRow(line, "labelled", pairs[:1], [" ".join(pairs[1:])])
    return OutputRow(line)


def _is_label(word: str) -> bool:
    return bool(_LABEL.match(word)) and number(word) is None


def _has_number(word: str) -> bool:
    return any(number(cell) is not None for cell in word.split(","))


def _are_numbers(words: list[str]) -> bool:
    cells = _split(words)
    return bool(cells) and all(number(cell) is not None for cell in cells)


def _split(words: list[str]) -> list[str]:
    return [cell for word in words for cell in word.split(",") if cell]


def _values(words: list[str], factor: float) -> list[float]:
    return [value * factor for value in map(number, words) if value is not None]
