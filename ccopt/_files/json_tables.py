"""JSON as a table, in the layouts of pandas' `to_json` and of plain lists and dictionaries."""

import ast
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ccopt._files.cells import fault, role
from ccopt._files.storage import PathLike, parse_json
from ccopt._files.tables import Row, Table

_DICTIONARY = re.compile(r"""\s*\{\s*(?:\}|(?:"(?:[^"\\]|\\.)*+"|'[^']*+'|\d+)\s*:)""")
_LIST_WITH_WORDS = re.compile(r"""\s*\[[\s\[(]*+(?:\{\s*["']|["'](?![-+.\d]))""")

_WRAPPING = re.compile(r"^[ \t]*+(?:```|//).*", re.M)  # Markdown's fences, and comments


def structured(text: str, path: PathLike) -> Any:
    """The content of JSON or of printed Python; None for other text and for lists of numbers."""
    text = _WRAPPING.sub("", text)
    if not (_DICTIONARY.match(text) or _LIST_WITH_WORDS.match(text)):
        return None
    if '"' not in text:
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if isinstance(content := ast.literal_eval(text.strip()), dict | list):
                return content
    return parse_json(text, path)


def as_table(content: Any, path: PathLike) -> Table:
    """The rows of a list or a dictionary."""
    header: list[Any] = []
    keys: list[Any] = []
    if isinstance(content, dict) and isinstance(content.get("data"), list):
        header, keys = _as_list(content.get("columns", [])), _as_list(content.get("index", []))
        content = content["data"]
    elif isinstance(content, dict) and are_columns(content):
        header, content = list(content), list(zip(*content.values(), strict=True))
    elif isinstance(content, dict):
        keys, content = list(content), list(content.values())
    if (content := _as_list(content)) and all(isinstance(entry, dict) for entry in content):
        header = list(content[0])
        content = [[entry.get(word) for word in header] for entry in content]
        if keys and _n_roles(header) <= _n_roles(keys):  # Each key is that of a column.
            header, keys, content = keys, header, list(zip(*content, strict=True))
    rows = [_as_list(entry) for entry in content]
    if keyed := len(keys) == len(rows):
        header = header and ["", *header]
        rows = [[key, *row] for key, row in zip(keys, rows, strict=True)]
    if not (filled := [Row(-i, cells) for i, r in enumerate(rows, 1) if any(cells := _texts(r))]):
        raise fault(path, 0, "it holds no numbers")
    return Table(path, filled, _texts(header), keyed=keyed)


def are_columns(content: dict[Any, Any]) -> bool:
    """Whether a dictionary holds equally long lists under the words of a header."""
    lengths = {len(entry) if isinstance(entry, list) else 0 for entry in content.values()}
    return len(lengths) == 1 and lengths != {0} and _n_roles(content) >= min(2, len(content))


def _n_roles(keys: Iterable[Any]) -> int:
    return sum(role(str(key)) is not None for key in keys)


def _as_list(entry: Any) -> list[Any]:
    return list(entry) if isinstance(entry, list | tuple) else [entry]


def _texts(cells: list[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in cells]
