"""Logs, stories, comparisons and checks as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from labledger.audit.graph import Lanes, lay_out
from labledger.audit.verdict import odds_text
from labledger.audit.whatif import ABOUT_AS_WELL
from labledger.history.check import Check
from labledger.history.model import LOG_BETA
from labledger.history.numbers import with_sigma
from labledger.report.text import TitledTable, cell, paragraphs, table, text

if TYPE_CHECKING:
    from labledger.audit.compare import Comparison

Row = Mapping[str, Any]
FIGURES = {
    "observations": "n_observations",
    "parameters": "n_parameters",
    "U": "u",
    "σ_y": "sigma_y",
}
_WHAT_IF = {"shift": "+.2g", "shift_in_sigma": "+z.1f"}
WHAT_IF_KEY = (
    f"An alternative fits as well if its scatter is at most {ABOUT_AS_WELL} times this fit's. "
    "Those that also move a constant by several σ are the choices to defend."
)


def minute(time: str) -> str:
    return time[:16].replace("T", " ")


def log_text(lines: Sequence[Row], graph: bool) -> RenderableType:
    grid = Table.grid(padding=(0, 1))
    for _ in range(1 + graph):
        grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    all_lanes = lay_out((line["id"], line["shown_parent"]) for line in lines)
    for line, lanes in zip(lines, all_lanes, strict=True):
        names = text(f"({', '.join(line['names'])}) " if line["names"] else "", "bold green")
        reason = line["message"] if line["message"] not in line["summary"] else ""
        who = text(f"  {line['author']}, {minute(line['time'])}", "dim")
        words = names + text(line["summary"]) + text(f"  “{reason}”" * bool(reason), "italic") + who
        grid.add_row(*[_lanes_text(lanes).rstrip()] * graph, text(line["id"][:12], "yellow"), words)
    return grid


def _lanes_text(lanes: Lanes) -> str:
    reach = max((lanes.own, *lanes.joining))
    marks = {
        lanes.own: "●",
        **dict.fromkeys(lanes.joining, "┴"),
        **dict.fromkeys(lanes.passing, "│"),
    }
    if lanes.joining:
        marks[reach] = "╯"
    drawn = ""
    for lane in range(max(marks) + 1):
        fill = "─" if lanes.own <= lane < reach else " "
        drawn += marks.get(lane, fill) + fill
    return drawn


def story_text(chapters: Sequence[Row]) -> RenderableType:
    return Group(*(Padding.indent(Group(*_chapter(c)), 4 * c["depth"]) for c in chapters))


def _chapter(chapter: Row) -> Iterator[Text]:
    study = f", in {chapter['study']}" * (chapter["depth"] > 0)
    who = text(f"  {chapter['author']}, {minute(chapter['time'])}{study}", "dim")
    yield text(chapter["event"][:12], "yellow") + who
    yield text(f"  {chapter['what']}", "bold")
    yield from (text(f"  {key}: {chapter[key]}") for key in ("reason", "evidence") if chapter[key])


def diff_table(differences: Sequence[Row]) -> TitledTable:
    rows = [
        [
            *(cell(row[key]) for key in ("section", "name", "before", "after")),
            f"{row['shift']:+.3g}" if row["shift"] else "",
            f"{row['shift_in_sigma']:+.1f}" if row["shift_in_sigma"] else "",
        ]
        for row in differences
    ]
    headers = ["", "Name", "Before", "After", "Shift", "In σ"]
    return TitledTable("Differences", headers, rows, headers[4:])


def diff_text(differences: Sequence[Row]) -> RenderableType:
    return table(*diff_table(differences)[1:]) if differences else text("no differences")


def whatif_table(rows: Sequence[Row]) -> TitledTable:
    cells = [
        [
            row["what_if"] + (f" ({row['detail']})" if row["detail"] else ""),
            _fit_words(row),
            (row["parameter"] or "").removeprefix(LOG_BETA),
            *("" if row[key] is None else f"{row[key]:{form}}" for key, form in _WHAT_IF.items()),
            "; ".join(filter(None, (row["note"], _who_and_why(row)))),
        ]
        for row in rows
    ]
    headers = ["What if we", "Fits", "Moves most", "By", "In σ", "Who decided, and why"]
    return TitledTable("Which choices made this result", headers, cells, headers[3:5])


def _fit_words(row: Row) -> str:
    if (ratio := row["scatter_ratio"]) is None:
        return ""
    if not row["fits_as_well"]:
        return f"{ratio:.{0 if ratio >= 10 else 1}f}× worse"
    return f"{1 / ratio:.1f}× better" if 0 < ratio < 1 / ABOUT_AS_WELL else "as well"


def _who_and_why(row: Row) -> str:
    return ": ".join(filter(None, (row["author"], row["reason"])))


def whatif_text(rows: Sequence[Row]) -> RenderableType:
    if not rows:
        return text("No decision here could be undone.")
    return paragraphs(table(*whatif_table(rows)[1:]), text(WHAT_IF_KEY, "dim"))


def comparison_table(
    comparison: Comparison, labels: Mapping[str, str] | None = None
) -> TitledTable:
    """`labels` are by the parameters' names."""
    fits = comparison.fits.to_dicts()
    refs = [fit["ref"] for fit in fits]
    rows: dict[str, dict[str, str]] = {}  # by formula or name: the label, and a cell for each state
    for p in comparison.parameters.iter_rows(named=True):
        label = (
            f"log β({p['parameter'].removeprefix(LOG_BETA)})" if p["formula"] else p["parameter"]
        )
        row = rows.setdefault(
            p["formula"] or label, {"": (labels or {}).get(p["parameter"], label)}
        )
        value = p["limit"] or with_sigma(p["value"], p["sigma"])
        row[p["ref"]] = f"{value} fixed" if p["fixed"] else value
    cells = [[row[""], *(row.get(ref, "–") for ref in refs)] for row in rows.values()]
    cells += [[label, *(cell(fit[key]) for fit in fits)] for label, key in FIGURES.items()]
    if comparison.verdict:
        cells.append(["odds against", *(_odds_against(fit["delta_score"]) for fit in fits)])
    return TitledTable("Side by side", ["", *refs], cells, refs)


def comparison_sentences(comparison: Comparison) -> list[str]:
    """The verdict, what it rests on, and the figures of those F-tests that are valid."""
    tests = comparison.f_tests.iter_rows(named=True)
    valid = [_f_test(test) for test in tests if not test["caveat"]]
    return [*filter(None, (comparison.verdict, comparison.basis)), *valid]


def comparison_text(comparison: Comparison) -> RenderableType:
    _, headers, rows, numeric = comparison_table(comparison)
    first_figure = [row[0] for row in rows].index(next(iter(FIGURES)))
    drawn = table(headers, rows[:first_figure], numeric)
    drawn.add_section()
    for label, *figures in rows[first_figure:]:
        drawn.add_row(text(label, "bold"), *figures)
    sentences = [text(sentence) for sentence in comparison_sentences(comparison)]
    return paragraphs(drawn, Group(*sentences) if sentences else None)


def _f_test(test: Row) -> str:
    return (
        f"Were noise the only error, the F-test of {test['larger']} against {test['smaller']} "
        f"would give F = {test['f']:.4g}, P = {test['probability']:.2g}."
    )


def _odds_against(delta_score: float | None) -> str:
    if delta_score is None:
        return "–"
    return odds_text(delta_score) if delta_score else "best"


def check_text(check: Check, passed: str) -> RenderableType:
    counts = ", ".join(f"{what} {count:,}" for what, count in check.checked.items())
    notes = [text(note, "yellow") for note in check.notes]
    if check.unchecked:
        notes.append(text("Not recomputed: " + "; ".join(check.unchecked) + ".", "dim"))
    if check.ok:
        heads = [text(f"{name}  {event}", "dim") for name, event in check.heads.items()]
        return Group(text(f"{passed}: {counts}.", "green"), *heads, *notes)
    faults = [text(f"event {f.event}: {f.cause}" if f.event else f.cause) for f in check.faults]
    return Group(
        text(f"FAILED, after checking {counts}. The earliest fault is first.", "bold red"),
        *faults,
        *notes,
    )
