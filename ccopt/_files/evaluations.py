"""Earlier evaluations from a table with a row for each. docs/files.md lists the forms."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ccopt._files.cells import Cell, fault, holds_numbers, is_number, items, to_floats
from ccopt._files.headers import headed
from ccopt._files.readings import Reading, Source
from ccopt._files.storage import PathLike
from ccopt._files.tables import Row, Table, counts
from ccopt._files.variables import Variables, rows_by_number
from ccopt._problem.arrays import Floats
from ccopt._problem.errors import InputError
from ccopt._problem.partition import some

# The words with which spreadsheets, Dakota, NOMAD and Optuna head their columns.
_KINDS = {
    "x": r"params_.+|(x|var|variable|cdv)[ _.(\[]?[\d,]+[)\]]?",
    "f": r"f|f\(x\)|obj(ective)?([ _]?(fn|function|value))?(_\d+)?|least_sq_term_\d+",
    "g": r"(g|ineq|constraints?|nln_ineq_con)[ _(\[]?\d*[)\]]?|system_attrs_constr.*",
    "h": r"(h|eq|nln_eq_con)[ _(\[]?\d*[)\]]?",
    "record": r"|#|-|unnamed: \d+|%?eval_id|interface|evaluation|(run|trial|case)( ?(id|no))?|id"
    r"|number|index|iter(ation)?|state|status|duration|(datetime|system_attrs)_.*",
    "perhaps f": r"fun|fval|values?(_.+)?|y|cost|loss|fitness|result|response",
}
_FAILED = re.compile(
    r"(?i)(?<!no )(fail|prun|error|crash|timed?.?out|running|wait|reject|not_|in_)"
)
_CACHED = re.compile(r'[\s"]*\(([^()]*)\)\s+(\w*EVAL_\w+)\s+\(([^()]*)\)')
_UNIT = re.compile(r" [(\[]\D.*")
_NEGATIVE = re.compile(r"^\(([\d.,]*\d)\)$|^([\d.,]+)-$")
_ADVICE = "head the columns with the variables' names and f"


class Column(NamedTuple):
    """A column's word, the key of `_KINDS` that it names, and its values, with NaN for text."""

    word: str
    kind: str | None
    values: Floats


@dataclass(frozen=True, eq=False)
class EvaluationTable:
    """A row for each evaluation. Which of the `others` are constraints, the functions will show."""

    x: Floats
    f: Floats
    others: list[Column]


@dataclass(frozen=True)
class RunReader:
    """Reads tables for one problem.

    Attributes:
        outputs: The words for the columns after the variables, in a table without a header. None
            if the problem has constraints whose number is not known yet.
        has_terms: Whether several columns may hold the objective.
    """

    variables: Variables
    outputs: Sequence[str] | None
    has_terms: bool

    def from_file(self, path: PathLike) -> EvaluationTable | dict[str, Any]:
        """The file's table, or the lists that it holds in a JSON dictionary."""
        source = Source(path, self.variables)
        if isinstance(content := source.content, dict) and isinstance(content.get("f"), list):
            return content
        cache = _nomad_cache(source.text, path)
        reading = self._from_table(cache) if cache else source.read(self._from_table, _ADVICE)
        reading.announce(f"{len(reading.content.f):,} evaluations", path)
        return reading.content

    def _from_table(self, table: Table) -> Reading:
        if len(table.rows) == 1 and not any(map(holds_numbers, words := table.rows[0].cells)):
            return self.from_columns(words, [[]] * len(words), table.path)  # Only a header.
        header = (table := headed(table, holds_numbers, self.variables)).header
        for line, cells in table.rows if header else ():
            if any(map(is_number, cells[len(header) :])):
                raise fault(table.path, line, "it has more numbers than the header has words")
        # Where spaces part the cells, a short row does not show which of its values it lacks.
        least = len(header) * (table.is_free_text and table.mostly(table.width - 1, holds_numbers))
        rows = [Row(n, _signed(c) if len(c) >= least else []) for n, c in table.rows if c != header]
        table = replace(table, rows=rows)
        columns = [table.texts(j) for j in range(len(header) or table.width)]
        if any("," in text and is_number(text) for column in columns for text in column):
            numbers = [Cell(line, t) for line, cells in table.rows for t in cells if is_number(t)]
            values = to_floats(numbers, table.path, comma_is_decimal=table.delimiter == ";")
            plain = {text: repr(value) for (_, text), value in zip(numbers, values, strict=True)}
            columns = [[plain.get(text, text) for text in column] for column in columns]
        return self.from_columns(header or [""] * len(columns), columns, table.path)

    def from_columns(self, words: list[str], cells: list[Any], path: PathLike) -> Reading:
        """The `EvaluationTable` in columns, each an array of numbers or a list of texts."""
        columns, failed = [], np.zeros(len(cells[0]) if cells else 0, dtype=bool)
        for word, texts in zip(words, cells, strict=True):
            if word.lower() in ("state", "status") and isinstance(texts, list):
                failed |= np.array([bool(_FAILED.search(text)) for text in texts], dtype=bool)
            name = word.removeprefix("user_attrs_")
            for i, values in enumerate(parts := _numbers(texts)):
                part = name + f"[{i}]" * (len(parts) > 1 and _kind(name) != "record")
                remark = "record" if np.isnan(values).all() else None
                columns.append(Column(part, _kind(part) or _kind(name) or remark, values))
        if counts([word for word in words if _kind(word) != "record"], (0,)):
            columns = self._with_words(columns, path)
        is_dakota = any(word.lower().endswith("eval_id") for word in words[:1])
        x = dict.fromkeys(self._variables(columns, is_dakota, path))
        rest = [c for j, c in enumerate(columns) if j not in x and c.kind != "record"]
        f = [c for c in rest if c.word == "f"] or [c for c in rest if c.kind == "f"]
        f = f or (rest[:1] if is_dakota else [c for c in rest if c.kind == "perhaps f"])
        f = f or [c for c in rest if not c.kind]
        if len(f) != 1 and not (f and self.has_terms):
            raise _unclear(path, "which column holds the objective", columns)
        runs = EvaluationTable(
            np.column_stack([columns[j].values for j in x]),
            np.where(failed[:, None], np.nan, np.column_stack([c.values for c in f])),
            [c for c in rest if not any(c is each for each in f)],
        )
        how = f"of {some([columns[j].word for j in x])}, with the objective in {f[0].word!r}"
        return Reading(runs, how)

    def _with_words(self, columns: list[Column], path: PathLike) -> list[Column]:
        """Without a header, a row is a point and then its outputs, as in NOMAD's history."""
        found = [c.values for c in columns if not np.isnan(c.values).all()]
        dim, outputs = self.variables.dim, self.outputs
        has_room = dim and outputs and len(found) == 1 + dim + len(outputs) and len(found[0]) > 1
        if has_room and counts([f"{value:.15g}" for value in found[0]]):
            del found[0]  # It numbers the rows.
        if outputs is None and dim:
            outputs = ["f", *(f"output {i}" for i in range(2, len(found) - dim + 1))]
        if not outputs or (n := len(found) - len(outputs)) != (dim or max(1, n)):
            cause = f"it has no header, and its {len(found)} columns of numbers may hold anything"
            raise fault(path, 0, f"{cause}; {_ADVICE}")
        words = [*(f"x{i}" for i in range(n)), *outputs]
        return [Column(word, _kind(word), each) for word, each in zip(words, found, strict=True)]

    def _variables(self, columns: list[Column], is_dakota: bool, path: PathLike) -> list[int]:
        """The column of each variable: by its name, by its number, or else as written."""
        dim, names = self.variables.dim, self.variables.names or []
        words = [c.word.removeprefix("params_") for c in columns]
        found: list[list[int]] = [[] for _ in names]
        for j in [j for j, c in enumerate(columns) if c.word != words[j]] or range(len(words)):
            word = words[j] if self.variables.is_name(words[j]) else _UNIT.sub("", words[j])
            if (i := self.variables.find(word)) is not None:
                found[i].append(j)
        for i, name in enumerate(names):  # In `to_frame`, the objective comes before a variable f.
            exact = [j for j in found[i] if words[j] == name]
            found[i] = (exact[-1:] if name == "f" else exact) or found[i]
        if names and all(len(each) == 1 for each in found):
            return [j for (j,) in found]
        free = [j for j, c in enumerate(columns) if c.kind != "record"]
        ends = {columns[j].kind: k for k, j in enumerate(free)}  # the last column of each kind
        choices = [[j for j in free if columns[j].kind == "x"]]
        if not names:
            choices += [free[: ends[kind]] for kind in ("f", "perhaps f") if kind in ends]
            choices += [free[:dim] if is_dakota else [], [j for j in free if not columns[j].kind]]
        for x in choices:
            order = rows_by_number([words[j] for j in x])
            if x and dim in (None, len(x)) and (order or not names):
                return [x[k] for k in order] if order else x
        unfound = [repr(name) for name, each in zip(names, found, strict=True) if len(each) != 1]
        raise _unclear(path, f"which columns hold {some(unfound) or 'the variables'}", columns)


def nomad_words(kinds: Iterable[str]) -> list[str]:
    """A header for outputs of these kinds, as BB_OUTPUT_TYPE lists them."""
    words = {"OBJ": "f", "EQ": "h"} | dict.fromkeys(("PB", "EB", "CSTR", "PEB", "F"), "g")
    return [words.get(kind.upper(), "-") for kind in kinds]


def _kind(word: str) -> str | None:
    bare = _UNIT.sub("", word[:200])
    return next((kind for kind, words in _KINDS.items() if re.fullmatch(words, bare, re.I)), None)


def _signed(cells: list[str]) -> list[str]:
    """A spreadsheet may write -2.5 as `(2.5)` or `2.5-`."""
    return [_NEGATIVE.sub(r"-\1\2", c) if c.endswith((")", "-")) else c for c in cells]


def _numbers(texts: Floats | list[str]) -> Floats:
    """One row for a column of numbers, and several for one of lists, such as `(1.5, 2)`."""
    with suppress(ValueError):
        return np.array(texts, dtype=float)[None]
    lists = [items(text) if text[:1] in "([" else [text.lstrip("'")] for text in texts]
    lengths = Counter(len(parts) for parts in lists if len(parts) > 1)
    width = next((k for k, n in lengths.most_common(1) if 10 * n > len(texts)), 1)
    values = np.full((width, len(texts)), np.nan)
    for row, parts in enumerate(lists):
        if len(parts) == width and all(map(is_number, parts)):
            values[:, row] = to_floats([Cell(0, t) for t in parts], "", comma_is_decimal=True)
    return values


def _nomad_cache(text: str, path: PathLike) -> Table | None:
    """Lines of `( point ) status ( outputs )`, below the kinds of the outputs."""
    lines = text.split("\n") if "EVAL_" in text else []
    if not (found := {i: m for i, line in enumerate(lines, 1) if (m := _CACHED.match(line))}):
        return None
    kinds = re.search(r"BB_OUTPUT_TYPE\s+([\w -]*)", text)
    rows = [Row(i, [m[2], *m[1].split(), *m[3].split()]) for i, m in found.items()]
    point = [f"x{i}" for i in range(len(found[rows[0].line][1].split()))]
    return Table(path, rows, ["status", *point, *nomad_words(kinds[1].split())] if kinds else [])


def _unclear(path: PathLike, what: str, columns: list[Column]) -> InputError:
    listed = ", ".join(repr(c.word[:40]) for c in columns[:20] + columns[20:][-20:])
    return fault(path, 0, f"it is not clear {what}; {_ADVICE}. Its columns are {listed}")
