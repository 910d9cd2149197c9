"""All that the methods section may draw on, with what a study stated kept apart from defaults."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from labledger.analysis.setup import Setup
from labledger.analysis.sources import given_values
from labledger.errors import InputError
from labledger.history.changes.fitting import FitStarted
from labledger.history.fold import change_of
from labledger.history.model import Source
from labledger.history.records import decode
from labledger.history.simulated import simulated_data
from labledger.history.state import State
from labledger.kinds.materials import Materials
from labledger.report.paper.prose import Gap
from labledger.store.checkout import Checkout
from labledger.study.files import with_stated_keys
from labledger.study.stored import last_load, stored_source
from labledger.summary.notation import Notation
from solvers.equilibrium.temperature import USUAL_CELSIUS
from solvers.ties import Ties


@dataclass(frozen=True)
class Facts:
    checkout: Checkout
    materials: Materials
    setup: Setup
    notation: Notation
    given: dict[str, float]  # each parameter before any fit
    declared: dict[str, float]  # and as the study gave it, before any command
    document: Mapping[str, Any] | None  # the study file, if the ledger has it
    gaps: list[Gap] = field(default_factory=list)

    @classmethod
    def of(cls, checkout: Checkout, materials: Materials) -> Facts:
        state = checkout.state
        given = given_values(state, materials.blobs)
        given |= {name: prior.value for name, prior in state.priors.items()}
        given |= {name: p.value for name, p in state.parameters.items() if p.fixed}
        if state.ties:
            given = dict(Ties.of(state.ties).applied(given))
        declared = decode(materials.blobs[state.loaded], State) if state.loaded else State()
        return cls(
            checkout,
            materials,
            Setup.of(state, materials),
            Notation.of(state),
            given,
            declared.values,
            _document(checkout, materials, declared),
        )

    @property
    def state(self) -> State:
        return self.checkout.state

    @property
    def simulated_sets(self) -> list[str]:
        return simulated_data(self.state)

    @property
    def release(self) -> str:
        """That of labledger which made the fit."""
        fit = self.state.fit
        started = (change_of(e) for e in self.checkout.events if fit and e.id == fit.started)
        versions = next((s.versions for s in started if isinstance(s, FitStarted)), {})
        return versions.get("labledger", "")

    def gap(self, what: str, key: str) -> str:
        """Note that something is missing, and give its mark for the text."""
        gap = Gap(what, key)
        if gap not in self.gaps:
            self.gaps.append(gap)
        return str(gap)

    def keys_of(self, data: str) -> Mapping[str, Any] | None:
        """What the study or the instrument's file says of a data set, if that is known."""
        return self.document["data"].get(data) if self.document else None

    def stated_celsius(self, data: str) -> float | None:
        """A state alone cannot tell 25 °C from the default, but its study file can."""
        state, keys = self.state, self.keys_of(data)
        recorded = state.data[data].options.get("temperature_c")
        if self.document and keys is not None:
            stated = keys.get("temperature_c", self.document.get("reference_temperature_c"))
            if isinstance(stated, int | float) and recorded in (None, stated):
                return float(stated)
            if stated is None:
                return None
        if recorded is not None:
            return None if recorded == USUAL_CELSIUS else float(recorded)
        if state.study.database and state.study.temperature_c == USUAL_CELSIUS:
            return None
        return state.study.temperature_c


def fit_named(source: Source) -> str:
    """As in "the fit ‘ligand’ (event 3f9c2a71d0be)"."""
    if source.event.startswith(source.ref):
        return f"the fit at event {source.event[:12]}"
    return f"the fit ‘{source.ref}’ (event {source.event[:12]})"


def _document(checkout: Checkout, materials: Materials, declared: State) -> dict[str, Any] | None:
    """A study that came from Python left no file."""
    load = last_load(checkout)
    if not (load and load.original):
        return None
    try:
        source = stored_source(load, declared, materials)
        tables = source.document.get("data", {})
        data = {name: with_stated_keys(keys, source) for name, keys in tables.items()}
    except InputError:
        return None
    return {**source.document, "data": data}
