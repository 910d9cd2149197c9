"""The workbench from a double click: no terminal, no arguments, and nowhere to print."""

from __future__ import annotations

import os
import shutil
import sys
import sysconfig
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from labledger.errors import LabledgerError
from labledger.ui import browser

_BROWSER_STARTS = 30.0  # seconds, at most
_UNWATCHED = 3600  # seconds without an open page, after which it quits


def main() -> int:
    """Whatever goes wrong is shown in the browser, even if labledger is only half installed."""
    try:
        _launch()
    except Exception as error:
        cause = str(error) if isinstance(error, LabledgerError) else traceback.format_exc()
        with browser.showing(browser.plain_page("labledger could not start", cause)):
            time.sleep(_BROWSER_STARTS)
        return 1
    return 0


def usual_ledger() -> Path:
    from labledger.ui.shortcuts import user_folder

    chosen = os.environ.get("LABLEDGER_LEDGER")
    return Path(chosen or user_folder("Documents") / "labledger" / "labledger.duckdb").absolute()


def _launch() -> None:
    """A second double click shows the workbench that is running."""
    from filelock import FileLock, Timeout

    from labledger.history.records import digest
    from labledger.store import cache

    ledger = usual_ledger()
    private = cache.folder() / "workbench" / digest(os.fsencode(ledger))[:16]
    private.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock, noted = FileLock(private / "lock"), private / "address"
    for _ in range(int(_BROWSER_STARTS)):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if noted.exists() and browser.answers(address := noted.read_text()):
                with browser.showing(browser.forwarding_page(f"{address}start")):
                    return time.sleep(_BROWSER_STARTS)
            time.sleep(1)  # The other is still starting, or is quitting.
            continue
        try:
            noted.unlink(missing_ok=True)
            with (
                (private / "log.txt").open("w", encoding="utf-8", buffering=1) as log,
                redirect_stdout(log),
                redirect_stderr(log),
            ):
                return _serve(ledger, noted)
        finally:
            noted.unlink(missing_ok=True)
            lock.release()
    raise LabledgerError("another workbench has this ledger, and does not answer", "end that one")


def _serve(ledger: Path, noted: Path) -> None:
    from labledger import disk
    from labledger.report.files import write_file
    from labledger.ui.server import Server

    with disk.explained(ledger.parent):
        ledger.parent.mkdir(parents=True, exist_ok=True)
    server = Server(ledger, None, program=_program())
    write_file(noted, server.address)
    server.run(page="start", unwatched=_UNWATCHED)


def _program() -> str:
    """The command as a new terminal would find it, where no environment is active."""
    if shutil.which("labledger"):
        return "labledger"
    return shutil.which("labledger", path=sysconfig.get_path("scripts")) or "labledger"


if __name__ == "__main__":
    sys.exit(main())
