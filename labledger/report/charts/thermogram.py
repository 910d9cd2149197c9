"""A calorimeter's raw record."""

import numpy as np

from labledger.kinds.peaks import StoredThermogram
from labledger.report.chart import BLUE, INK, RED, Axis, Chart, Line, Panel, Pick, Points
from solvers.arrays import Floats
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
