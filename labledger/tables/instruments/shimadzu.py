"""Shimadzu text files, and any other that is only one spectrum's pairs of numbers."""

import re

import numpy as np

from labledger.tables.instruments.export import Instrument, Spectrum, Text
from labledger.tables.notes import quote

_HEADER = re.compile(r'(?:.*\n)?"?Wavelength nm\."?[ \t,;]+"?([^"\n]*)"?[ \t,;]*\n')
_PAIR = re.compile(r" *([0-9]{3,4}(?:[.,][0-9]+)?)[ \t,;]+[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)? *")
_UNITS = {"Abs.": None, "T%": 100.0}
_FEWEST_BARE = 40  # so many evenly spaced wavelengths are no list of solutions


def recognises(text: str) -> bool:
    if _HEADER.match(text):
        return True
    pairs = [_PAIR.fullmatch(line) for line in text.split("\n")[:_FEWEST_BARE]]
    x = [float(pair[1].replace(",", ".")) for pair in pairs if pair]
    steps = np.diff(x)
    return bool(len(x) == _FEWEST_BARE and 0 < abs(steps[0]) <= 10 and np.ptp(steps) < 0.02)


def read(text: Text) -> list[Spectrum]:
    name, clear, first = "", None, 0
    if header := _HEADER.match("\n".join(text.lines[:2]) + "\n"):
        first, unit = header[0].count("\n"), header[1].strip(" \t,;")
        if unit not in _UNITS:
            raise text.error(first - 1, f"{quote(unit)} is not supported", "export absorbances")
        name, clear = text.lines[0].strip('" \t,;') * (first > 1), _UNITS[unit]
    points = [text.numbers(n, 2) for n in text.filled(first)]
    return [Spectrum(name, [x for x, _ in points], [y for _, y in points], clear)]


SHIMADZU = Instrument("Shimadzu text", recognises, read, holds_spectra=True, is_plain_table=True)
