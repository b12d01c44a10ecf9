"""A start point or a side of the bounds, from a file. docs/files.md lists the forms."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ccopt._files.cells import Cell, Role, fault, holds_numbers, is_number, items, role, to_floats
from ccopt._files.headers import headed, is_damaged
from ccopt._files.json_tables import are_columns
from ccopt._files.readings import Ambiguous, Attempt, Reading, Source, agreed
from ccopt._files.storage import PathLike
from ccopt._files.tables import SYNTAX, Table
from ccopt._files.variables import Variables, by_numbers, rows_by_number, x_number
from ccopt._problem.arrays import Floats
from ccopt._problem.errors import InputError
from ccopt._problem.limits import MAX_VARIABLES, POINT_ENTRIES_PER_VARIABLE
from ccopt._problem.partition import some

_ADVICE = "write one number a line with decimal points, or head one column with the word value"
_KEYS, _BOUNDS = (Role.VARIABLE, Role.LABEL, Role.ROW_KEY), (Role.LOWER, Role.UPPER)
# Text that could change the numbers: a title that states a factor, and parts of a formula.
_FACTOR = re.compile(
    r"""(?<![\w*])[x*\xd7]\ ?(?:10\^|100|1e) | \d\ ?\.?\*\s*(?:$|[\[(]) | =.*\w\ ?[*^]\ ?\w
    | (?<![\w-])(?:scale|scaling|factor|multipl\w+|offset)(?:\ by)?[\s:=]+-?\d
    | \bin\ (?:thousands|millions)""",
    re.I | re.X,
)
_FORMULA = re.compile(r"^[*/^+\xd7]|[*/^+\xd7]$|^[^][()]*[])]|[(\[][^])]*$")


def read_point(
    path: PathLike,
    dim: int | None = None,
    names: Sequence[str] | None = None,
    shape: tuple[int, ...] = (),
    side: str | None = None,
) -> Floats:
    """A number for each variable. With a `side`, "lower" or "upper", they are those bounds."""
    reader = _Reader(Variables(dim, names, shape), Role[side.upper()] if side else Role.VALUE)
    source = Source(path, reader.variables, POINT_ENTRIES_PER_VARIABLE)
    if isinstance(content := source.content, dict) and not are_columns(content):
        point = content.get(side, content.get("x", content.get("x0")))  # A result holds much else.
        is_frame = len(content) > 1 and all(isinstance(entry, dict) for entry in content.values())
        if isinstance(point, list):
            own = content.get("names")
            is_named = names and isinstance(own, list) and len(own) == len(point)
            source.content = list(zip(content["names"], point, strict=True)) if is_named else point
        elif "format_version" in content:
            raise InputError(f'{path} has no list "x"')
        elif isinstance(point, dict) and not is_frame:
            source.content = point
    reading = source.read(reader.read, _ADVICE)
    reading.announce(f"{len(reading.content):,} values", path)
    return np.array(reading.content)


@dataclass(frozen=True)
class _Reader:
    """Finds the cells of a table that hold the `wanted` quantity, and the variable of each."""

    variables: Variables
    wanted: Role

    def read(self, table: Table) -> Reading:
        """The reading on which the columns that may hold the values agree."""
        table = headed(table, holds_numbers, self.variables)
        for line, words in table.titles:
            if _FACTOR.search(title := " ".join(words).strip()[:200]) and words != table.header:
                cause = "may change the numbers; write them out, or begin a mere remark with #"
                raise fault(table.path, line, f"{title[:40]!r} {cause}", Ambiguous)
        if table.is_free_text and not self._is_header(table):
            table = replace(table, header=[])
        if self._runs_across(table):
            is_spare = table.roles[0] is Role.ROW_KEY or table.width != self.variables.dim
            has_key = table.keyed or (
                table.roles[0] in _KEYS and is_spare and not self.variables.is_name(table.header[0])
            )
            corner = table.texts(0)[0]  # A row's name, unless it looks like a lost value.
            is_word = corner and not (holds_numbers(corner) or is_damaged(corner))
            table = table.transposed(labelled=has_key or bool(is_word))
        attempts = self._attempts(table)
        for what, indexed in table.without_indices() if self.variables.dim else ():
            attempts += self._attempts(indexed, f"with the first {what} as an index")
        return agreed([attempts], table.path, _ADVICE)

    def _is_header(self, table: Table) -> bool:
        """Whether words that only spaces part are more than a title."""
        return (
            len(set(table.roles) - {None}) > 1
            or not table.mostly(0, holds_numbers)
            or any(map(self.variables.is_name, table.header))
            or rows_by_number([word for word in table.header if word]) is not None
        )

    def _runs_across(self, table: Table) -> bool:
        """Whether the variables run along a row, and not down a column."""
        if table.width > 1 and table.header and (names := self.variables.names):
            down, across = (
                sum(self.variables.is_name(text) for text in texts if not is_number(text))
                for texts in (table.texts(0), table.header)
            )
            if 2 * max(down, across) > len(names) and table.roles[1:] != [Role.VALUE]:
                return across > down
        if table.width > 1 and table.header and len(table.rows) == 1:
            return not (self._said(table) and (all(table.roles) or table.roles[0] in _KEYS[:2]))
        said = {role(text) for text in table.texts(0)[:5] if text}
        has_bound = table.width > 1 and bool(said & {*_BOUNDS})
        return has_bound and said <= {*_BOUNDS, Role.VALUE, Role.X} and not self._said(table)

    def _said(self, table: Table) -> list[int]:
        """The columns headed as wanted. Beside x1, x0 is no more the value than any other."""
        if sum(x_number(word) is not None for word in table.header) > 1:
            return []
        has_bounds = table.columns(*_BOUNDS)
        return table.columns(self.wanted if has_bounds else Role.VALUE)

    def _attempts(self, table: Table, inferred: str = "") -> list[Attempt]:
        numeric = [j for j in range(table.width) if table.mostly(j, holds_numbers)]
        free = [j for j in numeric if table.roles[j] not in (*_KEYS, *_BOUNDS)]
        # With no other numbers about, a column headed "parameter" holds the values.
        free = free or [j for j in numeric if table.roles[j] in _KEYS[:2]][-1:]
        choices = [[j] for j in self._said(table)]
        if not choices and self.wanted is not Role.VALUE and table.columns(*_BOUNDS):
            raise fault(table.path, 0, f"no column is headed {self.wanted.name.lower()}")
        if not choices:
            has_choice = self.variables.dim and len(free) > 1
            choices = [free, *([j] for j in table.columns(Role.X) if has_choice)]
        return [partial(self._from_columns, table, columns, inferred) for columns in choices]

    def _from_columns(self, table: Table, columns: list[int], inferred: str) -> Reading:
        dim, cells = self.variables.dim, self._value_cells(table, columns)
        values = to_floats(cells, table.path, comma_is_decimal=table.delimiter == ";")
        for (line, text), value in zip(cells, values, strict=True):
            if math.isnan(value) or (math.isinf(value) and self.wanted is Role.VALUE):
                raise fault(table.path, line, f"{text[:40]!r} is not a finite number")
        line, last = table.rows[-1]
        is_total = not dim and len(values) > 2 and re.match("(grand )?(total|sum)", last[0], re.I)
        if is_total and math.isclose(values[-1], sum(values[:-1]), rel_tol=1e-3):
            raise fault(table.path, line, "it holds the sum of the rows above; leave it out")
        how, is_inferred, shape = "row by row", False, (len(table.rows), len(columns))
        if shape == (len(values), 1):
            rows, how, is_inferred = self._order(table, columns[0])
            values = [values[row] for row in rows]
            how = f"from {table.name(columns[0])}, " * (len(table.header) > 1) + how
        if dim not in (None, len(values)) or not 0 < len(values) <= MAX_VARIABLES:
            raise _miscounted(table, columns, len(values), dim)
        if min(shape) > 1 and shape != self.variables.shape:
            if shape[::-1] == self.variables.shape:
                cause = f"the table has shape {shape}, not {shape[::-1]}; transpose it"
                raise fault(table.path, 0, cause)
            inferred = inferred or _index_as_values(table, cells, dim)
        commas = "with commas inside the numbers" * any("," in text for _, text in cells)
        how = ", ".join(filter(None, [inferred, how, commas]))
        return Reading(values, how, is_inferred or bool(inferred))

    def _value_cells(self, table: Table, columns: Sequence[int]) -> list[Cell]:
        """The numbers in `columns`. Without a header, words may only stand at a row's ends."""
        is_alone, named = len(table.rows) == 1, len(table.header)
        for line, cells in table.rows if named else ():
            if len(cells) > named:
                raise fault(table.path, line, "it has more cells than the header")
        if not named:
            last = columns[-1] if columns and not is_alone else table.width - 1
            columns = range(columns[0] if columns else last, last + 1)
            _check_labels(table, columns, self.variables.dim)
        is_one_each = len(columns) == 1 and table.width > 1 and not is_alone
        # Where no count would show it, a first row that is short of the others has lost a value.
        is_due = not (self.variables.dim or table.is_free_text or table.delimiter == SYNTAX)
        is_due &= all(len(cells) == table.width for _, cells in table.rows[1:])
        found = []
        for line, cells in table.rows:
            for text in (cells[j] if j < len(cells) else "" for j in columns):
                if re.fullmatch(r"\([\d.,]+\)", text) and is_number(text[1:-1]):
                    raise fault(table.path, line, f"{text} is ambiguous; write its sign")
                if not text and (is_one_each or is_due):
                    raise fault(table.path, line, "the value is missing")
                bare = text.strip("[]()'\"")
                # "1 200" is two numbers, unless there is only room for one.
                if is_number(bare) and (" " not in bare or "," in bare or is_one_each):
                    found.append(Cell(line, bare))
                elif text:
                    parts = items(text) if holds_numbers(text) else [text]
                    found += [Cell(line, part) for part in parts]
            is_due = False
        return found

    def _order(self, table: Table, values: int) -> Reading:
        """The row of each variable: by its name, by its number, or else as written."""
        others = [j for j in range(table.width) if j != values]
        words = [j for j in others if not table.mostly(j, holds_numbers)]
        said = [j for j in table.columns(*_KEYS) if j != values]
        named = [j for j in dict.fromkeys(said + words) if j in words and (j in said or j < values)]
        numbered = [j for j in said if j not in words]
        if self.variables.names and (found := self._by_name(table, values, words + numbered)):
            return found
        as_written = list(range(len(table.rows)))
        for j in named + numbered:
            rows = rows_by_number(labels := table.texts(j))
            if self.variables.names and j in named and not (rows and labels[0][0] in "xX"):
                self.variables.rows_by_name(table.column(j), table.path)  # It names the fault.
            if rows == as_written:
                return Reading(rows, "in the file's order")
            if rows:
                how = f"in the order of the numbers in labels such as {labels[1][:40]!r}"
                return Reading(rows, how, j in named)
            is_index = not named and table.roles[j] in _KEYS[:2] and table.header[j].lower() != "id"
            uses, is_x = Counter(labels), all(x_number(label) is not None for label in labels)
            if is_index or (is_x and len(uses) < len(labels)):  # Name a repeat, or the largest.
                line, odd = max(table.column(j), key=lambda c: (uses[c[1]], by_numbers(c[1]), c[0]))
                cause = f"the {len(labels)} variables must be numbered from 0 or 1, each once"
                raise fault(table.path, line, f"{odd[:40]!r} does not fit; {cause}")
            if labels == sorted(labels, key=str.casefold) != sorted(labels, key=by_numbers):
                raise Ambiguous(
                    f"{table.path}: ambiguous, the variables may be in the file's order, "
                    f"{some(labels)}, or in that of their numbers; give the problem names=, or "
                    "leave the names out of the file"
                )
        return Reading(as_written, "in the file's order")

    def _by_name(self, table: Table, values: int, columns: list[int]) -> Reading | None:
        """The names may be in one column or, as those of a MultiIndex, spread over several."""
        is_name, candidates = self.variables.is_name, [table.column(j) for j in columns]
        for first in range(min(values - 1, 2)):
            candidates.append([Cell(line, " ".join(row[first:values])) for line, row in table.rows])
        labels = max(candidates, key=lambda cells: sum(is_name(c.text) for c in cells), default=[])
        unused = [text for _, text in labels if not is_name(text)]
        # An index from 0 is not a faulty list of the names 1, 2, 3.
        if len(unused) == len(labels) or (unused and all(is_number(text) for _, text in labels)):
            return None
        rows = self.variables.rows_by_name(labels, table.path)
        return Reading(rows, "by name" + f", without {some(unused)}" * bool(unused), bool(unused))


def _check_labels(table: Table, values: range, dim: int | None) -> None:
    """What is passed over beside the numbers must be a name or a unit, and no value."""
    is_alone, is_list = len(table.rows) == 1, set(table.texts(0)) == {"-"}  # as in YAML
    for line, cells in table.rows if is_alone or table.is_free_text else ():
        for j, text in enumerate(cells):
            if j in values or (table.keyed and j == 0) or not (text or (is_alone and not dim)):
                continue
            is_value = table.keyed or is_damaged(text) or not text.lstrip("'\"")[:1].isalpha()
            is_sign = j < values.start and text.endswith("-") and not is_list
            if (is_alone and is_value) or is_sign or _FORMULA.search(text[:200]):
                raise fault(table.path, line, f"{text[:40]!r} is not a number")


def _index_as_values(table: Table, cells: list[Cell], dim: int | None) -> str:
    """A file with too few values must not be made up with the numbers of its rows or columns.

    Among fractions they stand out, and are refused. Among whole numbers, this returns a remark.
    """
    has_fractions = not all(text.lstrip("-").isdecimal() for _, text in cells)
    for what, _ in table.without_indices():
        is_long = what == "column" and len(table.rows) > 2 and table.width == 2
        if is_long and dim and not has_fractions:
            return "with the first column as values, not as an index"
        if is_long or (has_fractions and (what == "column" or cells[0].text == "0")):
            cause = f"ambiguous, the first {what} may be values or an index; {_ADVICE}"
            raise fault(table.path, table.rows[0].line, cause, Ambiguous)
    return ""


def _miscounted(table: Table, columns: list[int], count: int, dim: int | None) -> InputError:
    first, last, hint = table.rows[0].line, table.rows[-1].line, table.skipped()
    where = f"{table.path}, lines {first} to {last}" if first > 0 else str(table.path)
    if len(table.rows) == dim and len(columns) > 1:
        either = " or ".join(map(table.name, columns[:4]))
        hint = f"; the values may be in {either}: head that one with the word value"
    elif dim and count < dim and len(columns) == 1 and len(table.header) > 1:
        hint = f"; {dim - count} missing"
    wanted = dim or f"1 to {MAX_VARIABLES:,}"
    return InputError(f"{where}: {count} numbers for {wanted} variables{hint}")
