"""A paper's tables as LaTeX that needs no package."""

from __future__ import annotations

from collections.abc import Iterator

from labledger.report.paper.tables import PaperTables, runs
from labledger.report.quantities import as_table
from labledger.report.spelling import in_latex
from labledger.report.text import TitledTable

_OPENING = r"\begingroup\small\renewcommand{\arraystretch}{1.2}\setlength{\tabcolsep}{4pt}"
# In points: the narrowest text of the standard classes, a character, and a column's padding.
_LINE, _CHARACTER, _PADDING = 345.0, 4.8, 8.0
_MAY_WRAP = ("Quantity", "Data", "Reaction", "Species", "3σ limits", "Note")
_NARROWEST = 8  # characters
_MOST_ROWS = 36  # A `tabular` cannot break across pages.


def latex(paper: PaperTables) -> str:
    """One `tabular` for each table, and then the footnotes, to be `\\input` where they belong."""
    blocks = [rf"\noindent\textbf{{{_text(warning)}}}" for warning in paper.warnings[:1]]
    for cells in map(as_table, paper.quoted):
        starts = range(0, len(cells.rows), _MOST_ROWS)
        blocks += ["\n".join(_tabular(cells, start)) for start in starts]
    notes = [f"{paper.conditions}."] if paper.conditions else []
    notes += [note for table in paper.quoted for note in table.notes]
    notes += [*paper.warnings[1:], *paper.notes]
    lines = "\n".join(map(_text, dict.fromkeys(notes)))
    blocks.append(f"\\noindent{{\\footnotesize {lines}\\par}}")
    body = "\n\n\\medskip\n".join(blocks)
    return f"{_OPENING}\n{body}\n\\endgroup\n"


def _columns(cells: TitledTable) -> Iterator[str]:
    """The widest columns of words are wrapped, until the table fits the line."""
    natural = [max(map(len, column)) for column in zip(cells.headers, *cells.rows, strict=True)]
    room = (_LINE - _PADDING * len(natural)) / _CHARACTER
    widths = list(natural)
    may_wrap = [n for n, header in enumerate(cells.headers) if header in _MAY_WRAP]
    while sum(widths) > room and widths[n := max(may_wrap, key=widths.__getitem__)] > _NARROWEST:
        widths[n] -= 1
    for header, width, whole in zip(cells.headers, widths, natural, strict=True):
        if width < whole:
            yield rf"p{{{width * _CHARACTER / _LINE:.2f}\linewidth}}"
        else:
            yield "r" if header in cells.numeric else "l"


def _tabular(cells: TitledTable, start: int) -> Iterator[str]:
    columns = list(_columns(cells))
    title = f"{cells.title} (continued)" if start else cells.title
    yield rf"\noindent\begin{{tabular}}{{{''.join(columns)}}}"
    yield rf"\multicolumn{{{len(columns)}}}{{l}}{{{_text(title)}}} \\"
    yield r"\hline"
    yield " & ".join(map(_text, cells.headers)) + r" \\"
    yield r"\hline"
    for first, *rest in cells.rows[start : start + _MOST_ROWS]:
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
