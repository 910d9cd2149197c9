"""A paper's files, by their endings. Each library is imported only for its own."""

from __future__ import annotations

from labledger.kinds.materials import Materials
from labledger.report.paper.methods import methods_of
from labledger.report.paper.tables import PaperTables
from labledger.store.checkout import Checkout
from labledger.summary.records import Energy


def document(
    suffix: str, checkout: Checkout, materials: Materials, energy: Energy
) -> tuple[str | bytes, list[str]]:
    """The file's content, and advice on what it lacks."""
    if suffix == ".txt":
        text = methods_of(checkout, materials)
        return f"{text}\n", text.advice()
    paper = PaperTables.of(checkout, energy)
    if suffix == ".tex":
        from labledger.report.paper.latex import latex

        return latex(paper), []
    if suffix == ".xlsx":
        from labledger.report.paper.excel import excel

        return excel(paper), []
    from labledger.report.paper.word import word

    methods = methods_of(checkout, materials) if checkout.state.data else None
    return word(paper, methods), methods.advice() if methods else []
