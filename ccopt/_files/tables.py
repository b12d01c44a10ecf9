"""A table as a file held it: titles, a header, and rows of cells that are still text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ccopt._files.cells import Cell, Role, role
from ccopt._files.storage import PathLike
from ccopt._files.variables import rows_by_number

# What parts the cells, if no one character does: single spaces, wider gaps, spaces and commas
# alike, or the syntax of JSON and of lists.
SPACES, ALIGNED, ANY, SYNTAX = "spaces", "aligned", "any", "syntax"
SAMPLE = 50  # The rows at each end that decide the delimiter, the header and a column's kind.

Holds = Callable[[str], bool]


class Row(NamedTuple):
    """The number of a line, and its cells. Empty ones keep their place, except at the end."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Rows of cells.

    Attributes:
        header: A word for each column, or none at all.
        titles: The lines that were passed over, the header's included.
        keyed: Whether the first column is known to hold keys, as in lines of `key: ...`.
        quoted: Whether the first column is in quotes, as R writes the names of rows.
    """

    path: PathLike
    rows: list[Row]
    header: list[str] = field(default_factory=list)
    titles: list[Row] = field(default_factory=list)
    delimiter: str = SYNTAX
    keyed: bool = False
    quoted: bool = False

    @cached_property
    def width(self) -> int:
        """The number of columns."""
        return max(len(row.cells) for row in self.rows)

    @property
    def is_even(self) -> bool:
        """Whether every row is filled to the last column."""
        return all(len(row.cells) == self.width for row in self.rows)

    @property
    def is_free_text(self) -> bool:
        """Whether spaces part the cells, so that any title of several words looks like a header."""
        return self.delimiter in (SPACES, ANY)

    @cached_property
    def roles(self) -> list[Role | None]:
        """What the header says of each column."""
        said = [role(word) for word in self.header[: min(self.width, SAMPLE)]]
        for j in range(1, len(said)):
            # Further right, a column without a word is an index only if it counts the rows.
            if said[j] is Role.ROW_KEY and not (len(self.rows) > 2 and counts(self.texts(j))):
                said[j] = None
        if self.keyed:
            said[:1] = [Role.ROW_KEY]
        return said + [None] * (self.width - len(said))

    def columns(self, *roles: Role) -> list[int]:
        """The columns that have one of these roles, in the order of the roles."""
        return [j for wanted in roles for j, each in enumerate(self.roles) if each is wanted]

    def column(self, j: int) -> list[Cell]:
        """A column's cells, empty ones included."""
        return [Cell(line, cells[j] if j < len(cells) else "") for line, cells in self.rows]

    def texts(self, j: int) -> list[str]:
        """The same without their lines."""
        return [cells[j] if j < len(cells) else "" for _, cells in self.rows]

    def mostly(self, j: int, holds: Holds) -> bool:
        """Whether a column is of a kind, even if a cell in it is faulty."""
        rows = self.rows[:SAMPLE] + self.rows[max(SAMPLE, len(self.rows) - SAMPLE) :]
        kinds = [holds(cells[j]) for _, cells in rows if j < len(cells) and cells[j]]
        return 2 * sum(kinds) >= len(kinds) > 0

    def name(self, j: int) -> str:
        """A column, for a message."""
        word = self.header[j] if j < len(self.header) else ""
        return f"column {word[:40]!r}" if word else f"column {j + 1}"

    def skipped(self) -> str:
        """For a message about missing numbers: the line that may have been meant to hold them."""
        if not self.titles or len(self.header) > 1:
            return ""
        line, words = self.titles[-1]
        return f"; line {line}, {' '.join(words).strip()[:40]!r}, was taken for a title"

    def without_indices(self) -> Iterator[tuple[str, "Table"]]:
        """The table if its first column or row only numbers the others, and which of them does."""
        if self.keyed or self.delimiter in (ANY, SYNTAX) or len(self.rows) < 2:
            return
        down, (first, *rest) = self.texts(0), self.rows
        is_beside_others = not self.roles[0] and all(len(cells) > 1 for _, cells in self.rows)
        if is_beside_others and all(map(str.isdecimal, down)) and rows_by_number(down):
            yield "column", replace(self, keyed=True)
        corner = [""] * (self.width - len(first.cells))
        starts = (0, 1) if len(rest) == 1 and self.width > 1 else (0,)
        fits = not corner or (len(corner) == 1 and counts(down[1:]))
        if not self.header and fits and counts(first.cells, starts):
            yield "row", replace(self, rows=rest, header=corner + first.cells)

    def transposed(self, *, labelled: bool) -> "Table":
        """The header as the first column and, if the rows are `labelled`, the reverse."""
        words = self.header + [""] * (self.width - len(self.header))
        columns = [[word, *self.texts(j)] for j, word in enumerate(words)]
        rows = [Row(self.rows[0].line, cells) for cells in columns[labelled:]]
        return replace(self, rows=rows, header=columns[0] if labelled else [], keyed=True)


def counts(texts: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """Whether the texts count up from 0 or 1, as the numbers of rows and columns do."""
    return any(all(text == str(i) for i, text in enumerate(texts, first)) for first in starts)
