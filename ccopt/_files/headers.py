"""Where the data of a table begin: below its titles, its header and a row of units.

A row that is passed over shifts every variable, which nothing else shows if their number is not
known. So a row that looks like damaged data stays with the data, where its fault is named.
"""

import re
from dataclasses import replace
from itertools import groupby, zip_longest

from ccopt._files.cells import Role, fault, is_number, items, role, whole
from ccopt._files.tables import ALIGNED, SAMPLE, SPACES, SYNTAX, Holds, Row, Table, counts
from ccopt._files.variables import Variables

_KEYS = (Role.ROW_KEY, Role.LABEL, Role.VARIABLE)
_NO_UNIT = re.compile(r"-?|\[.*\]|\(.*\)|units?:?", re.I)
_LIKE_A_NUMBER = re.compile(r"[-+.]?\d|#[A-Z]")
_DATE = re.compile(r"\b\d{1,4}([-./])\d\d?\1\d{2,4}\b")
# What people, spreadsheets and R leave in place of a value, and numbers with a slip in them.
_DAMAGED = re.compile(
    r"""\?+ | [-\u2013\u2014.] | \#?n/?a | <na> | nan | null | none | tbd | todo | missing | err:\d+
    | \#[A-Z/0]{3,5}[!?] | \#{3,} | (?-i:[-+]?(?=.*\d)[\dlIOo]*\.[\dlIOo]*)
    | (?:about|approx\.?|ca\.?|[~<>\u2248]=?) \s* [-+]?[\d.,]+""",
    re.I | re.X,
)


def is_damaged(text: str) -> bool:
    """Whether a cell that is no number stands where one should be."""
    return bool(_DAMAGED.fullmatch(text[:40]))


def headed(table: Table, holds: Holds, variables: Variables) -> Table:
    """The table whose data are the cells that `holds` is true of, with the rest set apart."""
    if table.delimiter == SYNTAX:
        return table
    rows = table.rows
    if table.keyed:
        keyed = (i for i, (_, cells) in enumerate(rows) if cells[0] and any(map(holds, cells)))
        start = next(keyed, 0)
        return replace(table, rows=rows[start:], titles=rows[:start])
    start = _below_header(table, holds, variables)
    has_units = bool(start) and _are_units(rows[start : start + 2], holds)
    start = start or _below_titles(rows, holds)
    table = replace(table, rows=rows[start + has_units :], titles=rows[:start])
    if not table.rows:
        raise fault(table.path, 0, f"it holds no row of numbers{table.skipped()}")
    if table.is_free_text:
        words = table.titles[-1].cells if table.titles else []
        table = replace(table, rows=[_words_joined(row, words, holds) for row in table.rows])
    return _without_margin(replace(table, header=_header(table, holds, variables)))


def _below_header(table: Table, holds: Holds, variables: Variables) -> int:
    """Where the data start, if a line above them says what its columns are; else 0."""
    rows = table.rows
    found: dict[int, int] = {}  # Of several such lines, it is the one with the most known words.
    for i in range(1, min(len(rows), SAMPLE)):
        cells = rows[i - 1].cells
        # pandas numbers the columns that have no name.
        corner, *numbers = cells[next(j for j, cell in enumerate(rows[i].cells) if cell) :] or ["?"]
        if numbers and role(corner) in _KEYS and counts([str(whole(n)) for n in numbers], (0,)):
            return min(found, default=i)
        if all(kinds := [holds(cell) for cell in cells if cell]):
            break
        known = [variables.knows(cell) for cell in cells if cell]
        below = rows[i + (any(known) and _are_units(rows[i : i + 2], holds))].cells
        if len(kinds) < 2 or any(kinds) or not any(holds(c) or is_damaged(c) for c in below):
            continue
        is_wide = len(known) > 2 and not (table.is_free_text or any(map(is_damaged, cells)))
        spans = len(cells) + 1 >= len(below) > 1 and len(rows[-1].cells) > 1
        if all(known) or (spans and (any(known) or is_wide)):
            found[i] = sum(known)
    return max(found, key=found.__getitem__, default=0)


def _are_units(rows: list[Row], holds: Holds) -> bool:
    """Whether the first of two rows has no data, and words only above the numbers of the second."""
    if len(rows) < 2 or all(map(role, rows[0].cells)):
        return False
    return all(
        _NO_UNIT.fullmatch(unit) or (holds(cell) and not (holds(unit) or is_damaged(unit)))
        for unit, cell in zip_longest(rows[0].cells, rows[1].cells, fillvalue="")
    )


def _below_titles(rows: list[Row], holds: Holds) -> int:
    """The first row that is like data, be it with a typing error."""
    last = [holds(cell) for cell in rows[-1].cells if cell]
    has_dates = _DATE.search(" ".join(rows[-1].cells))
    for i, (_, cells) in enumerate(rows):
        if not (has_dates or holds(cells[0])) and _DATE.search(" ".join(cells)):
            continue
        filled = [cell for cell in cells if cell]
        kinds = [holds(cell) for cell in filled]
        words = [word for cell in filled if not holds(cell) for word in items(cell)]
        n_words = sum(not _LIKE_A_NUMBER.match(word) for word in words)
        if (
            all(kinds)
            or (any(kinds) and any(last) and not all(last) and kinds[0] == last[0])
            or (kinds[0] if filled[0][0].isalpha() else 2 * n_words < len(words) + sum(kinds))
        ):
            return i - (i > 0 and _is_damaged_row(rows[max(0, i - 2) : i], rows[i : i + SAMPLE]))
    return len(rows)


def _is_damaged_row(above: list[Row], body: list[Row]) -> bool:
    """Whether the last row above is under a header, or is damaged, or has the body's labels."""
    header, cells, width = above[0].cells, above[-1].cells, max(len(row) for _, row in body)
    if any(role(cell) for cell in cells if cell) or len(cells) > width:
        return False
    labels = {(j, c) for _, row in body for j, c in enumerate(row) if c and not is_number(c)}
    forms = {(j, _form(c)) for j, c in labels if sum(map(bool, cells)) < max(2, width)}
    return (len(header) == width > 1 and all(map(role, header))) or any(
        is_damaged(c) or (j, c) in labels or (j, _form(c)) in forms for j, c in enumerate(cells)
    )


def _form(label: str) -> str:
    """The same for `a` and `b`, and for `pump1` and `pump2`."""
    return "a" if len(label) == 1 and label.isalpha() else re.sub(r"\d+", "0", label)


def _header(table: Table, holds: Holds, variables: Variables) -> list[str]:
    """The line above the data, if it has a word for each column."""
    if not table.titles:
        return []
    words = table.titles[-1].cells
    is_spaced = table.delimiter == ALIGNED or (table.delimiter == "\t" and len(words) > 1)
    if is_spaced and len(words) < len(split := " ".join(words).split()) == table.width:
        words = split
    names_rows = role(words[0]) in (Role.VARIABLE, Role.LABEL, Role.GROUP)
    if any(map(is_number, words)) and not (names_rows or role(words[0]) is Role.ROW_KEY):
        return []
    # R and a printed data frame have no word for the names of the rows.
    if len(words) == table.width - 1 and table.is_even and words[0]:
        is_printed = table.delimiter in (SPACES, ALIGNED) and bool(words[1:] or role(words[0]))
        is_counted = (table.quoted or is_printed) and counts(table.texts(0))
        if is_counted or not (names_rows or table.mostly(0, holds)):
            return ["", *words]
    if len(words) > 1 and not table.is_free_text and counts(table.texts(len(words))):
        return [*words, ""]  # The index was moved to the end.
    if table.is_free_text and len(words) != table.width:
        return words if all(map(role, words)) and len(set(map(role, words))) > 1 else []
    is_said = len(words) > 1 and (names_rows or sum(map(variables.knows, words)) > 1)
    return words if len(words) >= table.width or is_said else []


def _words_joined(row: Row, header: list[str], holds: Holds) -> Row:
    """Where spaces part the cells, a name of several words is one cell all the same."""
    line, cells = row
    extra, roles = len(cells) - len(header), [role(word) for word in header[:SAMPLE]]
    if extra > 0 and roles[:1] == [Role.LABEL] and Role.VALUE in roles:  # Also "Pump 1".
        return Row(line, [" ".join(cells[: extra + 1]), *cells[extra + 1 :]])
    if len(cells) == 1 or (not extra and len(cells) > 3):
        return row
    joined: list[str] = []
    for is_data, run in groupby(cells, lambda c: holds(c) or bool(_LIKE_A_NUMBER.match(c))):
        words = list(run)
        joined += words if is_data else [" ".join(words)]
    return Row(line, joined)


def _without_margin(table: Table) -> Table:
    """A sheet's table may begin in any column."""
    lines = [cells for _, cells in table.rows] + [table.header] * (len(table.header) > 1)
    margin = min(next(j for j, cell in enumerate(cells) if cell) for cells in lines)
    if not margin or len(lines) == 1:
        return table
    rows = [Row(line, cells[margin:]) for line, cells in table.rows]
    return replace(table, rows=rows, header=table.header[margin:])
