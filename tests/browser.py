"""The workbench as a real process, and Chromium to drive it."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_AT_REST = """() => document.body.ariaBusy !== "true"
    && [...document.querySelectorAll(".chart")].every((chart) => !chart.drawing)"""
_PLACE = """([selector, key, value, data]) => {
    const chart = document.querySelector(selector), box = chart.getBoundingClientRect();
    const isWanted = (point) => point[key] === value && (!data || point.data === data);
    const trace = chart.data.find((trace) => trace.customdata?.some(isWanted));
    const { x, y, customdata } = trace, n = customdata.findIndex(isWanted);
    const axis = (id) => chart._fullLayout[`${id[0]}axis${id.slice(1)}`];
    const [xaxis, yaxis] = [axis(trace.xaxis), axis(trace.yaxis)];
    return [box.x + xaxis._offset + xaxis.d2p(x[n]), box.y + yaxis._offset + yaxis.d2p(y[n])];
}"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@contextmanager
def workbench(browser, ledger):
    """A page at laptop size. Any error in its scripts is a failure."""
    command = [sys.executable, "-m", "labledger", "--ledger", ledger.name, "ui", "--no-browser"]
    with subprocess.Popen(command, cwd=ledger.parent, stdout=subprocess.PIPE, text=True) as server:
        page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
        page.on("pageerror", lambda error: errors.append(error))
        try:
            page.goto(server.stdout.readline().strip())
            settle(page)
            yield page
            assert errors == []
        finally:
            page.close()
            server.kill()


def settle(page):
    page.evaluate("() => sending")
    page.wait_for_function(_AT_REST, polling=5, timeout=120_000)


def place_of(page, value, key="row", chart="#fit-chart", data=None):
    """Where a row's reading is on the screen, or the first point with any other pick."""
    return page.evaluate(_PLACE, [chart, key, value, data])
