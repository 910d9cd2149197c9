"""JCAMP-DX spectra, plain or compressed (McDonald and Wilks, Appl. Spectrosc. 42, 151, 1988).

In compressed data a letter stands for the sign and first digit of a value, of a difference from
the last value, or of a count of repeats. A line that ends in a difference is followed by one that
gives the same point again, as a check.
"""

import re
from collections.abc import Iterator

import numpy as np

from labledger import limits
from labledger.errors import InputError
from labledger.tables.instruments.export import DAMAGED, Instrument, Spectrum, Text
from labledger.tables.notes import quote

_OPENING = re.compile(r"\s*##\s*TITLE\s*=", re.IGNORECASE)
_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-][0-9]{1,3})?"
_ITEM = re.compile(rf"{_PLAIN}|[@%A-Za-s][0-9]*\.?[0-9]*|[^\s,;]")
_VALUES = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10), strict=True))
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10), strict=True))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10), strict=True))

Labels = dict[str, tuple[int, str]]  # each one's line and text


def read(text: Text) -> list[Spectrum]:
    spectra, total = [], 0
    for labels, data in _blocks(text):
        n, unit = labels.get("YUNITS", (labels["XYDATA"][0], ""))
        if unit.upper() == "VARIANCE":
            continue
        if not re.match("ABSORBANCE|TRANSMITTANCE", unit.upper()):
            raise text.error(n, f"YUNITS {quote(unit)} is not supported", "export absorbances")
        x, y = _points(text, labels, data, limits.ROWS - total)
        total += len(x)
        clear = None if unit.upper().startswith("A") else 100.0 if max(y, default=0.0) > 2 else 1.0
        spectra.append(Spectrum(labels.get("TITLE", (0, ""))[1], x, [*y], clear))
    if not spectra:
        raise InputError(f"{text.notes.source}: no block holds a spectrum as XYDATA", DAMAGED)
    return spectra


def _blocks(text: Text) -> Iterator[tuple[Labels, dict[int, str]]]:
    """The labels of each block that has data, and its lines of data."""
    labels: Labels = {}
    data: dict[int, str] = {}
    last = ""
    for n, whole in enumerate(text.lines):
        line = whole.partition("$$")[0].strip()
        if line.startswith("##"):
            name, _, value = line[2:].partition("=")
            last = re.sub(r"[\s_/-]", "", name).upper().replace("XYPOINTS", "XYDATA")
            if last in ("END", "TITLE") and "XYDATA" in labels:
                yield labels, data
            if last in ("END", "TITLE"):
                labels, data = {}, {}
            labels[last] = n, value.strip()
        elif line and last == "XYDATA":
            data[n] = line
    if "XYDATA" in labels:
        raise text.error(len(text.lines) - 1, "the file ends before ##END")


def _points(
    text: Text, labels: Labels, data: dict[int, str], most: int
) -> tuple[list[float], list[float]]:
    start, form = labels["XYDATA"]

    def number(label: str, default: float | None = None) -> float:
        if label not in labels and default is None:
            raise text.error(start, f"this block has no ##{label}")
        return text.number(*labels.get(label, (start, str(default))))

    if not 0 < (count := number("NPOINTS")) <= most:
        raise text.error(start, f"{count:g} points are none, or over the limit of {limits.ROWS:,}")
    if form.replace(" ", "").upper() == "(XY..XY)":
        cells = [(n, cell) for n, line in data.items() for cell in re.findall(r"[^\s;]+", line)]
        if len(cells) != 2 * count:  # So commas part the numbers, and are no decimal marks.
            cells = [(n, part) for n, cell in cells for part in cell.split(",") if part]
        numbers = [text.number(*cell) for cell in cells]
        x, y = [value * number("XFACTOR", 1.0) for value in numbers[::2]], numbers[1::2]
    elif form.replace(" ", "").upper() == "(X++(Y..Y))":
        y = _ordinates(text, data, int(count))
        x = np.linspace(number("FIRSTX"), number("LASTX"), len(y)).tolist()
    else:
        raise text.error(start, f"the form {quote(form)} is not supported")
    if not len(x) == len(y) == count:
        raise text.error(start, f"it announces {count:g} points, and {len(x)} follow")
    factor = number("YFACTOR", 1.0)
    return x, [float(f"{value * factor:.12g}") for value in y]


def _ordinates(text: Text, data: dict[int, str], count: int) -> list[float]:
    y: list[float] = []
    difference = None  # the last item, if it was one
    for n, line in data.items():
        is_check = difference is not None
        for place, item in enumerate(_ITEM.findall(line)[1:]):
            letter = item[0]
            if letter in _REPEATS and place:
                times = _spelled(text, n, _REPEATS[letter], item)
                if len(y) + times > count + 1:
                    raise text.error(n, f"a repeat runs past the {count} points announced")
                y += [y[-1] + (difference or 0.0) * k for k in range(1, int(times))]
            elif letter in _DIFFERENCES and place:
                difference = _spelled(text, n, _DIFFERENCES[letter], item)
                y.append(y[-1] + difference)
            else:
                is_squeezed, difference = letter in _VALUES, None
                value = (
                    _spelled(text, n, _VALUES[letter], item)
                    if is_squeezed
                    else text.number(n, item)
                )
                if place or not is_check:
                    y.append(value)
                elif abs(value - y[-1]) > 1e-6 * abs(value):
                    raise text.error(n, f"the check value is {value:g}, and should be {y[-1]:g}")
    return y


def _spelled(text: Text, n: int, first: int, item: str) -> float:
    return text.number(n, f"{first}{item[1:]}")


JCAMP = Instrument("JCAMP-DX", _OPENING.match, read, holds_spectra=True)
