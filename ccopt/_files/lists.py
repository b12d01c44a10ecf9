"""Lists in brackets, as Python, MATLAB and R write them. Nothing in them is passed over."""

import re

from ccopt._files.cells import CALL, PADDING, Cell, fault, is_number
from ccopt._files.storage import PathLike
from ccopt._files.tables import Row, Table
from ccopt._files.variables import Variables

_NAME = re.compile(r"""[\s,;{"]*+(\w[\w. ]{0,60}+(?:[({\[]\d+[)}\]])?)["\s]*+(?:[:=]|<-)""")
_OPENING = re.compile(
    rf"""(?: {_NAME.pattern} | \s*\w+\ +(?=\[[^\]]*[,;\s][^\]]*\][\s;]*$) )? [\s,;"]*+
    (?: c\((?=[^)]*(?:,|$))
      | (?:{CALL})? [\[{{] (?! [^][]*\]"? (?:\s*[,;\t]\s*"?[-\w] | \ +[^\W\d]) )  # not a row's cell
        (?: \s*['"]?[-+.\d\[({{] | [\s,;]*$ | \s*{CALL} | (?(1)|(?!)) ) )""",
    re.X,
)
_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float|u?int)\d*\(([^()]*)\)")
_SILENT = re.compile(rf"""{CALL[:-2]}(?=\()|\bc(?=\()|\bdtype=[\w.'"]+|\.\.\.,*\s*$|['"]""")
_TOKEN = re.compile(r"[][(){};]|[^][(){};,\s]+")


def opens_list(line: str) -> bool:
    """Whether a list of numbers begins in this line. In `x[1]` and `a [2],1.5`, none does."""
    return bool(_OPENING.match(line))


def list_table(lines: list[Cell], titles: list[Row], path: PathLike, variables: Variables) -> Table:
    """A row for each innermost list or row of a matrix, after its name if several have one."""
    rows: list[Row] = []
    name, opened, is_new = "", "", True
    n_lists = sum(text.count("[") for _, text in lines)
    for line, text in lines:
        if not opened and (found := _NAME.match(text) or re.match(r"\s*(\w+) +(?=\[)", text)):
            name, text = found[1].strip(), text[found.end() :]
        for token in _TOKEN.findall(_SILENT.sub("", _SCALAR.sub(r"\1", text))):
            if token in "[({])};":
                opened = opened[:-1] if token in "])}" else opened + token.strip(";")
                is_new |= token != ";" or (opened[-1:], n_lists) == ("[", 1)
            elif is_number(token) or token.lower() in PADDING or variables.is_variable(token):
                rows += [Row(line, [name])] if is_new else []
                rows[-1].cells.append(token)
                is_new = opened == "{" and n_lists > 0  # as in MATLAB's {[1 4], 2, 3}
            else:
                raise fault(path, line, f"{token[:40]!r} is not a number; write the numbers out")
        is_new |= len(opened) < 2 and not text.rstrip().endswith((",", "..."))
    if opened or not rows:
        raise fault(path, line, "the list is not closed" if opened else "the list is empty")
    if re.search(r"\]\.?'", text) and len(rows) > 1 and len(rows[0].cells) > 2:
        raise fault(path, line, "the matrix is transposed; write it out")
    keyed = len({cells[0] for _, cells in rows}) > 1
    rows = rows if keyed else [Row(line, cells[1:]) for line, cells in rows]
    return Table(path, rows, titles=titles, keyed=keyed)
