"""Which of the problem's variables a file means by a name or a number."""

import difflib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ccopt._files.cells import Cell, fault, role, whole
from ccopt._files.storage import PathLike
from ccopt._problem.partition import some

_DIGITS = re.compile(r"\d{1,15}", re.A)
_X_NUMBER = re.compile(r"(?:x|v|var|variable)[ _.(\[]?(\d{1,15})[)\]]?", re.I | re.A)


@dataclass(frozen=True)
class Variables:
    """What is known of the problem that a file is read for."""

    dim: int | None = None
    names: Sequence[str] | None = None
    shape: tuple[int, ...] = ()

    def find(self, label: str) -> int | None:
        """The variable of this name. Case and punctuation count only where they tell two apart."""
        if not self.names:
            return None
        exact, loose = self._places
        # An apostrophe keeps a spreadsheet from taking a name for a formula.
        found = exact.get(label, exact.get(label.removeprefix("'")))
        return loose.get(_loose(label)) if found is None and any(map(str.isalpha, label)) else found

    def is_name(self, label: str) -> bool:
        """Whether a variable has this name."""
        return self.find(label) is not None

    def is_variable(self, label: str) -> bool:
        """Whether it is a variable's name, or the likes of `x3`."""
        return self.is_name(label) or x_number(label) is not None

    def knows(self, word: str) -> bool:
        """Whether a word of a header means anything."""
        return bool(word and role(word)) or self.is_variable(word)

    def rows_by_name(self, labels: list[Cell], path: PathLike) -> list[int]:
        """For each variable, the position of its name among `labels`."""
        rows: dict[int, int] = {}
        for row, (line, label) in enumerate(labels):
            if (i := self.find(label)) is not None and rows.setdefault(i, row) != row:
                raise fault(path, line, f"the variable {label[:40]!r} is repeated")
        names = self.names or []
        if missing := [name for i, name in enumerate(names) if i not in rows]:
            for line, label in labels:
                if not self.is_name(label):
                    raise fault(path, line, self.unknown(label, missing))
            raise fault(path, 0, f"no value for {some(missing)}")
        return [rows[i] for i in range(len(names))]

    def unknown(self, label: str, names: Sequence[str] | None = None) -> str:
        """The message for a name that no variable has."""
        names = list(names or self.names or [])
        close = difflib.get_close_matches(label[:200], names[:5000], n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has {some(names)}"
        return f"the problem has no variable {label[:40]!r}; {hint}"

    @cached_property
    def _places(self) -> tuple[dict[str, int], dict[str, int]]:
        names = self.names or []
        keys = [_loose(name) for name in names]
        uses = Counter(keys)
        exact = {" ".join(name.strip().splitlines()): i for i, name in enumerate(names)}
        return exact, {key: i for i, key in enumerate(keys) if key and uses[key] == 1}


def x_number(label: str) -> int | None:
    """The 3 of `x3`, `x[3]` or `var_3`."""
    return int(found[1]) if (found := _X_NUMBER.fullmatch(label)) else None


def rows_by_number(labels: Sequence[str]) -> list[int] | None:
    """The rows in order, if the labels differ only in numbers that run from 0 or 1 without gaps.

    >>> rows_by_number(["x1", "x3", "x2"]), rows_by_number(["P[1,0]", "P[0,0]"])
    ([0, 2, 1], [1, 0])
    """
    numbers: list[tuple[int | None, ...]] = [(whole(label),) for label in labels]
    if (None,) in numbers:
        if len({_DIGITS.sub("0", label) for label in labels}) > 1:
            return None
        numbers = [tuple(map(int, _DIGITS.findall(label))) for label in labels]
    axes = [set(axis) for axis in zip(*numbers, strict=True)]
    runs = all(len(a) == 1 or a in (set(range(len(a))), set(range(1, len(a) + 1))) for a in axes)
    if axes and runs and len(set(numbers)) == len(numbers) == math.prod(map(len, axes)):
        return sorted(range(len(labels)), key=numbers.__getitem__)
    return None


def by_numbers(label: str) -> str:
    """A key that sorts `p2` before `p10`."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(15), label.casefold())


def _loose(label: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", label).casefold()))
