"""The plot of the Model screen, as its menus have chosen it. The same chart is shown and saved."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from flask import request
from msgspec.structs import replace

from labledger.analysis.residuals import Residuals, fitted_coefficients, residuals, unexcluded
from labledger.analysis.setup import Setup
from labledger.calculation.distribution import distribute
from labledger.calculation.series import as_fitted
from labledger.errors import InputError
from labledger.history.state import State
from labledger.kinds import KINDS
from labledger.kinds.composition import Chemical
from labledger.report.chart import Chart
from labledger.report.charts import paper, speciation
from labledger.report.charts.fit import fit
from labledger.report.charts.spectra import MANY_SIGNALS, spectra
from labledger.summary.records import Energy
from labledger.ui.place import Place


def chosen_data(state: State) -> str:
    asked = request.args.get("data", "")
    return asked if asked in state.data else next(iter(state.data), "")


def evaluated(place: Place, state: State, name: str) -> Residuals:
    for data in residuals(Setup.of(state, place.materials)):
        if data.prepared.sheet.name == name:
            return data
    raise InputError(f"no row of {name} is in use here")


@dataclass(frozen=True)
class Plot:
    """A choice that does not apply to this state, or to this data set, is passed over."""

    place: Place
    wishes: dict[str, str]

    @classmethod
    def asked(cls, place: Place) -> Plot:
        keys = ("show", "data", "against", "signal", "of", "energy", "width")
        return cls(place, {key: request.args[key] for key in keys if request.args.get(key)})

    @property
    def state(self) -> State:
        return self.place.checkout.state

    @property
    def data(self) -> str | None:
        """None is for all that can share a panel."""
        return self._one_of("data", [*self.state.data])

    @property
    def first(self) -> str:
        return self.data or next(iter(self.state.data), "")

    @property
    def signals(self) -> tuple[str, ...]:
        return self.state.data[self.first].signals if self.first else ()

    @property
    def signal(self) -> str | None:
        return self._one_of("signal", [*self.signals])

    @property
    def of(self) -> str | None:
        return self._one_of("of", [*self.state.study.components])

    @property
    def has_heats(self) -> bool:
        return any(KINDS[data.kind].READS_HEAT for data in self.state.data.values())

    @property
    def has_solutions(self) -> bool:
        return any(issubclass(KINDS[data.kind], Chemical) for data in self.state.data.values())

    @property
    def energy(self) -> Energy:
        return "kcal" if self.wishes.get("energy") == "kcal" else "kJ"

    @property
    def views(self) -> dict[str, str]:
        views = {"fit": "Fit"}
        if self.has_solutions:
            views |= {"linked": "Fit and species", "species": "Distribution"}
        if len(self.signals) >= MANY_SIGNALS:
            views["spectra"] = "Spectra"
        return views

    @property
    def view(self) -> str:
        return self._one_of("show", [*self.views]) or "fit"

    @property
    def picks_rows(self) -> bool:
        return self.view in ("fit", "linked")

    @cached_property
    def axes(self) -> dict[str, str]:
        with suppress(InputError):  # The plot itself will say what is wrong.
            if self.view == "fit":
                return paper.x_axes(self.state, self.place.materials, self.data)
        return {}

    @property
    def against(self) -> str | None:
        return self._one_of("against", [*self.axes]) if "against" in self.wishes else None

    @property
    def subject(self) -> str:
        """A zoom lasts while this stays the same."""
        return f"{self.state.study.name} {sorted(self.wishes.items())}"

    def chart(self, name: str | None = None, value: float | None = None) -> Chart:
        """A parameter may be given another value, which is not recorded."""
        state = self.state
        if name in state.parameters and value is not None and math.isfinite(value):
            changed = replace(state.parameters[name], value=value, tie=None)
            state = state.changed(parameters=state.parameters | {name: changed})
        setup = Setup.of(state, self.place.materials)
        match self.view:
            case "linked":
                return self._linked(state)
            case "species":
                return speciation.species_figure(setup, self.data, None, None, {}, self.of)
            case "spectra":
                fitted = fitted_coefficients(state, self.first, self.place.checkout.blobs)
                return spectra(evaluated(self.place, state, self.first), fitted)
        signals = [self.signal] if self.signal else []
        return paper.fit_figure(setup, self.data, self.against, self.energy, signals)

    def _linked(self, state: State) -> Chart:
        """The readings, the residuals and the species of one data set, on one axis."""
        place, name = self.place, self.first
        data = evaluated(place, state, name)
        recorded = None if state is self.state else evaluated(place, self.state, name)
        series = as_fitted(data.prepared)
        species = distribute(state, series, self.of, bands=False) if series else None
        whole = unexcluded(state, place.materials, [name]).get(name)
        return fit(data, whole, signal=self.signal, recorded=recorded, species=species)

    def _one_of(self, key: str, choices: list[str]) -> str | None:
        return self.wishes[key] if self.wishes.get(key) in choices else None
