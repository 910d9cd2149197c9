"""A form's fields as the user sees them: which is which after a change, and which are copies."""

from __future__ import annotations

from labledger.worksheet.fields import Field
from labledger.worksheet.form import Form

Origins = dict[str, tuple[str, bool]]  # by identity: a cell's text, and whether that was copied


def identities(form: Form) -> dict[str, str]:
    """By each field's name, one that outlasts a change of the other fields.

    A name is a key's path, which moves when an amount replaces a concentration, or a component is
    added or renamed. What the user is typing at that moment must find its field again.
    """
    roles = {f.text: f"<{f.label}>" for f in form.names if f.path == ("components",) and f.text}
    roles["Acid"] = "Base"
    found = {field.name: field.label for field in (*form.names, *form.errors)}
    cells = [("", field) for field in form.medium]
    for group in form.groups:
        for row in group.rows:
            cells += [(run, cell) for run, cell in zip(group.runs, row.cells, strict=True) if cell]
    for run, field in cells:
        identity = " ".join([run, *(roles.get(word, word) for word in field.label.split())])
        found[field.name] = field.name if identity in found.values() else identity
    return found


def copies(form: Form, origins: Origins) -> set[str]:
    """The names of the copied cells. One of unknown origin is a copy if it repeats an earlier."""
    identity, found = identities(form), set()
    for row in (row for group in form.groups for row in group.rows):
        earlier = set()
        for cell in filter(None, row.cells):
            text, is_copy = origins.get(identity[cell.name], ("", False))
            if cell.text and (is_copy if text == cell.text else cell.text in earlier):
                found.add(cell.name)
            earlier.add(cell.text)
    return found


def origins_after(before: Form, typed: Field, after: Form) -> Origins:
    """Of the cells in the row where something was typed."""
    was, now = identities(before), identities(after)
    texts = {was[field.name]: field.text for field in before.fields}
    for row in (row for group in after.groups for row in group.rows):
        cells = {now[cell.name]: cell.text for cell in row.cells if cell}
        if (own := was[typed.name]) in cells:
            taken = {cell: (text, True) for cell, text in cells.items() if text != texts.get(cell)}
            return taken | {own: (cells[own], False)}
    return {}
