"""The state that `Ledger` returns."""

from msgspec.structs import asdict

from labledger.report.state import state_text
from labledger.report.text import as_plain_text
from labledger.store.checkout import Checkout
from labledger.summary import Summary, summary_of
from labledger.summary.records import Energy
from labledger.view.fields import StateView
from labledger.view.making import view_of


class Snapshot(StateView, kw_only=True):
    """The state of an analysis at one event. It prints as `labledger show` does."""

    summary: Summary

    def __str__(self) -> str:
        return as_plain_text(state_text(self, self.summary))

    def _repr_html_(self) -> str:
        from labledger.report import templates

        return templates.environment().get_template("notebook.html").render(state=self)


def snapshot(checkout: Checkout, energy: Energy = "kJ") -> Snapshot:
    view = view_of(checkout, StateView)
    return Snapshot(**asdict(view), summary=summary_of(checkout, energy, view))
