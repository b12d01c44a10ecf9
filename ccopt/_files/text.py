"""Text as rows of cells: comments, quotes and the delimiter, as people really save them."""

import csv
import re
from collections.abc import Iterator
from functools import partial

from ccopt._files.cells import Cell, fault, holds_numbers, is_number, items, role
from ccopt._files.lists import list_table, opens_list
from ccopt._files.storage import PathLike
from ccopt._files.tables import ALIGNED, ANY, SAMPLE, SPACES, Row, Table
from ccopt._files.variables import Variables

_MARKS = "\t;|,"  # Commas come last, since they are also decimal marks.
_SPLIT = {
    SPACES: re.compile(r'"([^"]*)"|([^\s;|]+)'),
    ALIGNED: re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),
    ANY: re.compile(r'"([^"]*)"|([^\s;|,]+)'),
}
_QUOTED = re.compile(r'"(?<![^\n,;\t| ]")(?:[^"]|""){0,100000}+"(?![^\n,;\t| ])')
_THOUSANDS_GAP = re.compile(r"[\xa0\u2009\u202f'\u2019](?<=\d.)(?=\d{3}(?!\d))")
_PLAIN = {"\u2212": "-", "\ufeff": " ", "\xa0": " ", "\u201c": '"', "\u201d": '"'}
_PLAIN |= {chr(ord(mark) + 0xFEE0): mark for mark in "0123456789.-"}  # their full-width forms
# A spreadsheet's #N/A and #DIV/0! are no comments, and neither is the end of "Pump #1" or "5 %".
_HASH = r"#(?!N/A|[A-Z/0]{3,5}[!?])"
_COMMENT = re.compile(rf"\s*(?:%(?!eval_id|interface)|{_HASH})+", re.I)  # but Dakota's header
_REMARK = re.compile(rf"(?<=[\d\]}}).,;|'\"])\s++(?:%(?=\s*[^\s,;\"])|{_HASH})|\s\s#|\s# (?!\d)")
_NAME_AND_NUMBER = re.compile(r"'?[^\W\d][^,;\t:=]*[,;\t][-+\d.,e]+")  # as in "Pump 1 #2,1.5"
_NO_CONTENT = re.compile(
    r"""[\s,;|"']*+ | [\s|:=+-]{3,}  # blank rows and rules
    | \s*```.* | "?sep=.?"?[\s,;]* | (Name:.*)?dtype:\s\w+  # from Markdown, Excel and pandas""",
    re.X,
)
_R_INDEX = re.compile(r"^\s*\[\d+\] +(?=[-\d])")
# "group 3:", "x(2) =" or "0: " before the numbers.
_KEY = re.compile(r"\s*([^\W\d](?:[(\[][\d, ]+[)\]]|[^:=,;\t<]){0,60}+|\d+(?=: ))(?:[:=]|<-)")
_WITH_UNIT = re.compile(r"(\S*\d) +([^\d\s,;\])*/^+-]\S*)")


def text_tables(
    text: str, path: PathLike, variables: Variables, most_rows: int, loosely: bool
) -> Iterator[list[Table]]:
    """The ways to split the text, in tiers. `loosely` adds one at every space and comma."""
    if not (lines := _lines(text, path, variables, most_rows)):
        raise fault(path, 0, "it holds no row of numbers")
    split = partial(_table, lines, path, variables)
    if (start := _start_of_lists(lines)) is not None:
        titles = [Row(number, [title]) for number, title in lines[:start]]
        table, delimiter = list_table(lines[start:], titles, path, variables), ANY
    else:
        table = split(delimiter := _delimiter(lines, variables))
    last, *others = table.rows[-1].cells
    is_one_cell = not (others or holds_numbers(last) or variables.is_name(last))
    if is_one_cell and re.fullmatch(r'"[^"]*[\t;|,:=].*"[,;\t]*', lines[-1].text):
        # A spreadsheet that did not split the lines has saved each in quotes.
        cells = {line: " ".join(cells) for line, cells in table.rows}
        unquoted = "\n".join(cells.get(i + 1, "") for i in range(max(cells)))
        yield from text_tables(unquoted, path, variables, most_rows, loosely)
        return
    in_numbers = delimiter in (",", ANY) and _may_have_decimal_commas(table, lines)
    yield [table, split(SPACES)] if in_numbers else [table]
    if loosely and delimiter != ANY:
        yield [split(ANY)]


def _lines(text: str, path: PathLike, variables: Variables, most_rows: int) -> list[Cell]:
    """The lines that hold anything. A comment does if it is the header, as NumPy writes it."""
    marked = tuple(name for name in variables.names or () if _COMMENT.match(name))
    text = _THOUSANDS_GAP.sub("", _QUOTED.sub(lambda cell: cell[0].replace("\n", "\v"), text))
    lines: list[Cell] = []
    number = 0
    for line in text.translate(str.maketrans(_PLAIN)).split("\n"):
        number += 1
        if (mark := _COMMENT.match(line)) and not line.startswith(marked):
            line = line if line[1:2] in _MARKS else line[mark.end() :]
            known = list(map(variables.knows, words := items(line)))
            is_at_top = not any(is_number(word) for _, t in lines[-1:] for word in items(t))
            is_header = sum(known) >= max(2, len(known) / 2) and not any(map(is_number, words))
            line = line if is_at_top and is_header else ""
        if line.strip(",;\t ") and not _NO_CONTENT.fullmatch(kept := _without_remark(line)):
            lines.append(Cell(number, _R_INDEX.sub("", kept).replace("\v", " ")))
        number += line.count("\v")  # the line ends inside a quoted cell
        if len(lines) > most_rows:
            raise fault(path, 0, f"it has over {most_rows:,} rows, which is too many")
    return lines


def _without_remark(line: str) -> str:
    remark = ("#" in line or "%" in line) and _REMARK.search(line)
    if not remark or line.count('"', 0, remark.start()) % 2:
        return line
    before = line[: remark.start()]
    is_in_name = _NAME_AND_NUMBER.fullmatch(line) and not any(mark in before for mark in _MARKS)
    return line if is_in_name else before


def _start_of_lists(lines: list[Cell]) -> int | None:
    """The line in which a list opens, if only titles are above it."""
    for i, (_, text) in enumerate(lines[:SAMPLE]):
        if opens_list(text):
            return i
        if _is_header(text) or holds_numbers(text):
            break
    return None


def _is_header(line: str) -> bool:
    """Whether a line says what its columns are. The brackets and colons below it are in names."""
    words = [word.strip(' "') for word in re.split(f"[{_MARKS}]", line[:1000])]
    return sum(bool(word and role(word)) for word in words) > 1 and not any(map(is_number, words))


def _delimiter(lines: list[Cell], variables: Variables) -> str:
    """The mark that most of the last lines have, or else spaces."""
    texts = [_QUOTED.sub("_", text).strip(" ").rstrip(";") for _, text in lines[-SAMPLE:]]
    texts = [re.sub(r"\d,\d", "", text) if re.search("[\t;|]", text) else text for text in texts]
    uses = {mark: sum(mark in text for text in texts) for mark in _MARKS}
    most, in_last = max(uses.values()), [mark for mark in _MARKS if mark in texts[-1]]
    if not most:
        return _gaps(texts)
    if re.match(r"(?i),?(x0?|start) +[-+.\d]+[,;\t].*[,;\t]", texts[-1]) and most < 3:
        return ANY  # As in "x0 1.5, 2.5", where the first number is no part of a name.
    is_spaced = re.search(r"\S +['+-]*[\d_]", texts[-1]) and not variables.is_name(texts[-1])
    if is_spaced and not in_last and most < max(3, len(texts) / 2):
        return ANY  # The marks are those of a title, or stand for spaces.
    marks = [mark for mark in in_last if 2 * uses[mark] >= most] or _MARKS
    return max(marks, key=lambda mark: (uses[mark], -len({text.count(mark) for text in texts})))


def _gaps(texts: list[str]) -> str:
    """Where wide gaps part all lines alike, a single space is part of a name."""
    widths = {len(_SPLIT[ALIGNED].findall(text)) for text in texts[len(texts) > 2 :]}
    has_narrow_gap = re.search(r"(?<!\S)[-+.\d]\S* [-+.]?\d", texts[-1])
    is_aligned = len(texts) > 1 and len(widths) == 1 and widths != {1} and not has_narrow_gap
    return ALIGNED if is_aligned else SPACES


def _may_have_decimal_commas(table: Table, lines: list[Cell]) -> bool:
    """Whether each comma below the titles can be part of a number, and nothing says it is not."""
    texts = [text for _, text in lines[-SAMPLE:]]
    data = [text for text in texts if re.search(r"\d,\d", text)]
    words = [word.strip("[]()'\";") for text in data for word in re.split(r"[\s=;]+", text)]
    if not data or not all(is_number(word) for word in words if "," in word):
        return False
    above = texts[: texts.index(data[0])]
    has_header = bool(above) and table.width <= len(_split(above[-1], ",")) > 1
    # Beside decimal points, commas would mark thousands, which not all of the numbers reach.
    return not has_header and not (table.is_even and "." in "".join(data))


def _table(lines: list[Cell], path: PathLike, variables: Variables, delimiter: str) -> Table:
    rows, keyed = [], _has_keys(lines, delimiter, variables)
    for line, text in lines:
        key = _KEY.match(text) if keyed else None
        cells = _split(text[key.end() :].lstrip() if key else text, delimiter)
        rows.append(Row(line, [key[1].strip() if key else ""] * keyed + cells))
    if not (rows := _units_apart([row for row in rows if any(row.cells)])):
        raise fault(path, 0, "it holds no row of numbers")
    return Table(path, rows, delimiter=delimiter, keyed=keyed, quoted=lines[-1].text[0] == '"')


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter in _SPLIT:
        cells = [quoted or bare for quoted, bare in _SPLIT[delimiter].findall(text)]
    else:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    if re.search(r"[][(){};']", text):
        cells = [cell[1:-1] if re.fullmatch("'[^']*'", cell) else cell for cell in cells]
        cells = [c if items(c) else "" for c in cells if items(c) or delimiter not in _SPLIT]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_keys(lines: list[Cell], delimiter: str, variables: Variables) -> bool:
    """Whether the lines are the likes of `key: data`, and not names with a colon in them."""

    def begins_with_data(text: str) -> bool:
        first = "".join(_split(text, delimiter)[:1])
        return holds_numbers(first) or variables.is_variable(first)

    last, above = lines[-1].text, [text for _, text in lines[-2:-1] if not _KEY.match(text)]
    if not (key := _KEY.match(last)) or any(
        any(map(holds_numbers, _split(text, delimiter))) for text in above
    ):
        return False
    if delimiter in _SPLIT:
        return not variables.is_name(_split(last, delimiter)[0])
    is_name = begins_with_data(last) or any(_is_header(text) for _, text in lines[:SAMPLE])
    return not is_name and begins_with_data(last[key.end() :].lstrip())


def _units_apart(rows: list[Row]) -> list[Row]:
    """If the rows end in the likes of "1.5 kg", the unit gets a cell of its own."""

    def apart(cells: list[str]) -> list[str]:
        found = _WITH_UNIT.fullmatch(cells[-1])
        return [*cells[:-1], *found.groups()] if found and is_number(found[1]) else cells

    if len(rows) < 2 or any(apart(cells) is cells for _, cells in rows[-2:]):
        return rows
    return [Row(line, apart(cells)) for line, cells in rows]
