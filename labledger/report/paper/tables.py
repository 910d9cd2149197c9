"""The tables that a paper prints, with what must stand beneath them."""

from __future__ import annotations

import re
from dataclasses import dataclass

from msgspec.structs import replace

from labledger.history.simulated import simulated_data
from labledger.store.checkout import Checkout
from labledger.summary import QuantityTable, summary_of
from labledger.summary.labels import in_words
from labledger.summary.notation import Notation
from labledger.summary.records import Energy
from labledger.summary.scripts import Script, script_runs
from labledger.view.fields import StateView
from labledger.view.making import view_of

# Unicode has no subscript for some of these letters, so a summary writes them all on the line.
_LOWERED_LETTERS = re.compile(r"((?<=\bpK)a|(?<=\bK)(?:a|d|w|sp)|(?<=ΔC)p)(?![A-Za-z])")


@dataclass(frozen=True)
class PaperTables:
    title: str
    conditions: str
    tables: tuple[QuantityTable, ...]
    warnings: tuple[str, ...]  # why the numbers may not be fit to print
    notes: tuple[str, ...]

    @classmethod
    def of(cls, checkout: Checkout, energy: Energy) -> PaperTables:
        view = view_of(checkout, StateView)
        summary = summary_of(checkout, energy, view)
        verdict = summary.verdict
        reasons = filter(None, map(_without_advice, verdict.reasons))
        warnings = () if verdict.level == "usable" else (verdict.headline, *reasons)
        notes = ["The data are simulated."] if simulated_data(checkout.state) else []
        if view.fit:
            notes.append("σ is one standard deviation, and the 3σ limits span 99.73%.")
            notes.append(_without_advice(view.fit.caveat))
        notes.append(f"From labledger event {checkout.head[:16]}.")
        return cls(
            view.title or view.study,
            summary.conditions,
            tuple(_for_print(table, Notation.of(checkout.state)) for table in summary.tables),
            warnings,
            tuple(note for note in notes if note and note not in warnings),
        )

    @property
    def quoted(self) -> list[QuantityTable]:
        """The results, and the constants that they rest on."""
        return [table for table in self.tables if table.leading or table.topic == "fixed"]


def _for_print(table: QuantityTable, notation: Notation) -> QuantityTable:
    """A paper's reader has neither the program nor its keys."""
    rows = []
    for row in table.rows:
        tie = notation.state.ties.get(row.key) or (row.note if table.topic == "derived" else "")
        note = row.note.replace(tie, in_words(notation, tie)) if tie else row.note
        rows.append(replace(row, note=note))
    notes = filter(None, map(_without_advice, table.notes))
    return replace(table, rows=tuple(rows), notes=tuple(notes))


def _without_advice(note: str) -> str:
    """Without the clauses that name a command, or a table of the study."""
    sentences = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", note):
        kept = [c for c in sentence.split("; ") if c and not re.search(r"`|\[errors\]", c)]
        if kept:
            sentences.append("; ".join(kept).removesuffix(".") + ".")
    return " ".join(sentences)


def runs(text: str) -> list[tuple[str, Script]]:
    """Text in pieces that are raised, lowered or neither. Control characters are left out."""
    found: list[tuple[str, Script]] = []
    printable = "".join(c for c in re.sub(r"\s+", " ", text) if c.isprintable())
    for n, piece in enumerate(_LOWERED_LETTERS.split(printable)):
        pieces: list[tuple[str, Script]] = [(piece, "sub")] if n % 2 else script_runs(piece)
        for words, script in pieces:
            if found and found[-1][1] == script:
                words = found.pop()[0] + words
            found.append((words, script))
    return found
