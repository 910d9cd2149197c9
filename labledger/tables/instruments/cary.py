"""Cary CSV files: a pair of columns for each spectrum, and then text about the method."""

import re

import numpy as np

from labledger.tables.instruments.export import Instrument, Spectrum, Text, separator_of
from labledger.tables.notes import quote
from labledger.tables.table import check_size

_OPENING = re.compile(r'.*\n"?Wavelength \(nm\)"?[,;\t]"?(?:Abs|%T|%R|F\(R\))"?(?:[,;\t]|\n)')
_UNITS = {"Abs": None, "%T": 100.0}


def read(text: Text) -> list[Spectrum]:
    separator = separator_of(text.lines[1].replace(" ", ""))
    names, header = text.cells(0, separator), text.cells(1, separator)
    if len(header) % 2 or set(header[::2]) != {"Wavelength (nm)"}:
        raise text.error(1, "the columns are not pairs of a wavelength and a reading")
    if other := set(header[1::2]) - _UNITS.keys():
        raise text.error(1, f"{quote(min(other))} is not supported", "export absorbances or %T")
    end = next(
        (n for n in range(2, len(text.lines)) if not text.cells(n, separator)), len(text.lines)
    )
    check_size(end - 2, len(header), text.notes.source)
    pairs: list[list[tuple[float, float | None]]] = [[] for _ in header[::2]]
    for n in range(2, end):
        if len(cells := text.cells(n, separator)) > len(header):
            raise text.error(n, f"{len(cells)} cells stand under {len(header)} names")
        for pair, x, y in zip(pairs, cells[::2], [*cells[1::2], ""], strict=False):
            if x:
                pair.append((text.number(n, x), text.number_or_none(n, y)))
    names += [""] * len(header)
    return [
        Spectrum(name, _on_grid([x for x, _ in pair]), [y for _, y in pair], _UNITS[unit])
        for name, unit, pair in zip(names[::2], header[1::2], pairs, strict=False)
    ]


def _on_grid(x: list[float]) -> list[float]:
    """The instrument writes where its grating stopped, as 600.058 for 600."""
    if len(x) < 2 or max(map(abs, x)) > 1e6:
        return x
    for decimals in range(4):  # The roundest step that will do.
        if step := round((x[-1] - x[0]) / (len(x) - 1), decimals):
            steps, unit = step * np.arange(len(x)), min(abs(step), 0.5)
            grid = unit * np.round(np.median(x - steps) / unit) + steps
            if np.abs(grid - x).max() < unit / 2.0:
                return list(grid.round(3).tolist())
    return x


CARY = Instrument("Cary CSV", _OPENING.match, read, holds_spectra=True, is_plain_table=True)
