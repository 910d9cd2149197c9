import pytest

from labledger.ui.bench import Workbench
from labledger.ui.server import application
from tests.browser import CHROMIUM, chromium
from tests.ui.user import at_the_workbench


class Visitor:
    """The pages, without a browser."""

    def __init__(self, path):
        self.bench = Workbench(path, "tester")
        self.client = application(self.bench, "key").test_client()

    def open(self, method, page, **more):
        return self.client.open(f"/key/{page}", "http://127.0.0.1:8000", method=method, **more)

    def get(self, page, **asked):
        return self.open("GET", page, query_string=asked)

    def do(self, action, **form):
        return self.open("POST", f"do/{action}", data=form)


@pytest.fixture
def visit():
    return Visitor


@pytest.fixture(scope="session")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with chromium() as browser:
        yield browser


@pytest.fixture
def user(browser, ledger):
    """At the workbench of `ledger`. Fixtures that fill it, such as `tutorial`, are named first."""
    with at_the_workbench(browser, ledger.path) as user:
        yield user
