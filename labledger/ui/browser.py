"""Opening the user's browser, without putting the key where other users could read it.

Anyone on a computer can list its processes' arguments. So the browser is given a private file,
which sends it on.
"""

from __future__ import annotations

import html
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

_PATIENCE = 20.0  # seconds, for a server to answer


def plain_page(heading: str, *paragraphs: str, head: str = "") -> str:
    """One that needs no server."""
    style = "font: 16px/1.5 system-ui, sans-serif; max-width: 44rem; margin: 15vh auto"
    body = "".join(f'<p style="white-space: pre-wrap">{html.escape(p)}</p>' for p in paragraphs)
    return (
        f'<!doctype html><meta charset="utf-8">{head}<title>labledger</title>'
        f'<body style="{style}"><h1>{html.escape(heading)}</h1>{body}'
    )


def forwarding_page(address: str) -> str:
    onward = f'<meta http-equiv="refresh" content="0; url={html.escape(address)}">'
    return plain_page("Opening labledger", f"If nothing happens, go to {address}", head=onward)


def answers(address: str) -> bool:
    """Whether the workbench at this address does. No proxy is asked."""
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc, timeout=_PATIENCE)
    try:
        with suppress(OSError, HTTPException):
            connection.request("GET", f"{parts.path}static/bench.css")
            return connection.getresponse().status == 200
        return False
    finally:
        connection.close()


@contextmanager
def showing(page: str) -> Iterator[None]:
    """The file lasts as long as the context, which must give the browser time to start."""
    # A browser that is packaged as a snap can read neither /tmp nor a hidden folder.
    has_snaps = sys.platform == "linux" and (Path.home() / "snap").is_dir()
    with tempfile.TemporaryDirectory(
        prefix="labledger-", dir=Path.home() if has_snaps else None, ignore_cleanup_errors=True
    ) as folder:
        file = Path(folder, "labledger.html")
        file.write_text(page, encoding="utf-8")
        # With some browsers, the call does not return until they are closed.
        threading.Thread(target=webbrowser.open, args=(file.as_uri(),), daemon=True).start()
        yield
