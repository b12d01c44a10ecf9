"""Groups of variables from a file. docs/files.md lists the forms.

Few tables are a partition by chance, so the layouts are tried in turn until one gives a partition.
"""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

from ccopt._files.cells import PADDING, Cell, Role, fault, is_number, items, role, whole
from ccopt._files.headers import headed, is_damaged
from ccopt._files.readings import Ambiguous, Attempt, Reading, Source, agreed
from ccopt._files.storage import PathLike, check_version
from ccopt._files.tables import SAMPLE, SYNTAX, Table
from ccopt._files.variables import Variables, rows_by_number, x_number
from ccopt._problem.errors import InputError
from ccopt._problem.limits import GROUP_ENTRIES_PER_VARIABLE
from ccopt._problem.partition import check_partition, some

DECOMPOSITION_FORMAT = 1
_ADVICE = "write one group a line with no header, or head the columns group1, group2 and so on"
_NUMBERED_GROUP = re.compile(r"(g|grp|group|block|cluster|subsystem)[ _.]?(\d+|[a-z])", re.I)
_PLACE = re.compile(r"[a-z]|(?i:first|second|third|fourth)")  # in a line, and no group's name


def read_groups(
    path: PathLike, dim: int | None = None, names: Sequence[str] | None = None
) -> list[list[int]]:
    """A checked partition with 0-based indices."""
    variables = Variables(dim, names)
    source = Source(path, variables, GROUP_ENTRIES_PER_VARIABLE)
    if isinstance(content := source.content, dict):
        if "groups" not in content and isinstance(content.get("decomposition"), dict):
            content = content["decomposition"]
        if "format_version" in content:
            check_version(content, DECOMPOSITION_FORMAT, str(path))
            return check_partition(content.get("groups"), dim, str(path))
        source.content = content.get("groups") or content
    reading = source.read(partial(_read, variables=variables), _ADVICE, loosely=True)
    reading.announce(f"{len(reading.content):,} groups", path)
    if first := min(map(min, reading.content)):
        dim = sum(map(len, reading.content))
        shift = f"1 to {dim}, as MATLAB does; they are read as 0 to {dim - 1}"
        warnings.warn(f"{path} numbers the variables {shift}", stacklevel=1)
    return [[i - first for i in group] for group in reading.content]


def _read(raw: Table, variables: Variables) -> Reading:
    """The variables may be written by name, as 3, or as x3."""
    # Split in any other way, the table would lose what its header says, or hide a damaged cell.
    is_final = not variables.dim and any(is_damaged(c) or not c for c in raw.rows[0].cells)

    def tiers() -> Iterator[list[Attempt]]:
        nonlocal is_final
        for number in [variables.find] * bool(variables.names) + [whole, x_number]:
            with suppress(InputError):  # No line is written in this way.
                table = headed(raw, _GroupReadings(raw, variables, number).holds, variables)
                is_final |= Role.GROUP in map(role, table.header) and not table.is_free_text
                if (layouts := _GroupReadings(table, variables, number)).data:
                    yield from layouts.tiers()
        with suppress(InputError):  # What is left is the names of groups, or unknown variables.
            table = headed(raw, lambda cell: not role(cell), variables)
            yield [_GroupReadings(table, variables, whole).in_turn]

    try:
        return agreed(tiers(), raw.path, _ADVICE)
    except InputError as error:
        raise Ambiguous(str(error)) if is_final else error from None


@dataclass(frozen=True)
class _GroupReadings:
    """The readings of a table in which `number` tells the variable that a word stands for."""

    table: Table
    variables: Variables
    number: Callable[[str], int | None]

    def members(self, text: str) -> list[str]:
        """Those in a cell, as written. A name may hold spaces and brackets."""
        if self.number is whole:
            return [item for item in items(text) if item.lower() not in PADDING]
        parts = [part.strip(" '\"") for part in re.split("[,;]", text.strip("[]{}"))]
        for found in ([text], parts, text.split()):
            if found and all(self.number(part) is not None for part in found):
                return found
        return [part for part in parts if part and part.lower() not in PADDING]

    def holds(self, text: str) -> bool:
        """Whether a cell is data: members, be they faulty numbers, or padding."""
        found = self.members(text)
        if self.number is whole:
            return all(map(is_number, found)) if found else text.lower() in PADDING
        return bool(found) and all(self.number(member) is not None for member in found)

    @cached_property
    def data(self) -> list[int]:
        """The columns that hold variables."""
        return [j for j in range(self.table.width) if self.table.mostly(j, self.holds)]

    def tiers(self) -> Iterator[list[Attempt]]:
        """What the header says; lines or columns; then what the look of the numbers suggests."""
        table, said = self.table, [role(word) for word in self.table.header[:SAMPLE]]
        first = int(table.roles[0] is Role.ROW_KEY)
        if table.width > 1 and len(tags := set(table.texts(0))) == 1 and role(*tags) is Role.GROUP:
            yield [self.by_rows]  # Each line calls itself a group.
        yield [self.in_turn] if said == [Role.GROUP] and table.width == 1 else self._as_headed(said)
        if Role.GROUP in said and not table.is_free_text:
            if not any(said[1:]):  # Such as "Groups, second try".
                yield [partial(self.by_rows, "taking the words above them for a title")]
            return
        j, *others = [j for j in self.data if j >= first] or self.data
        if table.width > 1 and not others and {len(self.members(t)) for t in table.texts(j)} == {1}:
            yield self._pairs() or [self.by_rows]
            return
        yield self._rows_or_columns(first)
        indexed = {what: replace(self, table=rest) for what, rest in table.without_indices()}
        for what, rest in indexed.items():
            if what == "row" or table.width > 2:
                yield [partial(rest.by_rows, f"with the first {what} as an index")]
        if 1 < table.width <= 3 and table.is_even:
            yield self._pairs(inferred=not first)
        if len(table.rows) == 1 and sum(map(self.variables.is_variable, table.header)) > 1:
            down = replace(table.transposed(labelled=bool(first)), delimiter=SYNTAX)
            yield [partial(_read, down, self.variables)]  # The groups are below the variables.
        elif self.number is whole:
            yield from ([each.in_turn] for each in [self, *indexed.values()])

    def in_turn(self) -> Reading:
        """The group of each variable in turn, as clustering gives it."""
        table, dim, is_said = self.table, self.variables.dim, self.table.roles == [Role.GROUP]
        is_list = bool(self.data) and len(table.rows) == 1 and len(table.header) < 2
        cells = [Cell(line, text) for line, row in table.rows for text in row]
        cells = [Cell(line, t) for line, text in cells for t in items(text)] if is_list else cells
        groups: dict[int | str, list[int]] = {}
        for i, cell in enumerate(cells if table.width == 1 or is_list else []):
            groups.setdefault(self._label(cell), []).append(i)
        are_labels = not self.data or rows_by_number(list(map(str, groups))) is not None
        if not is_said and not (are_labels and 0 < len(groups) < len(cells)):
            raise self._unknown(table.column([*table.columns(Role.VARIABLE, Role.LABEL), 0][0])[0])
        if dim not in (None, len(cells)):
            raise fault(table.path, 0, f"it gives the groups of {len(cells)} variables, not {dim}")
        return Reading(list(groups.values()), "as the group of each variable in turn", not is_said)

    def _as_headed(self, said: list[Role | None]) -> list[Attempt]:
        table, labels = self.table, [j for j, each in enumerate(said) if each is Role.GROUP]
        if keys := table.columns(Role.VARIABLE, Role.X, Role.LABEL):
            members = [j for j in keys if j in self.data][:1]
        else:
            others = [j for j in self.data if labels and j not in labels]
            members = [j for j in others if table.roles[j] is not Role.ROW_KEY] or others
        others = [j for j in range(min(table.width, len(said))) if j not in members]
        labels = labels or [j for j in others if table.roles[j] is None] or others[-1:]
        return [partial(self._by_label, members, j) for j in labels if members]

    def _pairs(self, inferred: bool = False) -> list[Attempt]:
        """A column of variables, and one in which their groups repeat."""
        columns = [self.table.texts(j) for j in range(self.table.width)]
        repeating = [j for j, c in enumerate(columns) if len(set(map(_plain, c))) < len(c)]
        # The last such column, since the first may only number the rows.
        members = [j for j in self.data if j not in repeating][-1:]
        labels = [j for j in repeating if members and role(columns[j][0]) is not Role.GROUP]
        return [partial(self._by_label, members, j, inferred) for j in labels]

    def _rows_or_columns(self, first: int) -> list[Attempt]:
        """Under a word for each column, the groups may run either way; their padding may tell."""
        table, end = self.table, self.table.width
        # A last column of remarks holds no group, and tells nothing.
        end -= end - 1 not in self.data and len(table.header) == end and not table.is_free_text
        words = table.header[first:] if end == table.width else table.header[first:end]
        if len(words) < 2 or len(words) != end - first or first not in self.data:
            return [self.by_rows]
        cells = [table.column(j) for j in range(first, end)]
        by_columns = partial(self._partition, cells, "with one group a column")
        if all(map(_NUMBERED_GROUP.fullmatch, words)):
            return [by_columns]
        is_set_off = bool(table.titles) and table.titles[-1].line + 1 < table.rows[0].line
        is_title = table.is_free_text and (is_set_off or any(table.roles[first:]))
        filled = [[bool(self.members(text)) for _, text in column] for column in cells]
        if is_title or any(_has_gap(column) or not column[0] for column in filled):
            return [self.by_rows]
        if any(map(_has_gap, zip(*filled, strict=True))):
            return [by_columns]
        if rows_by_number(words):  # Under member1, member2, or pandas' 0, 1, a line is a group.
            return [self.by_rows]
        if (first and 0 not in self.data) or all(map(_PLACE.fullmatch, words)):
            return [partial(self.by_rows, "taking no word above them for a group's name")]
        return [self.by_rows, by_columns]

    def by_rows(self, inferred: str = "") -> Reading:
        """Words before or after the members are passed over, if the last rows have them too."""
        first, rows = int(self.table.roles[0] is Role.ROW_KEY), self.table.rows
        lines = [[Cell(line, text) for text in cells[first:] if text] for line, cells in rows]
        lines = [cells for cells in lines if cells]
        for end in (0, -1) if len(lines) > 1 else (0,):
            if not any(self.holds(cells[end].text) for cells in lines[-2:]):
                for cells in lines:
                    if len(cells) > 1 and not self.holds(cells[end].text):
                        del cells[end]
        how = ", ".join(filter(None, ["with one group a line", inferred]))
        # A mere list of variables may have lost its column of groups.
        return self._partition(lines, how, bool(inferred) or self.table.roles == [Role.VARIABLE])

    def _by_label(self, members: list[int], label: int, inferred: bool = False) -> Reading:
        table = self.table
        groups: dict[int | str, list[Cell]] = {}
        for (line, cells), name in zip(table.rows, table.column(label), strict=True):
            texts = [cells[j] for j in members if j < len(cells)]
            if members[-1] + 1 == len(table.header):  # They may run on past the header's last word.
                texts += cells[len(table.header) :]
            if not name.text or not any(map(self.members, texts)):
                raise fault(table.path, line, "it should hold a variable and its group")
            groups.setdefault(self._label(name), []).extend(Cell(line, text) for text in texts)
        how = f"with variables in {table.name(members[0])} and groups in {table.name(label)}"
        letters = {name: re.sub(r"[^a-z0-9]", "", str(name)) for name in groups}
        uses = Counter(word for word in letters.values() if len(word) > 2)
        if alike := [repr(name) for name in groups if uses[letters[name]] > 1]:  # Typing errors?
            how, inferred = f"{how}, where {some(alike)} are different groups", True
        return self._partition(list(groups.values()), how, inferred)

    def _partition(self, written: list[list[Cell]], how: str, inferred: bool = False) -> Reading:
        """The groups with the file's own numbers, if they hold each variable once."""
        path, groups = self.table.path, []
        lines: dict[int, int] = {}
        for cells in written:
            group = []
            for line, member in ((line, m) for line, text in cells for m in self.members(text)):
                if (i := self.number(member)) is None:
                    raise self._unknown(Cell(line, member))
                if i in lines:
                    earlier = f" (first on line {lines[i]})" * (line > 0)
                    raise fault(path, line, f"variable {member} is repeated{earlier}")
                lines[i] = line
                group.append(i)
            groups += [group] if group else []
        names = None if self.number in (whole, x_number) else self.variables.names
        dim, first = self.variables.dim or len(lines) or 1, 0 if names or 0 in lines else 1
        line, row = self.table.rows[0]
        if first and not self.variables.dim and _has_gap([bool(self.members(t)) for t in row]):
            cause = "a cell holds no variable, and 0 is in no group; fill that cell"
            raise fault(path, line, cause, Ambiguous)
        if (last := max(lines, default=0)) >= first + dim:
            cause = f"variable {last} is out of range for {dim} variables numbered from {first}"
            raise fault(path, lines[last], cause)
        if missing := [i for i in range(first, first + dim) if i not in lines]:
            hint = f" (or 0 in place of {dim}, if numbered from 0)" * (first and dim in missing)
            listed = some([names[i] for i in missing] if names else missing)
            raise fault(path, 0, f"no group has the variables {listed}{hint}{self.table.skipped()}")
        return Reading(groups, how, inferred)

    def _label(self, cell: Cell) -> int | str:
        if cell.text.lower() in (*PADDING, "n/a", "#n/a", "#ref!"):
            raise fault(self.table.path, cell.line, f"{cell.text!r} is no group")
        if all(map(is_number, items(cell.text) or ["?"])) and whole(cell.text) is None:
            raise self._unknown(cell)
        return _plain(cell.text)

    def _unknown(self, cell: Cell) -> InputError:
        hint = "; to use names, give the problem names=" * cell.text[:1].isalpha()
        cause = f"{cell.text[:40]!r} is not a number{hint}"
        if is_number(cell.text):
            cause = f"{cell.text[:40]!r} is not a whole number from 0 up"
        elif self.variables.names:
            cause = self.variables.unknown(cell.text)
        return fault(self.table.path, cell.line, cause)


def _has_gap(filled: Sequence[bool]) -> bool:
    """Whether there is padding elsewhere than at the end."""
    return any(after and not before for before, after in pairwise(filled))


def _plain(label: str) -> int | str:
    """As labels, 1 and 1.0 are the same, and so are Pump and pump. A and a may be two."""
    if (number := whole(label)) is not None:
        return number
    word = " ".join(unicodedata.normalize("NFKC", label).split()).rstrip(".")
    return word.casefold() if len(word) > 2 else word
