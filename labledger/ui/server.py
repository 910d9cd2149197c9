"""The web server, which answers only this computer, and only to the key in its address.

The key is the first part of every path. A cookie would also go to other servers on this computer.
"""

from __future__ import annotations

import logging
import secrets
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
from flask import Flask, Response, abort, g, render_template, request, send_file
from flask.typing import ResponseReturnValue
from waitress.server import create_server
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from labledger import limits
from labledger.errors import InputError, LabledgerError
from labledger.report import templates
from labledger.ui import actions, fit, history, query, saving, search, shell, start
from labledger.ui.bench import Workbench, current

_HOST = "127.0.0.1"
_HEADERS = {
    # Plotly writes styles of its own, and makes its pictures as blobs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    def __init__(self, ledger: Path, author: str, port: int = 0) -> None:
        key, self._bench = secrets.token_urlsafe(24), Workbench(ledger, author)
        if self._bench.has_ledger:
            self._bench.ledger.branches()  # What is no ledger is refused here, and not on a page.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        try:
            server: Any = create_server(
                application(self._bench, key),
                host=_HOST,
                port=port,
                threads=8,
                max_request_body_size=2 * limits.UPLOAD_BYTES,
            )
        except OSError as error:
            hint = "choose another, or 0 for a free one"
            raise InputError(f"port {port} cannot be used: {error.strerror}", hint) from None
        self._server = server
        self.address = f"http://{_HOST}:{server.effective_port}/{key}/"

    def run(self) -> None:
        """Until Ctrl-C. Work that is under way then keeps its finished steps."""
        threading.Thread(target=self._server.run, daemon=True).start()
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(60)
        self._bench.close()


def application(bench: Workbench, key: str) -> Flask:
    app = Flask("labledger.ui", static_url_path=f"/{key}/static")
    app.extensions["bench"] = bench
    app.config.update(
        MAX_CONTENT_LENGTH=limits.UPLOAD_BYTES,
        MAX_FORM_MEMORY_SIZE=limits.STUDY_BYTES,
        MAX_FORM_PARTS=100_000,
    )
    environment = app.jinja_env
    templates.configure(environment)
    environment.loader = jinja2.ChoiceLoader([app.create_global_jinja_loader(), templates.LOADER])
    environment.filters["partition"] = str.partition
    environment.tests["starting"] = str.startswith
    environment.globals |= {"bench": bench, "upload_bytes": limits.UPLOAD_BYTES}
    environment.globals |= {"root": f"/{key}/", "static_files": shell.static_files}
    environment.globals |= {"tabs": shell.tabs, "has_page": shell.has_page}
    for area in (start, fit, saving, search, history, query, actions):
        app.register_blueprint(area.pages, url_prefix=f"/{key}")
    app.add_url_rule(f"/{key}/pulse", view_func=bench.pulse)
    app.add_url_rule(f"/{key}/plotly.js", view_func=_plotly)
    app.before_request(lambda: _admit(key))
    app.after_request(_with_headers)
    app.register_error_handler(LabledgerError, _refusal)
    app.register_error_handler(HTTPException, _plain_refusal)
    return app


def _admit(key: str) -> None:
    port = request.environ["SERVER_PORT"]
    given = request.path.split("/")[1]
    if not secrets.compare_digest(given.encode(errors="replace"), key.encode()):
        abort(403, "Open the whole address that `labledger ui` printed.")
    if request.headers.get("Host") not in (f"{_HOST}:{port}", f"localhost:{port}"):
        abort(403, "The workbench answers only under its own address.")
    if request.origin not in (None, f"http://{request.host}"):
        abort(403, "Another site may not use the workbench.")
    if request.method == "POST" and current().read_only and request.endpoint != "actions.stop":
        abort(403, "A folder of bundles can only be read.")
    g.version = current().version()  # before the page is made, so that no write is missed


def _plotly() -> Response:
    """From the installed package, which need not be imported."""
    package = find_spec("plotly")
    assert package
    assert package.origin
    return send_file(
        Path(package.origin).with_name("package_data") / "plotly.min.js", max_age=86400
    )


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _refusal(error: LabledgerError) -> ResponseReturnValue:
    if request.method == "POST" or request.accept_mimetypes.best == "application/json":
        return {"error": error.message, "hint": error.hint, "field": start.field_of(error)}, 400
    return render_template("refusal.html", error=error, place=None), 400


def _plain_refusal(error: HTTPException) -> ResponseReturnValue:
    words = error.description
    if isinstance(error, RequestEntityTooLarge):
        words = f"That is more than the limit of {limits.UPLOAD_BYTES // 10**6} MB."
    return Response(words, error.code, mimetype="text/plain")
