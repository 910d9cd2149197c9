"""A commented study for a bare data file: what the file states, and marks where it is silent."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from labledger.errors import InputError
from labledger.tables import ParsedFile, ReadOptions, Table, header_number, read_table
from labledger.tables.header import is_scale
from labledger.toml import TO_FILL, entry, one_line

Keys = dict[str, Any]

_FEWEST_WAVELENGTHS, _FEWEST_ROWS = 5, 3
_NAMES = {
    "volume": r"v|vol.*|.*\b[mµu]l\b.*|.*_[mu]l",
    "emf": r"e|emf.*|pot.*|.*\bmv\b.*|.*_mv",
    "ph": r"ph",
}
_COMMENTS = {
    "v0_ml": "the volume at the start, or that of a calorimeter's cell",
    "vessel_molar": "mol/L at the start",
    "burette_molar": "mol/L in the burette or syringe; base is negative H",
    "totals": "mol/L: for each, a column's name, one number, or a list with one for each solution",
    "e0_mv": "from your calibration",
    "heat_unit": "DH is ucal from Origin and NITPIC, and J from PEAQ",
    "cell": 'or "microcal", "sedphat" or "open", to match another program',
    "exclude": "the first injection is usually short",
    "model": "an expression of the columns and the parameters, like a + b*x",
}


@dataclass(frozen=True)
class _Model:
    components: list[str]
    species: Keys


_BINDING = {"formula": {"M": 1, "L": 1}, "log_beta": 5.0}
_MODELS = {
    "calorimetry": _Model(["M", "L"], {"ML": _BINDING | {"delta_h": -20.0}}),
    "absorbance": _Model(["M", "L"], {"ML": _BINDING}),
    "emf": _Model(
        ["L", "H"],
        {
            "OH": {"formula": {"H": -1}, "log_beta": -13.78, "fixed": True},
            "LH": {"formula": {"L": 1, "H": 1}, "log_beta": 7.0},
        },
    ),
}
_MODELS["ph"] = _MODELS["emf"]


def outline(content: bytes, source: str, name: str) -> tuple[str, tuple[str, ...]]:
    """The study, which calls the file `name`, and the reader's warnings."""
    reading = read_table(content, source, spectra=True)
    if reading.run and len(reading.run.samples) > 1:
        options = [ReadOptions(sample=n + 1) for n in range(len(reading.run.samples))]
        readings = [read_table(content, source, own) for own in options]
        sets: list[Keys] = [_keys(r) | {"read": {"sample": n}} for n, r in enumerate(readings, 1)]
        titles, warnings = reading.run.samples, readings[0].warnings
    else:
        sets, titles, warnings = [_keys(reading)], [""], reading.warnings
    lines = [*_heading(reading, name), *_model(sets[0]["kind"])]
    for n, (keys, title) in enumerate(zip(sets, titles, strict=True), 1):
        lines += ["", f"[data.t{n}]" + f"  # {one_line(title)}" * bool(title)]
        ordered = {"kind": keys["kind"], "file": name} | keys
        lines += [entry(key, value, _COMMENTS.get(key, "")) for key, value in ordered.items()]
    return "\n".join(lines) + "\n", warnings


def _heading(reading: ParsedFile, name: str) -> Iterator[str]:
    table = reading.table
    more = f" and {len(table.columns) - 8} more" * (len(table.columns) > 8)
    yield f"# A study for {one_line(name)}, which was read as {reading.how['format']}."
    yield f"# It has {len(table.rows)} rows, under {one_line(', '.join(table.columns[:8]))}{more}."
    yield f'# Replace every "{TO_FILL}". The model is only a place to start: make it your own.'
    yield ""


def _model(kind: str) -> Iterator[str]:
    if model := _MODELS.get(kind):
        yield from (entry("components", model.components), "", "[species]")
        yield from (entry(*species) for species in model.species.items())
        yield from ("", "[errors]  # allow for a laboratory's usual systematic errors")
    else:
        yield from ("[parameters]  # starting values", entry("a", 1.0), entry("b", 1.0))


def _keys(reading: ParsedFile) -> Keys:
    keys = dict(reading.run.keys) if reading.run else _guessed(reading)
    hints = reading.run.hints if reading.run else {}
    if keys["kind"] == "calorimetry":
        vessel, syringe = (hints.get(key, TO_FILL) for key in ("vessel_molar", "burette_molar"))
        needed = dict.fromkeys(("heat_unit", "v0_ml", "temperature_c"), TO_FILL)
        amounts = {"vessel_molar": {"M": vessel}, "burette_molar": {"L": syringe}}
        rest = {"cell": "overflow", "exclude": [1], "refine": ["scale.M", "dilution"]}
        return keys | needed | keys | amounts | rest
    if keys["kind"] in ("emf", "ph"):
        amounts = {"vessel_molar": {"L": TO_FILL, "H": TO_FILL}, "burette_molar": {"H": TO_FILL}}
        electrode = {"e0_mv": TO_FILL} if keys["kind"] == "emf" else {}
        return keys | hints | {"v0_ml": TO_FILL} | amounts | electrode
    return keys


def _guessed(reading: ParsedFile) -> Keys:
    """From the names of a plain table's columns, or from its wavelengths."""
    table, spectra = reading.table, {"kind": "absorbance", "totals": {"M": TO_FILL, "L": TO_FILL}}
    numbered = sum((header_number(name) or 0.0) >= 100 for name in table.columns)
    if reading.is_spectra or numbered >= _FEWEST_WAVELENGTHS:
        return spectra
    found = {
        role: next((c for c in table.columns if re.fullmatch(pattern, c.casefold())), None)
        for role, pattern in _NAMES.items()
    }
    for kind in ("emf", "ph"):
        if found["volume"] and found[kind]:
            return {"kind": kind, "columns": {"volume": found["volume"], kind: found[kind]}}
    if _has_wavelengths_down_the_side(table):
        return spectra | {"read": {"transpose": True}}
    if reading.warnings or len(table.rows) < _FEWEST_ROWS:
        cause = f"{table.source}: it is no plain table, nor a file that labledger knows"
        raise InputError("; ".join([cause, *reading.warnings[:1]]))
    return {"kind": "formula", "response": TO_FILL, "model": TO_FILL}


def _has_wavelengths_down_the_side(table: Table) -> bool:
    side = [header_number(str(row[0])) for row in table.rows]
    numbers = [number for number in side if number is not None]
    is_long = len(numbers) >= max(_FEWEST_WAVELENGTHS, len(side) / 2) and len(table.columns) > 3
    return is_long and min(numbers) >= 100 and is_scale(numbers)
