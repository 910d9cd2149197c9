"""A commented study for a bare data file: what the file states, and marks where it is silent."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import msgspec

from labledger.errors import InputError
from labledger.formats import heats
from labledger.formats.writer import STUDY
from labledger.tables import ParsedFile, ReadOptions, Table, header_number, read_table
from labledger.tables.header import is_scale
from labledger.tables.instruments.companions import errors_beside, named_by
from labledger.tables.instruments.export import ExportedTitration
from labledger.tables.instruments.power_table import is_power_table
from labledger.tables.instruments.sedphat import Settings
from labledger.tables.scales import ABSORBANCE
from labledger.toml import TO_FILL, entry, one_line

Keys = dict[str, Any]
Beside = Callable[[str], bytes | None]  # a file by its path from the one in hand, if it is there

_FEWEST_WAVELENGTHS, _FEWEST_ROWS = 5, 3
_NAMES = {
    "volume": r"v|vol.*|.*\b[mµu]l\b.*|.*_[mu]l",
    "emf": r"e|emf.*|pot.*|.*\bmv\b.*|.*_mv",
    "ph": r"ph",
}
_SHIFT = r"δ.*|(?i:(?!conc|c\b|\[).*ppm\b.*)"
_OF_POWER = (
    "the study is for a formula. If this is a calorimeter's power against time, convert it again "
    "with --read injection_ul=... --read first_injection_s=... --read spacing_s=..."
)
_COMMENTS = {
    "v0_ml": "the volume at the start, or that of a calorimeter's cell",
    "vessel_molar": "mol/L at the start",
    "burette_molar": "mol/L in the burette or syringe; base is negative H",
    "totals": "mol/L: for each, a column's name, one number, or a list with one for each solution",
    "quantity": "as the file says; like an absorbance, it is in proportion to the concentrations",
    "observed": "the component whose nuclei these are",
    "e0_mv": "from your calibration",
    "heat_unit": "ucal, uJ or J for each injection; kcal/mol or J/mol for each mole",
    "cell": 'by a program\'s convention: "overflow", "microcal", "sedphat" or "open"',
    "exclude": "the first injection is usually short",
    "model": "an expression of the columns and the parameters, like a + b*x",
}


@dataclass(frozen=True)
class _Model:
    components: list[str]
    species: Keys


_BINDING = {"formula": {"M": 1, "L": 1}, "log_beta": 5.0}
_MODELS = {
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
_MODELS["nmr"] = _MODELS["absorbance"]


def outline(
    content: bytes, source: str, options: ReadOptions, beside: Beside
) -> tuple[dict[str, str | bytes], tuple[str, ...]]:
    """The study and the files that it names, by name; and the readers' warnings."""
    name = PurePath(source).name
    reading = read_table(content, source, options, spectra=True)
    paths = _paths(name, reading.run, beside)
    names = {key: PurePath(path).name for key, path in paths.items()}
    contents = {key: content if path == name else beside(path) for key, path in paths.items()}
    if isinstance(reading.run, Settings):
        reading = _with_heats(reading, reading.run, paths.get("file"), contents.get("file"))

    given = msgspec.to_builtins(options)
    titles = reading.run.samples if reading.run and options.sample is None else ()
    if len(titles) > 1:
        reads = [given | {"sample": n} for n in range(1, len(titles) + 1)]
        readings = [read_table(content, source, ReadOptions(**read)) for read in reads]
    else:
        titles, reads, readings = [""], [given], [reading]
    named = {"file": TO_FILL} | names
    sets = [_keys(own, named, read) for own, read in zip(readings, reads, strict=True)]

    lines = [*_heading(reading, names.get("file", name)), *_model(sets)]
    for n, (keys, title, own) in enumerate(zip(sets, titles, readings, strict=True), 1):
        lines += ["", f"[data.t{n}]  # {one_line(title)}" if title else f"[data.t{n}]"]
        evidence = own.run.evidence if own.run else {}
        lines += [entry(key, value, _comment(key, evidence)) for key, value in keys.items()]
    files = {names[key]: found for key, found in contents.items() if found is not None}
    warnings = dict.fromkeys(warning for own in readings for warning in own.warnings)
    if sets[0]["kind"] == "formula" and is_power_table(reading.table):
        warnings[f"{source}: {_OF_POWER}"] = None
    return {STUDY: "\n".join(lines) + "\n", **files}, tuple(warnings)


def _paths(name: str, run: ExportedTitration | None, beside: Beside) -> dict[str, str]:
    """The file and those that belong with it, by the keys of a study."""
    if isinstance(run, Settings):
        return named_by(name, run, lambda path: beside(path) is not None)
    is_nitpics = run and "INVJ" in run.table.columns  # as only NITPIC spells it
    if is_nitpics and beside(errors_beside(name)) is not None:
        return {"file": name, "nitpic_errors": errors_beside(name)}
    return {"file": name}


def _with_heats(
    reading: ParsedFile, settings: Settings, path: str | None, content: bytes | None
) -> ParsedFile:
    if path is None or content is None:
        absent = (
            f"{reading.table.source}: it holds no heats, and names {settings.heats_at[0]}, which "
            "is not there; give that file as the data set's `file`"
        )
        return replace(reading, warnings=(*reading.warnings, absent))
    found = read_table(content, path)
    run = settings.of_heats(found.run) if found.run else settings
    return replace(found, run=run, warnings=reading.warnings + found.warnings)


def _comment(key: str, evidence: Mapping[str, str]) -> str:
    if key in evidence and key != "exclude":
        return f"implied by the file's {evidence[key]}"
    return _COMMENTS.get(key, "")


def _heading(reading: ParsedFile, name: str) -> Iterator[str]:
    table = reading.table
    more = f" and {len(table.columns) - 8} more" * (len(table.columns) > 8)
    yield f"# A study for {one_line(name)}, which was read as {reading.how['format']}."
    if not isinstance(reading.run, Settings):
        columns = one_line(", ".join(table.columns[:8]))
        yield f"# It has {len(table.rows)} rows, under {columns}{more}."
    yield f'# Replace every "{TO_FILL}". The model is only a place to start: make it your own.'
    yield ""


def _model(sets: list[Keys]) -> Iterator[str]:
    model = _MODELS.get(sets[0]["kind"])
    if sets[0]["kind"] == "calorimetry":  # One whose cell is empty needs only some components.
        model = _Model(*heats.model(max(sets, key=lambda keys: "vessel_molar" in keys)))
    if model:
        yield from (entry("components", model.components), "", "[species]")
        yield from (entry(*species) for species in model.species.items())
        yield from ("", "[errors]  # allow for a laboratory's usual systematic errors")
    else:
        yield from ("[parameters]  # starting values", entry("a", 1.0), entry("b", 1.0))


def _keys(reading: ParsedFile, files: Mapping[str, str], read: Keys) -> Keys:
    """Those of a data set, in the order in which they are written."""
    keys = reading.run.stated if reading.run else _guessed(reading, is_settled=bool(read))
    if keys["kind"] == "calorimetry":
        keys = heats.completed(keys)
    elif keys["kind"] in ("emf", "ph"):
        amounts = {"vessel_molar": {"L": TO_FILL, "H": TO_FILL}, "burette_molar": {"H": TO_FILL}}
        electrode = {"e0_mv": TO_FILL} if keys["kind"] == "emf" else {}
        keys = keys | {"v0_ml": TO_FILL} | amounts | electrode | keys
    if isinstance(reading.run, Settings):  # Which rows lie outside its limits is not yet known.
        keys = {key: value for key, value in keys.items() if key not in ("heat_unit", "exclude")}
    if read := keys.pop("read", {}) | read:
        keys = {"read": read} | keys
    return {"kind": keys["kind"], **files} | keys


def _guessed(reading: ParsedFile, is_settled: bool) -> Keys:
    """From the names of a plain table's columns, or from its wavelengths.

    If the user has said how to read it, then it is a table whatever doubts remain.
    """
    table, spectra = reading.table, {"kind": "absorbance", "totals": {"M": TO_FILL, "L": TO_FILL}}
    numbered = sum((header_number(name) or 0.0) >= 100 for name in table.columns)
    if reading.is_spectra or numbered >= _FEWEST_WAVELENGTHS:
        return spectra | _measured(table)
    if of_heats := heats.guessed(table):
        return of_heats
    found = {
        role: next((c for c in table.columns if re.fullmatch(pattern, c.casefold())), None)
        for role, pattern in _NAMES.items()
    }
    for kind in ("emf", "ph"):
        if found["volume"] and found[kind]:
            return {"kind": kind, "columns": {"volume": found["volume"], kind: found[kind]}}
    if shifts := [name for name in table.columns if re.fullmatch(_SHIFT, name)]:
        return {"kind": "nmr", "totals": spectra["totals"], "observed": "M", "signals": shifts}
    if _has_wavelengths_down_the_side(table):
        return spectra | {"read": {"transpose": True}}
    if (reading.warnings and not is_settled) or len(table.rows) < _FEWEST_ROWS:
        cause = f"{table.source}: it is no plain table, nor a file that labledger knows"
        raise InputError("; ".join([cause, *reading.warnings[:1]]))
    return {"kind": "formula", "response": TO_FILL, "model": TO_FILL}


def _measured(table: Table) -> Keys:
    """What a spectrometer's signals are, unless they are absorbances."""
    quantity = table.scales.quantity if table.scales else None
    return {} if quantity in (None, ABSORBANCE) else {"quantity": quantity}


def _has_wavelengths_down_the_side(table: Table) -> bool:
    side = [header_number(str(row[0])) for row in table.rows]
    numbers = [number for number in side if number is not None]
    is_long = len(numbers) >= max(_FEWEST_WAVELENGTHS, len(side) / 2) and len(table.columns) > 3
    return is_long and min(numbers) >= 100 and is_scale(numbers)
