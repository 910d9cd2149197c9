"""What a kind of data says of its figure for a paper."""

from dataclasses import dataclass
from typing import Literal

# `labledger/calculation/abscissas.py` works out each of them. "table" is the `Prepared`'s own axis.
Against = Literal["volume", "equivalents", "pH", "concentration", "table"]


@dataclass(frozen=True)
class Figure:
    layout: Literal["readings", "heats", "reported"] = "readings"
    axes: tuple[Against, ...] = ("table",)  # The first that a data set has is its default.
    label: str = ""  # of the readings as they are drawn, if not the `Prepared`'s quantity
