"""JASCO text files: keys, XYDATA, and then one spectrum."""

import re

from labledger.tables.instruments.export import Instrument, Spectrum, Text, separator_of
from labledger.tables.notes import quote

_OPENING = re.compile(r'"?TITLE"?(?:[\t,;].*)?\n(?:.*\n){1,30}?"?XYDATA"?[\t,; ]*\n')
_X_UNITS = ("NANOMETERS", "1/CM")
_Y_UNITS = {"ABSORBANCE": None, "TRANSMITTANCE": 100.0}


def read(text: Text) -> list[Spectrum]:
    start = next(n for n, line in enumerate(text.lines) if line.lstrip('"').startswith("XYDATA"))
    separator = separator_of(text.lines[start - 1])
    keys = {
        cells[0]: (n, " ".join(cells[1:]))
        for n in range(start)
        if (cells := text.cells(n, separator))
    }
    for key, allowed in (("XUNITS", _X_UNITS), ("YUNITS", _Y_UNITS)):
        n, unit = keys.get(key, (start, ""))
        if unit not in allowed:
            raise text.error(
                n, f"{key} {quote(unit)} is not supported", f"export {' or '.join(allowed)}"
            )
    end = next((n for n in range(start + 1, len(text.lines)) if not text.cells(n)), len(text.lines))
    points = [text.numbers(n, 2, separator) for n in range(start + 1, end)]
    n, count = keys.get("NPOINTS", (start, ""))
    if text.number(n, count) != len(points):
        raise text.error(n, f"it announces {count} points, and {len(points)} follow")
    name, clear = keys.get("TITLE", (0, ""))[1], _Y_UNITS[keys["YUNITS"][1]]
    return [Spectrum(name, [x for x, _ in points], [y for _, y in points], clear)]


JASCO = Instrument("JASCO text", _OPENING.match, read, holds_spectra=True)
