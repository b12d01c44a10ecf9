"""Which of the numbers that a program has printed are its values."""

import math
import re
from collections.abc import Sequence
from itertools import dropwhile, groupby, pairwise, takewhile
from typing import NamedTuple

from ccopt._runtime.program.rows import OutputRow, read_rows, readings, without_ignored

# Above values that take several lines, or above a single value, it takes this many rising
# counters to tell a table of iterations from values too many.
_TABLE_ROWS = 3

_TIMESTAMP = re.compile(r"\b(?:\d{4}-\d\d-\d\dT?|\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?)")
_NUMBER = re.compile(r"(?<![\w.])(?:[+-]?\.?\d[\w.+:-]*+|nan\b|inf\b)", re.I)
# A number after = or :, or one that no word follows, as one does in "done in 3 s".
_STATED = re.compile(rf"[=:]\s*+{_NUMBER.pattern}|{_NUMBER.pattern}(?![\s%]*+[^\W\d])", re.I)
# A number that opens a line, unless it is the count of "12 steps were taken" or "100% done".
_OPENS_WITH_NUMBER = re.compile(r"\W*+(?!\d+(?:%|(?: [^\W\d]+){2}))\d")
_OBJECTIVE = re.compile(r"f|obj(?:ective)?(?:_\w+)?", re.I)

_LOG_ELSEWHERE = "have it write its log to its error output"


class NoValues(Exception):
    """The output holds no values, so the point has failed. The text completes "the program ..."."""


class Unreadable(Exception):
    """The program prints in a way that must be changed. The text completes "the program ..."."""


class Miscounted(Unreadable):
    """The output ends in too many or too few numbers."""


class Found(NamedTuple):
    """The printed values, and what the user should know of how they were chosen."""

    values: list[float]
    doubt: str | None = None


class _Place(NamedTuple):
    """Rows that hold just as many numbers as there are values, and the index of the row below."""

    rows: list[OutputRow]
    values: list[float]
    end: int


def values_in(lines: list[str], kinds: Sequence[str], *, as_nomad: bool = False) -> Found:
    """The values on the last lines that hold only numbers, or else only labelled numbers.

    With `as_nomad`, the first line may hold them instead, and then anything may follow it.

    >>> values_in(["step 1 of 1", " 1.0D+02", "-2.5 nan"], ["OBJ", "PB", "PB"]).values
    [100.0, -2.5, nan]
    """
    rows, count = read_rows(lines, len(kinds)), len(kinds)
    blocks = _blocks(rows)
    places = [place for end, block in blocks if (place := _place(block, end, count))]
    first = None
    if as_nomad and rows and rows[0].style == "bare":
        first = _first_line(*blocks[0], count)
    elif as_nomad and rows and not places:
        row = without_ignored(rows[0], kinds)
        first = _place([row], 1, count) if row.style == "bare" else None
    bare = [place for place in places if place.rows[0].style == "bare"]
    chosen = first or next(reversed(bare or places), None)
    if not first:
        _check_below(rows, blocks, chosen.end if chosen else 0, count)
    if chosen is None:
        raise NoValues("printed no line that holds only numbers, or a number and its label")
    if any(row.factor for row in chosen.rows[:-1]):
        raise Unreadable(
            "printed MATLAB's common factor above several rows, and it may not hold for all: "
            "print the values with fprintf('%.17g ', values)"
        )
    rivals = [place for place in places if _differ(place, chosen)]
    if first and (lower := [place for place in rivals if place in bare]):
        raise Unreadable(
            f"printed {_shown(first.rows[0])} on its first line, which NOMAD would read, and "
            f"{_shown(lower[-1].rows[0])} below. Either could be the values: {_LOG_ELSEWHERE}"
        )
    others = [place.rows[0] for place in rivals]
    if len(chosen.rows) == 1 and chosen.rows[0].style != "bare":  # It may be a log's "0.2 seconds".
        others += [row for row in rows[: chosen.end - 1] if row.style == "bare"]
    if others:
        doubt = (
            f"prints numbers in two places that could be its values. ccopt reads "
            f"{_shown(chosen.rows[0])} and not {_shown(others[-1])}; {_LOG_ELSEWHERE}"
        )
        return Found(chosen.values, doubt)
    return Found(chosen.values, _about_labels(chosen, rows, kinds))


def _blocks(rows: list[OutputRow]) -> list[tuple[int, list[OutputRow]]]:
    """The runs of rows with numbers in one style, each after the index of the row below it."""
    blocks, end = [], 0
    for style, run in groupby(rows, lambda row: row.style):
        end += len(block := list(run))
        is_list = style == "labelled" and all(row.words == ["-"] for row in block)  # of bullets
        if style != "text" and not is_list:
            blocks.append((end, block))
    return blocks


def _place(block: list[OutputRow], end: int, count: int) -> _Place | None:
    """A dash is an undefined value, unless the values are complete without the rows of dashes."""
    if (place := _fitted(block, end, count)) or not any("-" in row.words for row in block):
        return place
    rows = list(dropwhile(lambda row: set(row.words) == {"-"}, reversed(block)))
    return _fitted(list(takewhile(lambda row: "-" not in row.words, rows))[::-1], end, count)


def _fitted(block: list[OutputRow], end: int, count: int) -> _Place | None:
    for reading in readings(block) if block else ():
        start = _below_iterations(block, reading, count)
        values = [value for row in reading[start:] for value in row]
        if len(values) == count:
            return _Place(block[start:], values, end)
        if all(map(math.isnan, values)):  # As from a function, one NaN may stand for all.
            return _Place(block, [math.nan] * count, end)
    return None


def _below_iterations(block: list[OutputRow], reading: list[list[float]], count: int) -> int:
    """The first row of values, if those above them are numbered as a table of iterations is."""
    first, n_values = len(block), 0
    while first and n_values < count:
        first -= 1
        n_values += len(reading[first])
    counters = [row[0] for row in reading[:first]]
    least = 1 if count > 1 and first == len(block) - 1 else _TABLE_ROWS
    is_table = (
        n_values == count
        and len(counters) >= least
        and block[0].style == "bare"
        and all(row.words[0].partition(",")[0].isdecimal() for row in block[:first])
        and all(counter.is_integer() for counter in counters)
        and all(a < b for a, b in pairwise(counters[-_TABLE_ROWS:]))
    )
    return first if is_table else 0


def _first_line(end: int, block: list[OutputRow], count: int) -> _Place | None:
    """NOMAD's place, unless that line belongs to the rows below it or looks as they do."""
    if len(block) > 1 and _place(block, end, count):
        return None
    if any(_place([row], end, count) for row in block[1:]):
        return None
    return _place(block[:1], 1, count)


def _check_below(
    rows: list[OutputRow], blocks: list[tuple[int, list[OutputRow]]], start: int, count: int
) -> None:
    """Closing remarks are passed over, unless they could be the values, named or damaged."""
    below = [(end, block) for end, block in blocks if end > start]
    last_bare = next((each for each in reversed(below) if each[1][0].style == "bare"), None)
    start = last_bare[0] if last_bare else start
    if below and not start:  # A log's "3 errors" looks the same, so only this point fails.
        raise NoValues(f"{_counted(below[-1][1])} in place of {count}")
    n_stated = 0
    for row in rows[start:] if start else ():
        n_stated += _n_stated(row)
        if n_stated >= count or _is_damaged(row):
            raise NoValues(
                f"printed {_shown(row)} below its numbers, where it could be the values; if it is "
                f"not, {_LOG_ELSEWHERE}"
            )
    if last_bare:
        raise Miscounted(_counted(last_bare[1]))


def _n_stated(row: OutputRow) -> int:
    """How many of its numbers could be values."""
    if row.style != "text":
        return len(row.words) - row.words.count("-")
    line = _TIMESTAMP.sub("", row.line)
    return len(_NUMBER.findall(line)) if _STATED.search(line) else 0


def _is_damaged(row: OutputRow) -> bool:
    """Fortran fills a field with stars when a number does not fit into it."""
    has_stars = "***" in row.line and not re.search("[a-z]", row.line, re.I)
    opens_with_number = _OPENS_WITH_NUMBER.match(_TIMESTAMP.sub("", row.line))
    return row.style == "text" and bool(has_stars or opens_with_number)


def _counted(block: list[OutputRow]) -> str:
    n_values = sum(map(len, readings(block)[0]))
    has_commas = any(re.search(r"\d,\d", word) for row in block for word in row.words)
    return f"printed {n_values} value{'s' * (n_values > 1)}" + " (split at commas)" * has_commas


def _differ(place: _Place, chosen: _Place) -> bool:
    pairs = zip(place.values, chosen.values, strict=True)
    return any(value != other and not math.isnan(value) for value, other in pairs)


def _about_labels(place: _Place, rows: list[OutputRow], kinds: Sequence[str]) -> str | None:
    """Labels and a header set no order, but may show that the order is wrong."""
    labels = [label for row in place.rows for label in row.labels]
    if not labels and (start := place.end - len(place.rows)):
        labels = re.findall(r"[^\s,;#%\"]+", rows[start - 1].line)
    named = [label for label in labels if _OBJECTIVE.fullmatch(label)]
    if len(labels) != len(kinds) or not named or (used := labels[kinds.index("OBJ")]) in named:
        return None
    return f"labels a value {named[0]!r}, but {used!r} is the objective; `outputs` sets the order"


def _shown(row: OutputRow) -> str:
    return repr(row.line.strip()[:60])
