"""What frames every screen: its tabs, styles and scripts."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import urlencode

from flask import url_for

from labledger.ui.place import Place

_TABS = ("Data", "Model", "Search", "Predict", "History")


def static_files(ending: str) -> list[str]:
    """Pages are swapped in, so every screen's files are loaded at the start, after the shell's."""
    names = (path.name for path in Path(__file__).with_name("static").glob(f"*{ending}"))
    return sorted(names, key=lambda name: (not name.startswith("bench."), name))


def tabs(place: Place | None, here: str) -> list[tuple[str, str]]:
    """Each tab's name and address. They all stay with the state in view."""
    root = url_for("pulse").removesuffix("pulse")
    found = [("Home", f"{root}start")]
    if not place:  # a study that is not yet in the ledger
        return [*found, (here, "")] if here in _TABS else found
    query = f"?{urlencode({'ref': place.ref})}" if place.ref else ""
    return found + [(tab, root + tab.lower() + query) for tab in _TABS]
