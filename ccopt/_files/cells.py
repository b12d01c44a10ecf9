"""What the text of one cell is: a number, a list, or a header's word for its column."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from ccopt._files.storage import PathLike
from ccopt._problem.errors import InputError


class Cell(NamedTuple):
    """A cell's line and its text. JSON has entries in place of lines, counted down from -1."""

    line: int
    text: str


class Role(Enum):
    """What a header says of its column, with the words that say it."""

    VARIABLE = r"(var|variables?|param|parameters?|members?|indices)( ?(name|id|index|no|number))?"
    LABEL = r"names?|index|idx|i|id|no|nr|number|key|nom|nombre"
    ROW_KEY = r"|unnamed 0"
    X = r"x"  # The values of a point, but the variables of groups.
    VALUE = (
        r"((start|starting|init|initial|best|optimal) ?)?(values?|val|guess|point|x ?0)|start|init"
        r"|initial|best|solution|optimum|(start)?wert|valeur|valore?|waarde|значение|初?始?值|値"
    )
    LOWER = r"(lower|low|min|minimum)( ?(bound|limit|value)s?)?|lb|xl"
    UPPER = r"(upper|high|max|maximum)( ?(bound|limit|value)s?)?|ub|xu"
    GROUP = (
        r"(groups?|label|block|cluster|(sub ?)?(system|component)|partition|community|gruppe|groupe"
        r"|grupo)( ?(name|id|index|no|number|label))?"
    )


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} ]\d{{3}})+|\d+"
    digits = rf"(?:{whole})(?:{decimal})?|(?=\.\d){decimal}"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)


_WITH_POINT, _WITH_COMMA = _number(r"\.\d*", ","), _number(r",\d+", ".")
_UNIT = re.compile(r"\s*[(\[].*")
# Brackets, and the calls that Python and R print around numbers. `c(1)` is a name.
CALL = r"\b(?:(?:np|numpy|jnp|torch)\.)?(?:(?:as)?array|Array|tensor|(?:float|u?int)\d*)\("
_WRAPPING = re.compile(rf"""{CALL}|^c\((?![^,]*\))|[][(){{}}'"]""")
_ITEM = re.compile(r"[^\s,;|]+")
PADDING = {"nan", "na", "none", "null", "<na>"}  # after the members of a short group


@lru_cache(maxsize=256)
def role(header: str) -> Role | None:
    """The role that a header's cell names. Its case, punctuation and unit do not count."""
    words = " ".join(re.findall(r"[^\W_]+", _UNIT.sub("", header[:80]).casefold()))
    if header and not words:
        return Role.LABEL if header == "#" else None
    return next((each for each in Role if re.fullmatch(each.value, words)), None)


def is_number(text: str) -> bool:
    """Whether `text` is one number, with a decimal point or comma."""
    return bool(_WITH_POINT.fullmatch(text) or _WITH_COMMA.fullmatch(text))


def items(text: str) -> list[str]:
    """The entries of a list in one cell, such as `[0, 3]`."""
    return [text] if text.isalnum() else _ITEM.findall(_WRAPPING.sub(" ", text))


def holds_numbers(text: str) -> bool:
    """Whether `text` is a number or a list of them."""
    return is_number(text) or (bool(found := items(text)) and all(map(is_number, found)))


def whole(text: str) -> int | None:
    """The number from 0 up that `text` is, also when it is written as `3.0` or `3e0`."""
    if "," in text or " " in text or not _WITH_POINT.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    return int(value) if 0 <= value < 1e15 and value.is_integer() else None


def to_floats(cells: Sequence[Cell], path: PathLike, *, comma_is_decimal: bool) -> list[float]:
    """The numbers, all with one decimal mark. `comma_is_decimal` settles the likes of 1,234."""
    for line, text in cells:
        if not is_number(text):
            raise fault(path, line, f"{text[:40]!r} is not a number")
    no_point = next((cell for cell in cells if not _WITH_POINT.fullmatch(cell.text)), None)
    no_comma = next((cell for cell in cells if not _WITH_COMMA.fullmatch(cell.text)), None)
    if no_point and no_comma:
        cause = f"{no_point.text!r} has a decimal comma, but {no_comma.text!r} has a decimal point"
        raise fault(path, no_point.line, cause)
    either = None if no_point or no_comma else next((c for c in cells if "," in c.text), None)
    if either and not comma_is_decimal:
        raise fault(path, either.line, f"the comma in {either.text!r} is ambiguous")
    marks = {",": ".", ".": ""} if no_point or either else {",": ""}
    plain = str.maketrans(marks | {" ": "", "d": "e", "D": "e"})
    return [float(cell.text.translate(plain)) for cell in cells]


def fault(path: PathLike, line: int, cause: str, kind: type[InputError] = InputError) -> InputError:
    """The error for a line of a file, or with 0 for the whole of it."""
    where = f", line {line}" if line > 0 else f", entry {-line}" if line else ""
    return kind(f"{path}{where}: {cause}")
