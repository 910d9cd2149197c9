"""A chemist at the workbench, whose steps are counted: each field filled, click and drop is one."""

import base64
import logging
import threading
from contextlib import contextmanager

from werkzeug.serving import make_server

from labledger.ui.bench import Workbench
from labledger.ui.server import application
from tests.browser import place_of, settle

_DROP = """(files) => {
    const dataTransfer = new DataTransfer();
    const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    for (const [name, text] of files) dataTransfer.items.add(new File([bytes(text)], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


class User:
    """Controls are found by the words that name them. Each step waits until the page is at rest."""

    def __init__(self, page):
        self.page, self.steps = page, 0

    def drop(self, *paths):
        files = [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths]
        self.page.evaluate(_DROP, files)
        self._stepped()

    def fill(self, label, text, then="Tab"):
        self.field(label).fill(str(text))
        self.page.keyboard.press(then)
        self._stepped()

    def choose(self, label, words):
        self.field(label).select_option(label=words)
        self._stepped()

    def tick(self, label):
        self.field(label).click()
        self._stepped()

    def press(self, words):
        self.page.get_by_role("button", name=words, exact=True).click()
        self._stepped()

    def follow(self, words):
        self.page.get_by_role("link", name=words, exact=True).click()
        self._stepped()

    def unfold(self, words):
        self.page.locator("main summary", has_text=words).click()
        self._stepped()

    def click_row(self, row, data=None):
        self.page.mouse.click(*place_of(self.page, row, data=data))
        self._stepped()

    def save(self, words, folder):
        """Follow a link that downloads, and give the file."""
        with self.page.expect_download() as download:
            self.follow(words)
        path = folder / download.value.suggested_filename
        download.value.save_as(path)
        return path

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def reads(self, selector="main"):
        return self.page.locator(selector).inner_text()

    def _stepped(self):
        self.steps += 1
        settle(self.page)


@contextmanager
def at_the_workbench(browser, ledger):
    """On a laptop's screen, with the server in this process. An error in a script is a failure."""
    app = application(Workbench(ledger, "tester"), "key")
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", lambda error: errors.append(error))
    try:
        page.goto(f"http://127.0.0.1:{server.port}/key/")
        settle(page)
        yield User(page)
        assert errors == []
    finally:
        page.close()
        server.shutdown()
