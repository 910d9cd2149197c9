"""From dropped files to the runs of a study, with all that the files themselves say."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import PurePath

from labledger import formats
from labledger.errors import InputError, warn
from labledger.formats.writer import STUDY
from labledger.history.ranges import brief
from labledger.tables import Table, read_table
from labledger.tables.instruments.companions import ERRORS_SUFFIX
from labledger.tables.instruments.power_table import is_power_table
from labledger.toml import TO_FILL
from labledger.worksheet import blanks, form, headings, techniques
from labledger.worksheet.components import hydroxide_of
from labledger.worksheet.document import Document, common_start, components_of, runs_of, table_at
from labledger.worksheet.techniques import ELECTRODES, SIGNALS, TECHNIQUES, technique_of
from labledger.worksheet.worksheet import HOW_TO_READ, Worksheet

_RESERVED = ("shared", "log_beta", "delta_h", "delta_cp", "protons", "stocks", "activity")
_OF_MEDIUM = ("medium", "ionic_strength")
_FEWEST_ROWS = 3
_MOST_CONDITIONS = 6  # columns, in a table that only says what the solutions contain


def with_files(
    sheet: Worksheet, files: Mapping[str, bytes], last: Worksheet | None = None
) -> Document:
    """The study with these files' runs. `last` is the study from which a new one starts."""
    new = replace(sheet, document=copy.deepcopy(sheet.document))
    document = new.document
    found = _joined(_runs_in(files), files)
    tables = [keys for keys in found if _describes_solutions(keys, files)]
    earlier = list(runs_of(document))
    added = [_add(document, keys) for keys in found if keys not in tables]
    for keys in tables:
        if run := _awaiting(new, keys["file"], files):
            document["data"][run]["solutions"] = keys["file"]
            if run not in added:
                table = new.table(run)
                techniques.ask_of_solutions(document, run, table, headings.likely_way(table))
        else:
            added.append(_add(document, keys))
    if last and added:
        _start_like(last, document, added[0])
    for run in added:
        model = _last_like(document, run, earlier)
        _adopt_components(document, run, model)
        way = techniques.way_of(document["data"][model]) if model else None
        is_own = headings.likely_way(new.table(run)) != techniques.STOCK
        techniques.ask(document, run, new.table(run), None if is_own else way)
    if not earlier:
        techniques.allow_for_errors(document)
    _find_blanks(new, added)
    _take_conditions(new, added, earlier, last)
    form.settle(sheet.document, new)
    return document


def name_for(document: Document) -> str:
    """What its files' names have in common, or else its technique."""
    runs = runs_of(document)
    first = next(iter(runs.values()))
    names = [name for name, keys in runs.items() if not techniques.is_blank(keys)]
    common = common_start(names).rstrip("_").replace("_", "-")
    is_telling = len(common) > 2 and not re.fullmatch(r"(pasted|data|run)[-\d]*", common)
    return common if is_telling else technique_of(first) or "study"


def _runs_in(files: Mapping[str, bytes]) -> list[Document]:
    """SEDPHAT's settings take their heats along, and the heats take NITPIC's errors."""
    ranks = {".xp": -1, ERRORS_SUFFIX: 1}
    found, taken = [], set[str]()
    for name in sorted(files, key=lambda n: (ranks.get(PurePath(n).suffix.lower(), 0), _order(n))):
        if name in taken:
            continue
        if formats.is_foreign(files[name], name) or name.lower().endswith(".toml"):
            raise InputError(f"{name} is a whole study", "drop it on the Home page")
        try:
            made, warnings = formats.study_for(files[name], name, beside=files.get)
        except InputError as error:
            found.append(_in_doubt(name, files, error))
            continue
        taken.update(made)
        warn(warning for warning in warnings if "--read" not in warning)
        found += [_stated(keys, files) for keys in tomllib.loads(str(made[STUDY]))["data"].values()]
    return found


def _stated(keys: Document, files: Mapping[str, bytes]) -> Document:
    """Without the places that `convert` keeps for amounts, which depend on the components."""
    if keys["file"] == TO_FILL:
        raise InputError(f"{keys.get('settings')} holds no heats", "drop their file with it")
    if keys["kind"] in ("formula", "nmr"):  # The headings are read more closely here.
        table = _table(keys["file"], files)
        if is_power_table(table):
            timing = dict.fromkeys(("injection_ul", "first_injection_s", "spacing_s"), TO_FILL)
            return {"kind": "calorimetry", "file": keys["file"], "read": timing}
        likely = TECHNIQUES.get(headings.likely_technique(table) or "")
        stated = {"kind": likely.kind if likely else TO_FILL, "file": keys["file"]}
        return stated | ({"quantity": likely.quantity} if likely and likely.quantity else {})
    if keys["kind"] == "ph" and headings.has_shifts(_table(keys["file"], files, keys)):
        return {"kind": "nmr", "file": keys["file"]}
    if keys["kind"] == "calorimetry":
        return keys
    amounts = ("vessel_molar", "burette_molar", "totals")
    return {k: v for k, v in keys.items() if k not in amounts or TO_FILL not in v.values()}


def _table(name: str, files: Mapping[str, bytes], keys: Document | None = None) -> Table:
    table = Worksheet({"data": {"run": keys or {"file": name}}}, files.__getitem__).table("run")
    return table or read_table(files[name], name).table


def _in_doubt(name: str, files: Mapping[str, bytes], error: InputError) -> Document:
    """A file that may be a table is kept, so that the user can say how to read it."""
    try:
        table = read_table(files[name], name).table
    except InputError:
        has_numbers = len(re.findall(rb"[0-9]+", files[name][:10_000])) > _FEWEST_ROWS
        if not (has_numbers and HOW_TO_READ.search(str(error))):
            raise error from None
        return {"kind": TO_FILL, "file": name}
    if len(table.rows) < _FEWEST_ROWS or not headings.numeric(table):
        raise error
    return _stated({"kind": "formula", "file": name}, files)


def _order(name: str) -> list[tuple[float, str]]:
    """As people count: 2 comes before 10."""
    parts = re.findall(r"(\d+(?:\.\d+)?)|(\D+)", PurePath(name).stem.lower())
    return [(float(digits or "inf"), letters) for digits, letters in parts]


def _joined(found: list[Document], files: Mapping[str, bytes]) -> list[Document]:
    """Files of one spectrum each are one titration."""
    single = [
        keys
        for keys in found
        if keys["kind"] == "absorbance" and len(_table(keys["file"], files, keys).rows) == 1
    ]
    if len(single) < 2:
        return found
    names = [keys["file"] for keys in single]
    warn([f"the spectra are taken in this order: {', '.join(names)}"])
    return [single[0] | {"file": names}, *(keys for keys in found if keys not in single)]


def _describes_solutions(keys: Document, files: Mapping[str, bytes]) -> bool:
    if isinstance(keys["file"], list) or keys["kind"] == "calorimetry" or "read" in keys:
        return False
    table = Worksheet({"data": {"run": keys}}, files.__getitem__).table("run")
    if not table or len(table.columns) > _MOST_CONDITIONS or keys["kind"] == "emf":
        return False
    return len(table.columns) == 1 or not headings.signal_columns(table)


def _awaiting(sheet: Worksheet, file: str, files: Mapping[str, bytes]) -> str | None:
    """The last run of spectra or shifts that has as many solutions, and no table of them."""
    rows = len(_table(file, files).rows)
    for run, keys in reversed(runs_of(sheet.document).items()):
        table = sheet.table(run) if keys.get("kind") in SIGNALS else None
        if table and len(table.rows) == rows and "solutions" not in keys:
            return run
    return None


def _add(document: Document, keys: Document) -> str:
    """Under a name that an expression can have."""
    files = keys["file"] if isinstance(keys["file"], list) else [keys["file"]]
    stem = common_start([PurePath(file).stem for file in files])
    stem = re.sub(r"\W+", "_", stem, flags=re.ASCII).strip("_")[:24]
    if not stem[:1].isalpha() or stem in _RESERVED:
        stem = f"run_{stem}".rstrip("_")
    data = document.setdefault("data", {})
    name = next(name for n in count(1) if (name := f"{stem}_{n}" if n > 1 else stem) not in data)
    data[name] = keys
    return name


def _last_like(document: Document, run: str, earlier: list[str]) -> str | None:
    runs = runs_of(document)
    like = [name for name in earlier if technique_of(runs[name]) == technique_of(runs[run])]
    return max(like[::-1], key=lambda name: not techniques.is_blank(runs[name]), default=None)


def _adopt_components(document: Document, run: str, model: str | None) -> None:
    """A calorimeter's file has concentrations, but seldom says of what."""
    keys = document["data"][run]
    if keys["kind"] != "calorimetry" or "burette_molar" not in keys:
        return
    own = [*table_at(keys, "vessel_molar"), *table_at(keys, "burette_molar")]
    if not components_of(document):
        document["components"] = list(dict.fromkeys(own if len(own) > 1 else ["M", *own]))
    for key, usual in (("vessel_molar", 0), ("burette_molar", 1)):
        held = table_at(keys, key)
        names = list(table_at(document, "data", model or "", key)) or document["components"][usual:]
        if list(held) == ["ML"[usual]] and names:
            keys[key] = {names[0]: held["ML"[usual]]}
            keys["refine"] = [
                f"scale.{names[0]}" if word == "scale.M" and not usual else word
                for word in keys["refine"]
            ]
        document["components"] += [
            n for n in table_at(keys, key) if n not in document["components"]
        ]


def _find_blanks(sheet: Worksheet, added: list[str]) -> None:
    document = sheet.document
    heats = [name for name, keys in runs_of(document).items() if keys["kind"] == "calorimetry"]
    tables = {name: sheet.table(name) for name in heats}
    found = [run for run in added if run in heats and blanks.is_likely_blank(run, document, tables)]
    for run in found:
        blanks.make_blank(document, run)
        warn([f"{run} is taken for a blank. If it is none, change its role."])
    blanks.pair(document, added)


def _start_like(last: Worksheet, document: Document, run: str) -> None:
    """An electrode's titration is likely to have the last one's medium and components."""
    kinds = {keys.get("kind") for keys in runs_of(last.document).values()}
    if document["data"][run]["kind"] not in ELECTRODES or not kinds & set(ELECTRODES):
        return
    old = copy.deepcopy(last.document)
    document |= {key: old[key] for key in (*_OF_MEDIUM, "proton") if key in old}
    if len(components_of(old)) > 1:
        document["components"] = old["components"]
    name = hydroxide_of(old)
    water = table_at(old, "species", name or "")
    if water.get("fixed") and "from" not in water and "activity" not in old:
        document["species"] = {name: water}


def _take_conditions(
    sheet: Worksheet, added: list[str], earlier: list[str], last: Worksheet | None
) -> None:
    """And say so, since a copied number looks like any other."""
    copied: dict[str, tuple[list[str], dict[str, None]]] = {}
    for run in added:
        source, model = sheet, _last_like(sheet.document, run, earlier)
        if last and not model:
            wanted = technique_of(sheet.document["data"][run])
            like = [n for n, keys in runs_of(last.document).items() if technique_of(keys) == wanted]
            source, model = last, like[-1] if like else None
        if model and (labels := form.copy_run(source, model, sheet, run)):
            origin = model if source is sheet else f"the study {source.document.get('name', model)}"
            runs, taken = copied.setdefault(origin, ([], {}))
            runs.append(run)
            taken |= dict.fromkeys(labels)
    for origin, (runs, taken) in copied.items():
        warn([f"Check what {brief(runs)} took from {origin}: {', '.join(taken)}"])
