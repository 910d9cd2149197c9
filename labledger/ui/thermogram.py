"""A calorimeter's raw record, in which a peak's baseline and end can be corrected."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from flask import Blueprint, render_template, request

from labledger.api import Ledger
from labledger.errors import InputError
from labledger.kinds.peaks import StoredThermogram, thermograms
from labledger.report.charts import thermogram as charts
from labledger.tables.instruments.peaks import rows_of
from labledger.ui.actions import action, given, number, on_branch, option
from labledger.ui.place import Place
from labledger.ui.plotly_json import Json, figure

pages = Blueprint("thermogram", __name__)


@dataclass(frozen=True)
class Peak:
    place: Place
    data: str
    row: int
    stored: StoredThermogram
    rows: list[int]  # of all the data set's whole peaks

    @classmethod
    def asked(cls) -> Peak:
        place = Place.asked()
        sets, asked = place.checkout.state.data, request.args.get("data", "")
        for name in [asked] if asked in sets else sets:
            found = thermograms(sets[name], place.materials)
            whole = {row: stored for stored in found for row in stored.rows[: stored.raw.whole]}
            if whole:
                row = request.args.get("injection", 0, int)
                row = row if row in whole else min(whole)
                return cls(place, name, row, whole[row], list(whole))
        raise InputError("these data hold no thermogram", "drop the calorimeter's raw file on Data")


@pages.get("/thermogram")
def page() -> str:
    peak = Peak.asked()
    stored, data = peak.stored, peak.place.checkout.state.data[peak.data]
    raw, n = stored.raw, stored.rows.index(peak.row)
    drawn = None
    if "baseline" not in stored.file.read:  # Those straight baselines take no correction.
        found, correction = stored.integration(), stored.corrections.get(peak.row)
        times = [raw.starts[n], found.ends[n]]
        levels = np.interp(times, raw.seconds[: len(found.baseline)], found.baseline)
        longest = np.floor(10 * charts.span_of(stored, peak.row)) / 10
        drawn = {
            "levels": (correction and correction.baseline) or levels.tolist(),
            "end_s": min(times[1] - times[0], longest),
            "longest": longest,
        }
    # A row is the volume, the heat and its σ.
    automatic = peak.place.materials.table(stored.file).rows[n][1]
    heat = rows_of(raw, stored.integration())[n][1] if stored.corrections else automatic
    return render_template(
        "thermogram.html",
        place=peak.place,
        peak=peak,
        drawn=drawn,
        corrected=sorted(map(int, data.peaks)),
        automatic=automatic,
        heat=heat,
    )


@pages.get("/chart/thermogram")
def whole() -> Json:
    peak = Peak.asked()
    return figure(charts.overview(peak.stored, peak.row), f"{peak.data} {peak.stored.rows}")


@pages.get("/chart/peak")
def magnified() -> Json:
    peak = Peak.asked()
    return figure(charts.one_peak(peak.stored, peak.row), f"{peak.data} {peak.row}")


@action
def peak(ledger: Ledger) -> None:
    data, row, end = given("data"), given("injection"), number("end_s", float)
    if given("automatic"):
        return on_branch(["peak", data, row, "--automatic"], ledger.peak, data, row, automatic=True)
    levels = [level for key in ("first", "last") if (level := number(key, float)) is not None]
    flags = [*option("--end", end), *option("--baseline", ",".join(map(str, levels)))]
    return on_branch(
        ["peak", data, row, *flags], ledger.peak, data, row, end_s=end, baseline=levels
    )
