"""Write the manual's references, tables of keys, printed outputs and pictures."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

from docs.key_tables import write_key_tables
from docs.python_reference import python_reference
from docs.sessions import PAGES, renew
from labledger import Ledger, write_example
from labledger.cli import main
from labledger.cli.app import SECTIONS

DOCS = Path(__file__).parent

OPENING = """\
# Commands

This page is generated from `--help` by `make docs`.

Results go to standard output; progress, warnings and errors go to standard error. The exit status
is 0 for success, 1 when a fit does not converge or a check fails, 2 for bad input (with nothing
appended), and 130 after Ctrl-C.

For completion of commands, branches and parameters, add this line to `~/.bashrc`. For zsh or fish,
change `bash` to its name.

```bash
eval "$(_LABLEDGER_COMPLETE=bash_source labledger)"
```
"""


def command_reference() -> str:
    root = click.Context(main, info_name="labledger", terminal_width=100, **main.context_settings)
    parts = [OPENING, f"```text\n{main.get_help(root)}\n```\n"]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}\n")
        for name in names:
            parts += _entries(main.commands[name], root)
    return "\n".join(parts)


def _entries(command: click.Command, parent: click.Context) -> Iterator[str]:
    context = click.Context(command, parent, command.name)
    if isinstance(command, click.Group):
        for inner in command.commands.values():
            yield from _entries(inner, context)
    else:
        name = context.command_path.removeprefix("labledger ")
        yield f"### {name}\n\n```text\n{command.get_help(context)}\n```\n"


def draw_search(path: Path) -> None:
    """Two of the report's plots of the `search` example, side by side."""
    import vl_convert

    from labledger.analysis.residuals import residuals
    from labledger.history.fold import change_of
    from labledger.report import svg
    from labledger.report.charts.fit import fit
    from labledger.report.charts.search import search_map

    with tempfile.TemporaryDirectory() as folder:
        write_example("search", folder)
        ledger = Ledger(Path(folder) / "search.duckdb")
        ledger.run(Path(folder) / "study.toml")
        checkout = ledger._read(None, None)
        data = residuals(ledger._setup(checkout))[-1]
    changes = [change_of(event) for event in checkout.events]
    start = next(change for change in changes if change.TYPE == "search_started")
    charts = search_map(start, changes, checkout.state.species), fit(data)
    left, right = (svg.draw(chart, unit="px").partition("?>")[2] for chart in charts)
    both = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="1210" height="312">'
        f'<rect width="100%" height="100%" fill="#fff"/>{left}'
        f'<g transform="translate(605)">{right.replace("panel", "other")}</g></svg>'
    )
    path.write_bytes(vl_convert.svg_to_png(both, ppi=110))


def photograph_workbench(path: Path) -> None:
    """The tutorial's misprint, as it is about to be excluded. It needs Chromium."""
    from tests.browser import chromium, place_of, settle, workbench

    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        write_example("tutorial", folder)
        ledger = Ledger(Path(folder) / "labledger.duckdb")
        ledger.run(Path(folder) / "study.toml")
        with workbench(browser, ledger.path) as page:
            page.get_by_role("link", name="Model", exact=True).click()
            settle(page)
            page.mouse.click(*place_of(page, 39, data="t2"))
            page.keyboard.type("digits swapped")
            page.mouse.move(0, 0)
            page.wait_for_timeout(300)
            page.screenshot(path=path)


if __name__ == "__main__":
    (DOCS / "commands.md").write_text(command_reference(), encoding="utf-8")
    (DOCS / "python-reference.md").write_text(python_reference(), encoding="utf-8")
    write_key_tables()
    for page in PAGES:
        renew(page)
    draw_search(DOCS / "search.png")
    photograph_workbench(DOCS / "workbench.png")
