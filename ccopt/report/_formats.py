"""Tables as CSV, Markdown and LaTeX. In each of them, names from users stay text."""

import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

from ccopt.report._tables import ReportTable, Strong

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")
_HTML_SIGNS = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's end, LaTeX would take these as arguments.
    "[": "{[}",
    "*": "{*}",
    "`": r"\`{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
}
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True)
)
_LATEX_ROWS = 26  # as many as a landscape page holds


def as_csv(frame: pd.DataFrame) -> str:
    """CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = frame.rename(columns=_spreadsheet_text)
    for column in safe.select_dtypes(exclude=["number", "bool", "boolean"]):
        safe[column] = safe[column].map(_spreadsheet_text)
    return safe.to_csv(index=False, lineterminator="\r\n")


def as_markdown(table: ReportTable) -> str:
    """A heading, a pipe table and its note."""
    rule = [":--" if i < table.n_labels else "--:" for i in range(len(table.columns))]
    rows = [table.columns, *table.rows] + ([table.footer] if table.footer else [])
    cells = [[markdown_text(cell) for cell in row] for row in rows]
    lines = [f"| {' | '.join(row)} |" for row in (cells[0], rule, *cells[1:])]
    return "\n".join(
        [f"## {markdown_text(table.title)}", "", *lines, "", markdown_text(table.note), ""]
    )


def markdown_text(text: str) -> str:
    """`text` with no effect on Markdown."""
    plain = _MARKDOWN_SIGNS.sub(r"\\\g<0>", " ".join(text.split()).translate(_HTML_SIGNS))
    return f"**{plain}**" if isinstance(text, Strong) else plain


def as_latex(table: ReportTable) -> str:
    """One float for each page of rows. It needs the package booktabs, and no other."""
    floats, per_page = [], _LATEX_ROWS - _LATEX_ROWS % table.block
    for start in range(0, len(table.rows), per_page):
        is_last = start + per_page >= len(table.rows)
        caption = f"{table.title}, continued." if start else f"{table.title}. {table.note}"
        alignment = "l" * table.n_labels + "r" * (len(table.columns) - table.n_labels)
        lines = [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{_latex_text(caption)}}}\medskip",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            _latex_row(table.columns),
            r"\midrule",
        ]
        for number, row in enumerate(table.rows[start : start + per_page]):
            starts_block = table.block > 1 and number and number % table.block == 0
            lines.append(r"\addlinespace " * bool(starts_block) + _latex_row(row))
        if table.footer and is_last:
            lines += [r"\midrule", _latex_row(table.footer)]
        floats.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]))
    return "\n".join(floats)


def as_latex_document(tables: Sequence[ReportTable], remarks: Sequence[str]) -> str:
    """All the tables, in a file that compiles as it is."""
    # A page break after each, since LaTeX can hold only so many floats.
    body = "".join(map(as_latex, tables)).replace("\\end{table}\n", "\\end{table}\n\\clearpage\n")
    body = "".join(f"\\noindent {_latex_text(remark)}\n\n" for remark in remarks) + body
    return (
        "\\documentclass{article}\n\\usepackage[a4paper,landscape,margin=15mm]{geometry}\n"
        f"\\usepackage{{booktabs}}\n\\begin{{document}}\n{body}\\end{{document}}\n"
    )


def _spreadsheet_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join("$-$" if cell == "-" else _latex_text(cell) for cell in cells) + r" \\"


def _latex_text(text: str) -> str:
    plain = "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split()))))
    plain = re.sub("-(?=-)", "-{}", plain)
    return rf"\textbf{{{plain}}}" if isinstance(text, Strong) else plain


def _latex_character(character: str) -> str:
    if character in _LATEX_SIGNS:
        return _LATEX_SIGNS[character]
    if " " <= character <= "~":
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
        return rf"\{_LATEX_ACCENTS[accents[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # pdflatex has no font for it
