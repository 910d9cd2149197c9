"""A paper's tables as LaTeX that needs no package."""

from __future__ import annotations

from collections.abc import Iterator

from labledger.report.paper.tables import PaperTables, runs
from labledger.report.quantities import as_table
from labledger.report.spelling import in_latex
from labledger.summary import QuantityTable

_OPENING = r"\begingroup\small\renewcommand{\arraystretch}{1.2}"  # room for the charges
_LONG = 30  # characters, beyond which a column of notes is broken into lines


def latex(paper: PaperTables) -> str:
    """One `tabular` for each table, and then the footnotes, to be `\\input` where they belong."""
    blocks = [rf"\noindent\textbf{{{_text(warning)}}}" for warning in paper.warnings[:1]]
    blocks += ["\n".join(_tabular(table)) for table in paper.quoted]
    notes = [f"{paper.conditions}."] if paper.conditions else []
    notes += [note for table in paper.quoted for note in table.notes]
    notes += [*paper.warnings[1:], *paper.notes]
    lines = "\n".join(map(_text, dict.fromkeys(notes)))
    blocks.append(f"\\noindent{{\\footnotesize {lines}\\par}}")
    body = "\n\n\\medskip\n".join(blocks)
    return f"{_OPENING}\n{body}\n\\endgroup\n"


def _tabular(table: QuantityTable) -> Iterator[str]:
    cells = as_table(table)
    columns = []
    for n, header in enumerate(cells.headers):
        is_long = header == "Note" and any(len(row[n]) > _LONG for row in cells.rows)
        columns.append("r" if header in cells.numeric else "p{4cm}" if is_long else "l")
    yield rf"\noindent\begin{{tabular}}{{{''.join(columns)}}}"
    yield rf"\multicolumn{{{len(columns)}}}{{l}}{{{_text(cells.title)}}} \\"
    yield r"\hline"
    yield " & ".join(map(_text, cells.headers)) + r" \\"
    yield r"\hline"
    for first, *rest in cells.rows:
        # The braces keep a name that starts with [ from being read as an option of \\.
        yield " & ".join([f"{{{_text(first)}}}", *map(_text, rest)]) + r" \\"
    yield r"\hline"
    yield r"\end{tabular}"


def _text(words: str) -> str:
    pieces = []
    for piece, script in runs(words):
        if script:
            mark = "_" if script == "sub" else "^"
            body = rf"\mathrm{{{piece}}}" if piece[0].isalpha() else piece.replace("−", "-")
            pieces.append(f"${mark}{{{body}}}$")
        else:
            pieces.append(" ".join(map(in_latex, piece.split(" "))))
    return "".join(pieces)
