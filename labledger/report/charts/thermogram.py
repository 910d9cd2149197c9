"""A calorimeter's raw record."""

import numpy as np

from labledger.kinds.peaks import StoredThermogram
from labledger.report.chart import BLUE, INK, RED, Axis, Chart, Line, Panel, Pick, Points
from solvers.arrays import Floats, Mask
from solvers.thermogram.straight import straight_baseline

_MARGIN = 4.0  # of the magnified panel, in the usual distance of the quiet power from the baseline


def caption(stored: StoredThermogram) -> str:
    if quiet := stored.file.read.get("baseline"):
        return f"the thermogram, with the last {quiet:.0%} of each injection as baseline"
    return f"the thermogram in {stored.file.name}, with its baseline and the end of each peak"


def thermogram(stored: StoredThermogram) -> Chart:
    """The power with its baseline above, and the baseline magnified below."""
    raw = stored.raw
    ends: list[Points] = []
    baseline = baseline_of(stored)
    if not stored.file.read.get("baseline"):
        found = stored.integration()
        ends = _ends(stored, found.ends, np.interp(found.ends, raw.seconds, raw.power))

    minutes = raw.seconds / 60.0
    traces: list[Line | Points] = [
        Line(minutes, raw.power, BLUE, "power", width=0.6),
        Line(minutes, baseline, RED, "baseline", width=0.8),
        *ends,
    ]
    low, high = np.nanmin(baseline), np.nanmax(baseline)
    margin = 0.1 * (high - low) + _MARGIN * np.nanmedian(np.abs(raw.power - baseline)) + 1e-9
    time = Axis("time / min")
    whole = Panel(time, Axis("power / (µcal/s)"), traces, height=130.0)
    magnified = Panel(time, Axis("magnified", (low - margin, high + margin)), traces, height=130.0)
    return Chart([whole, magnified])


def overview(stored: StoredThermogram, row: int) -> Chart:
    """The whole record, with a tip to click on each peak, and a ring round that of `row`."""
    raw, baseline = stored.raw, baseline_of(stored)
    rows = list(stored.rows[: raw.whole])
    away = np.nan_to_num(np.abs(raw.power - baseline))
    tips = np.array([np.argmax(away * _during(stored, each)) for each in rows])
    x, y, n = raw.seconds[tips] / 60.0, raw.power[tips], [rows.index(row)]
    names, picks = [f"injection {each}" for each in rows], [Pick(row=each) for each in rows]
    traces: list[Line | Points] = [
        Line(raw.seconds / 60.0, raw.power, BLUE, "power", width=0.6),
        Line(raw.seconds / 60.0, baseline, RED, "baseline", width=0.8),
        Points(x, y, BLUE, tips=names, picks=picks, size=3.0),
        Points(x[n], y[n], INK, "shown below", symbol="ring", size=9.0),
    ]
    return Chart([Panel(Axis("time / min"), Axis("power / (µcal/s)"), traces)])


def one_peak(stored: StoredThermogram, row: int) -> Chart:
    """Its foot, magnified, with some of the quiet power on either side."""
    raw, span = stored.raw, span_of(stored, row)
    seconds = raw.seconds - raw.starts[stored.rows.index(row)]
    near = (seconds > -0.3 * span) & (seconds < 1.3 * span)
    x, power, baseline = seconds[near], raw.power[near], baseline_of(stored)[near]
    low, high = np.nanmin(baseline), np.nanmax(baseline)
    distances = np.abs(power - baseline)
    margin = max(2.0 * _MARGIN * np.nanmedian(distances), 0.05 * np.nanmax(distances), 1e-9)
    traces = [
        Line(x, power, BLUE, "power", width=0.9),
        Line(x, baseline, RED, "baseline", width=1.1),
    ]
    time = Axis(f"seconds from injection {row}", (float(x[0]), float(x[-1])))
    return Chart([Panel(time, Axis("power / (µcal/s)", (low - margin, high + margin)), traces)])


def span_of(stored: StoredThermogram, row: int) -> float:
    """The seconds from an injection's start to the next, or to the record's end."""
    raw, n = stored.raw, stored.rows.index(row)
    return float([*raw.starts, raw.seconds[-1]][n + 1] - raw.starts[n])


def _during(stored: StoredThermogram, row: int) -> Mask:
    seconds = stored.raw.seconds - stored.raw.starts[stored.rows.index(row)]
    return (seconds >= 0) & (seconds < span_of(stored, row))


def baseline_of(stored: StoredThermogram) -> Floats:
    """At each time of the record; NaN during an injection that was cut short."""
    raw = stored.raw
    if quiet := stored.file.read.get("baseline"):
        return straight_baseline(raw.seconds, raw.power, raw.starts, quiet, raw.whole)
    found = stored.integration().baseline
    return np.append(found, np.full(len(raw.seconds) - len(found), np.nan))


def _ends(stored: StoredThermogram, seconds: Floats, power: Floats) -> list[Points]:
    rows = np.array(stored.rows[: len(seconds)])
    lengths = seconds - stored.raw.starts[: len(seconds)]
    is_corrected = np.isin(rows, list(stored.corrections))

    def points(chosen: np.ndarray, label: str, size: float) -> Points:
        return Points(
            seconds[chosen] / 60.0,
            power[chosen],
            INK,
            label,
            tips=[
                f"injection {row} ends after {length:.0f} s"
                for row, length in zip(rows[chosen], lengths[chosen], strict=True)
            ],
            picks=[Pick(row=int(row)) for row in rows[chosen]],
            symbol="diamond" if is_corrected[chosen].any() else "circle",
            size=size,
        )

    return [points(~is_corrected, "end of a peak", 2.5), points(is_corrected, "corrected", 5.0)]
