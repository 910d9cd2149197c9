"""Merging a study file's exclusions with those that were made by command."""

from __future__ import annotations

from labledger.history.changes.data import Point, exclusion_changes
from labledger.history.model import DataSet, Exclusions, cell_name
from labledger.history.ranges import rows_text
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.store.draft import Draft


def merge_exclusions(
    draft: Draft,
    materials: Materials,
    name: str,
    new: State,
    old: tuple[State, str],
    before: tuple[State, str],
    file: str,
) -> None:
    """`old` and `before` are the file's last state and the branch's, each with the data's name."""
    was, current = (state.exclusions(former) for state, former in (old, before))
    data, previous, now = new.data[name], before[0].data.get(before[1]), new.exclusions(name)
    by_hand = {row: why for row, why in current.rows.items() if row not in was.rows}
    cells = {
        (int(row), signal): why
        for cell, why in current.cells.items()
        for row, signal in [cell.split(":", 1)]
        if cell not in was.cells and signal in data.signals
    }
    rows = {*by_hand, *(row for row, _ in cells)}
    moved = dict(zip(rows, rows, strict=True))
    if previous and rows and previous.file.table != data.file.table:
        moved = _followed(draft, materials, name, sorted(rows), previous, data)
    signals = {
        s: why for s, why in current.signals.items() if s not in was.signals and s in data.signals
    }

    reason = draft.message or f"listed in {file}"
    wanted = Exclusions(
        {moved[row]: why for row, why in by_hand.items() if row in moved}
        | _listed(was.rows, now.rows, current.rows, reason),
        signals | _listed(was.signals, now.signals, current.signals, reason),
        {cell_name(moved[row], s): why for (row, s), why in cells.items() if row in moved}
        | _listed(was.cells, now.cells, current.cells, reason),
    )
    why_included = draft.message or f"after an edit of {file}"
    for change in exclusion_changes(name, draft.state.exclusions(name), wanted, why_included):
        draft.add(change)


def _listed(
    was: dict[Point, str], now: dict[Point, str], current: dict[Point, str], reason: str
) -> dict[Point, str]:
    """What the file lists, less what a command took back. A reason stays until it is edited."""
    return {
        point: why or reason
        if point not in current or why not in ("", was.get(point))
        else current[point]
        for point, why in now.items()
        if point in current or point not in was
    }


def _followed(
    draft: Draft,
    materials: Materials,
    name: str,
    rows: list[int],
    before: DataSet,
    after: DataSet,
) -> dict[int, int]:
    """Rows that were excluded by command, each with its number in a table that has been edited."""
    old, new = (materials.table(data.file).rows for data in (before, after))
    moved, changed = {}, []
    for row in rows:
        if twins := [n for n, cells in enumerate(new, 1) if cells == old[row - 1]]:
            moved[row] = min(twins, key=lambda n: abs(n - row))
        else:
            changed.append(row)
    if changed:
        stay = len(old) == len(new)
        moved |= {row: row for row in changed if stay}
        effect = "the same numbers stay excluded" if stay else "nothing is excluded in their place"
        draft.warnings.append(
            f"{name}: excluded {rows_text(changed)} of the old table changed or went; {effect}"
        )
    return moved
