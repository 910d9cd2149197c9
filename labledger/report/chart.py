"""A plot of lines and points, described apart from what draws it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from solvers.arrays import Floats

Mark = Literal["solid", "dashed", "dotted", "dots", "rings", "crosses"]
LINES: tuple[Mark, ...] = ("solid", "dashed", "dotted")


@dataclass(frozen=True)
class Trace:
    x: Floats
    y: Floats  # NaN leaves a gap
    mark: Mark
    colour: str
    label: str = ""  # in the legend
    width: float = 1.4  # of a line, in points
    band: Floats | None = None  # its lower and upper edge
    names: tuple[str, ...] = ()  # one beside each point


@dataclass(frozen=True)
class Panel:
    traces: list[Trace]
    y_label: str
    height: float = 1.0  # beside that of the others
    y_limits: tuple[float, float] | None = None
    title: str = ""
    marks_zero: bool = False


@dataclass(frozen=True)
class Chart:
    """The panels lie one above another and share x, or else side by side and share y."""

    x_label: str
    panels: list[Panel]
    side_by_side: bool = False
    x_is_count: bool = False

    @property
    def legend(self) -> dict[str, Trace]:
        return {t.label: t for panel in self.panels for t in panel.traces if t.label}
