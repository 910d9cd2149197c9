"""What is asked of each run: only what its experiment needs, and whatever else it already says."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from labledger.errors import InputError, warn
from labledger.history.state import State
from labledger.keys import keys_of
from labledger.kinds import KINDS
from labledger.kinds.composition import TITRATION_FORM, TOTALS_FORM
from labledger.kinds.heats import JOULES
from labledger.kinds.units import AMOUNT, CONCENTRATION, VOLUME
from labledger.tables import header_number
from labledger.toml import TO_FILL
from labledger.worksheet import blanks, headings, numbers, techniques
from labledger.worksheet.components import hydroxide_of, proton_of
from labledger.worksheet.document import (
    Document,
    Path,
    components_of,
    inert_ions,
    list_at,
    put,
    runs_of,
    table_at,
    value_at,
)
from labledger.worksheet.fields import (
    YES_OR_NO,
    Field,
    field_at,
    membership,
    slot_at,
    solutes_of,
)
from labledger.worksheet.techniques import ELECTRODES, SIGNALS, TECHNIQUES
from labledger.worksheet.worksheet import Worksheet

_FILES = ("file", "solutions", "read")
_NO_CALIBRATION = "None"
_NOT_ASKED = {"refine", "active", "exclude"}  # Plainer questions, or the plot, stand for these.
_CARRIED = {"temperature_c", "sigma_emf_mv", "sigma_ph", "sigma_volume_ml", "path_cm"}
_PLACES = {"calorimetry": ("cell", "syringe"), "absorbance": ("cuvette", "burette")}
_PLACES["nmr"] = ("tube", "burette")
_READ = {  # each one's label, help and unit
    "decimal": ("Decimal mark", "", ""),
    "header": ("Line of the headings", "Its number, or no if there is none", ""),
    "transpose": ("Turn the table", "Yes, if each column is a solution", ""),
    "injection_ul": ("Each injection", "Or a column that marks them with their µL", "µL"),
    "first_injection_s": ("Time of the first injection", "", "s"),
    "spacing_s": ("Time between injections", "", "s"),
}
_WORDS = {  # where the manual's speak of a study file
    "temperature_c": ("Temperature", "That of the experiment"),
    "e0_mv": ("E°", "From your calibration: the emf at 1 mol/L of the ion"),
    "sigma_emf_mv": ("σ of a reading", "Optional. With σ of a volume, steep parts weigh less."),
    "sigma_volume_ml": ("σ of a volume", "Optional: how well the burette delivers"),
    "sigma": ("σ of a reading", "Optional. Without it, the readings weigh alike."),
    "path_cm": ("Path", "The light's path through the solution"),
    "heat_unit": ("Unit of the heats", "For each injection, or for each mole injected"),
    "columns.volume": ("Column of volumes", "All that has been added so far"),
    "columns.emf": ("Column of emf", "The electrode's readings"),
    "columns.ph": ("Column of pH", "Of concentration, unless you say otherwise below"),
    "columns.heat": ("Column of heats", "One for each injection"),
    "columns.injection": ("Column of injections", "Each one's own volume, in µL"),
    "electrode": ("The pH is of", "Activity, if the meter was calibrated with buffers"),
    "signals": ("Signals", "The columns that are fitted, parted by semicolons"),
}


def fields_of(sheet: Worksheet, run: str) -> list[Field]:
    """In the order in which they are asked. Runs have a label in common where one may copy it."""
    return list({field.name: field for field in _Run(sheet, run).fields()}.values())


def set_technique(sheet: Worksheet, run: str, name: str) -> None:
    """The run keeps its files and temperature. A study's only technique brings its components."""
    document = sheet.document
    if name not in TECHNIQUES:
        raise InputError("choose a technique")
    technique, old = TECHNIQUES[name], document["data"][run]
    if technique.kind == old.get("kind") and technique.kind == "absorbance":
        old["quantity"] = name
        return
    runs = runs_of(document)
    was = TECHNIQUES.get(str(old.get("kind")))
    is_unanimous = all(n == run or techniques.technique_of(k) == name for n, k in runs.items())
    is_bare = table_at(document, "species").keys() <= {hydroxide_of(document)}
    is_bare = is_bare and not (
        sheet.state and sheet.state.species.keys() - {hydroxide_of(document)}
    )
    starts_afresh = is_unanimous and is_bare and was and was.components != technique.components
    if starts_afresh:
        for key in ("components", "species", "errors", "charges", "activity"):
            document.pop(key, None)
    kept = _FILES if technique.kind == "formula" else (*_FILES, "temperature_c")
    changed = list(runs) if starts_afresh else [run]
    for own in changed:
        blanks.release(document, own)
        put(document, ("stocks", techniques.stock_of(own)), None)
        keys = {"kind": technique.kind} | {key: runs[own][key] for key in kept if key in runs[own]}
        put(keys, ("quantity",), technique.quantity)
        document["data"][own] = keys
    for own in changed:
        techniques.ask(document, own, sheet.table(own))
    if starts_afresh or not was:
        techniques.allow_for_errors(document)


class _Run:
    def __init__(self, sheet: Worksheet, name: str) -> None:
        self.sheet, self.document, self.name = sheet, sheet.document, name
        self.keys, self.table = runs_of(sheet.document)[name], sheet.table(name)
        self.kind = str(self.keys.get("kind"))
        self.vessel, self.burette = _PLACES.get(self.kind, ("vessel", "burette"))

    def fields(self) -> Iterator[Field]:
        yield self._technique()
        yield from self._reading()
        if self.kind not in KINDS:
            return
        form = [word for word in KINDS[self.kind].FORM if word not in _NOT_ASKED]
        columns = [word for word in form if word.startswith("columns.")]
        if self.kind == "calorimetry":
            yield from blanks.fields_of(self.document, self.name)
            if "molar_ratio" in table_at(self.keys, "columns"):
                columns[0] = "columns.molar_ratio"
            if self._is_instruments():
                columns, form = [], [word for word in form if word != "heat_unit"]
        elif "v0_ml" not in self.keys or "added" in self.keys:
            given = table_at(self.keys, "columns")
            columns = [word for word in columns if word != "columns.volume" or "volume" in given]
        for word in columns:
            yield from self._with_unit(self._plain(word))
        if "totals" in keys_of(KINDS[self.kind]) and "solutions_of" not in self.keys:
            yield from self._solutions()
        if "temperature_c" in keys_of(KINDS[self.kind]) and self.kind != "formula":
            yield self._plain("temperature_c")
        if self.kind in ELECTRODES:
            yield from self._electrode()
        done = {*TITRATION_FORM, *TOTALS_FORM, "calibration", "e0_mv", "temperature_c"} - {"sigma"}
        if self.keys.get("quantity") == "fluorescence":
            done.add("path_cm")
        if isinstance(self.keys.get("signals"), list) and not self._has_spectra():
            yield replace(self._plain("signals"), copies=False)
        if self.kind == "absorbance":
            yield from self._span()
            yield from self._silent()
        for word in form:
            if word not in done and not word.startswith("columns."):
                yield self._plain(word)

    def _path(self, *steps: str) -> Path:
        return ("data", self.name, *steps)

    def _at(self, path: Path, **changes: Any) -> Field:
        field = replace(field_at(self.document, path, self.table), **changes)
        is_stated = path[-1] in ("v0_ml", "temperature_c") and self.kind == "calorimetry"
        return (
            replace(field, placeholder="the file's") if is_stated and not field.is_needed else field
        )

    def _plain(self, word: str) -> Field:
        field = self._at(self._path(*word.split(".")), carries=word in _CARRIED)
        label, help = _WORDS.get(word, (field.label, field.help))
        slot = slot_at(self.document, field.path)
        choices = field.choices
        if word == "heat_unit":
            choices = {unit: unit.replace("u", "µ") for unit in JOULES}
        elif slot and slot.key.about.names == "component":
            choices = {name: name for name in components_of(self.document)}
        # A column of σ is rare, and can be named by typing.
        columns = field.columns if field.text in field.columns or "sigma" not in word else ()
        return replace(field, label=label, help=help, choices=choices, columns=columns)

    def _technique(self) -> Field:
        def write(document: Document, name: str) -> None:
            set_technique(replace(self.sheet, document=document), self.name, name)

        chosen = techniques.technique_of(self.keys)
        choices = {name: technique.words for name, technique in TECHNIQUES.items()}
        path = self._path("kind")
        return Field(path, "Technique", chosen, write, choices=choices, is_needed=not chosen)

    def _reading(self) -> Iterator[Field]:
        """How to read its file, where that is open."""
        given = list(table_at(self.keys, "read"))
        is_open = self.name in self.sheet.unread or self.kind not in KINDS
        if not (is_open or given):
            return
        is_workbook = str(self.keys.get("file")).lower().endswith(".xlsx")
        usual = ["sheet" if is_workbook else "decimal", "header", "last_line", "transpose"]
        # Every kind has the same keys for this, and the run may have none yet.
        study = {"data": {self.name: self.keys | {"kind": "formula"}}}
        for key in dict.fromkeys([*(usual if is_open else ()), *given]):
            field = field_at(study, self._path("read", key))
            label, help, unit = _READ.get(key, (field.label, field.help, field.unit))
            yield replace(field, label=label, help=help, unit=unit, copies=False)

    def _is_instruments(self) -> bool:
        """Whether the file itself says which its columns are, and in what unit."""
        if techniques.is_integrated(self.keys) or "columns" not in self.keys:
            return True
        marks = [*table_at(self.keys, "columns").values(), self.keys.get("heat_unit")]
        name = str(self.keys.get("file")).lower()
        return TO_FILL not in marks and name.endswith((".itc", ".dh", ".ta", ".apj", ".xp"))

    def _has_spectra(self) -> bool:
        return bool(self.table and headings.wavelengths(self.table))

    # ---- What the solutions contain

    def _solutions(self) -> Iterator[Field]:
        if self.kind in SIGNALS:
            yield self._way()
        if "v0_ml" in self.keys or self.kind == "calorimetry":
            yield from self._titration()
        proton = proton_of(self.document)
        held = table_at(self.keys, "p_free")
        asks_all = "v0_ml" not in self.keys and self.kind not in ("calorimetry", "constants")
        for name in self._solutes() if asks_all else table_at(self.keys, "totals"):
            if name not in held:
                help = "Its total in each solution: a column, one number, or a list"
                total = self._at(self._path("totals", name), label=f"Total {name}", help=help)
                yield from self._with_unit(total)
        for name in held:
            label = "pH" if name == proton else f"p{name}"
            help = "As measured in each solution: a column, one number, or a list"
            yield self._at(self._path("p_free", name), label=label, help=help)

    def _solutes(self) -> list[str]:
        return [*components_of(self.document), *inert_ions(self.document)]

    def _way(self) -> Field:
        def write(document: Document, way: str) -> None:
            if way not in techniques.WAYS:
                raise InputError("choose how the solutions were made")
            techniques.ask_of_solutions(document, self.name, self.table, way)

        chosen = techniques.way_of(self.keys)
        return Field(self._path(), "Solutions", chosen, write, choices=techniques.WAYS, part="way")

    def _titration(self) -> Iterator[Field]:
        is_cell = self.kind == "calorimetry"
        yield self._at(
            self._path("v0_ml"),
            label="Volume of the cell" if is_cell else "Starting volume",
            help="" if is_cell else f"All that the {self.vessel} held before the first addition",
            carries=not is_cell,
        )
        key = "vessel_mmol" if self.keys.get("vessel_mmol") else "vessel_molar"
        for name in self._solutes():
            is_asked = self.kind in ELECTRODES or name in inert_ions(self.document)
            if name in table_at(self.keys, key) or is_asked:
                yield self._in_vessel(key, name)
        for name in self._solutes():
            is_ion = name in inert_ions(self.document) and "burette_molar" in self.keys
            is_titrant = name == proton_of(self.document) and self.kind in ELECTRODES
            is_titrant = is_titrant and "added" not in self.keys
            if name in table_at(self.keys, "burette_molar") or is_ion or is_titrant:
                yield self._in_burette(name)
        added = table_at(self.keys, "added")
        for stock in added:
            words = "the stock" if stock == techniques.stock_of(self.name) else stock
            for name in solutes_of(table_at(self.document, "stocks", stock)):
                help = "0 if it has none" if name in table_at(self.keys, key) else ""
                yield self._at(("stocks", stock, name), label=f"{name} in {words}", help=help)
            label = "Volumes added" if len(added) == 1 else f"Volumes of {stock}"
            help = "All that has been added so far, for each solution. You can paste a column."
            yield from self._with_unit(self._at(self._path("added", stock), label=label, help=help))

    def _in_vessel(self, key: str, name: str) -> Field:
        """As a concentration or as an amount. The others follow the last that was typed."""

        def write(document: Document, text: str) -> None:
            keys, wanted = document["data"][self.name], key
            if text and self.kind != "calorimetry" and numbers.is_in(AMOUNT, text):
                wanted = "vessel_mmol"
            elif text and numbers.is_in(CONCENTRATION, text):
                wanted = "vessel_molar"
            elif text and self.kind != "calorimetry" and numbers.is_numeric(text):
                _refuse_if_bare(text)
            if wanted != key:
                _convert_vessel(keys, key, wanted, name)
            field_at(document, self._path(wanted, name)).write(document, text)

        help = "A concentration, or an amount in mmol" if self.kind in ELECTRODES else ""
        if name == proton_of(self.document):
            help = "All its acid: strong acid, and the protons that the ligand brings"
        label = f"{name} in the {self.vessel}"
        field = self._at(self._path(key, name), label=label, help=help, write=write)
        return replace(field, placeholder="mM or mmol") if self.kind in ELECTRODES else field

    def _in_burette(self, name: str) -> Field:
        """A study has base as negative H, which a chemist need not know."""
        path = self._path("burette_molar", name)
        field = self._at(path, label=f"{name} in the {self.burette}", help="")
        if name != proton_of(self.document):
            return field
        value = value_at(self.document, path)
        is_base = value < 0 if isinstance(value, int | float) else not self._turns_acid()
        if isinstance(value, str) and value != TO_FILL:
            is_base = value.strip().startswith(("-", "−"))

        def write(document: Document, text: str) -> None:
            field.write(document, text)
            if is_base and isinstance(typed := value_at(document, path), float):
                put(document, path, -typed)

        this, other = ("Base", "acid") if is_base else ("Acid", "base")
        return replace(
            field,
            label=f"{this} in the {self.burette}",
            text=field.text.lstrip("-−"),
            write=write,
            help=f"Strong {this.lower()}. With a minus sign it becomes {other}.",
            placeholder="the calibration's" if "calibration" in self.keys else "like 0.1 M",
            carries=True,
        )

    def _turns_acid(self) -> bool:
        column = table_at(self.keys, "columns").get(self.kind)
        if not (self.table and column in self.table.columns):
            return False
        readings = headings.values(self.table, str(column))
        readings = readings[np.isfinite(readings)]
        return len(readings) > 1 and bool(readings[-1] > readings[0]) == (self.kind == "emf")

    def _with_unit(self, field: Field) -> Iterator[Field]:
        """A column whose heading has no unit is followed by a menu of them."""
        yield field
        slot = slot_at(self.document, field.path)
        dimension = {"mol/L": CONCENTRATION, "mL": VOLUME}.get(slot.key.about.unit if slot else "")
        column, stated = field.text, table_at(self.keys, "units")
        if not (dimension and self.table and column in self.table.columns):
            return
        if "units" not in keys_of(KINDS[self.kind]):
            return
        if column in stated or not headings.unit_in(self.table, column, dimension):
            unit = self._at(self._path("units", column), help="Its heading does not say")
            yield replace(
                unit,
                label=f"Unit of {field.label[0].lower()}{field.label[1:]}",
                text=unit.text or ("" if unit.is_needed else dimension.base),
                choices={name: name for name in dimension.factors},
            )

    # ---- The instrument

    def _electrode(self) -> Iterator[Field]:
        if (calibration := self._calibration()).choices != {"": _NO_CALIBRATION}:
            yield calibration
        if self.kind == "ph" and "activity" in self.document:
            yield self._plain("electrode")
        if self.kind == "emf" and "calibration" not in self.keys:
            yield self._plain("e0_mv")
            if not set(components_of(self.document)) - {proton_of(self.document)}:
                help = "Yes, if this titration is the calibration"
                yield membership(self.document, self._path("refine"), "e0_mv", "Find E°", help)

    def _calibration(self) -> Field:
        path, chosen = self._path("calibration"), str(self.keys.get("calibration", ""))
        fits = {
            name: state
            for name, state in self.sheet.fits().items()
            if any(data.kind == self.kind for data in state.data.values())
        }

        def write(document: Document, name: str) -> None:
            keys = document["data"][self.name]
            if name and name not in fits:
                raise InputError(f"{name} is no fitted study with such an electrode")
            put(document, path, name or None)
            for key in ("e0_mv", "slope_mv", "calibration_data"):
                keys.pop(key, None)
            if not name and self.kind == "emf":
                keys["e0_mv"] = TO_FILL
            if name and list(table_at(keys, "burette_molar").values()) == [TO_FILL]:
                del keys["burette_molar"]
            if name:
                _take_water(document, name, fits[name])
                like = [run for run, data in fits[name].data.items() if data.kind == self.kind]
                if len(like) > 1:
                    keys["calibration_data"] = like[-1]
                    warn([f"{self.name} takes the electrode of {like[-1]}, the last run of {name}"])

        choices = {"": _NO_CALIBRATION} | {name: name for name in filter(None, (*fits, chosen))}
        help = "An earlier study gives the electrode and the titrant, with their errors"
        return Field(path, "Calibration", chosen, write, help, choices=choices)

    def _span(self) -> Iterator[Field]:
        """The part of the spectra that is fitted."""
        names = headings.wavelengths(self.table) if self.table else []
        if not names or isinstance(self.keys.get("signals"), list):
            return
        places = [header_number(name) or 0.0 for name in names]
        whole = {"from": min(places), "to": max(places)}
        span = whole | table_at(self.keys, "signals")
        for end in whole:

            def write(document: Document, text: str, end: str = end) -> None:
                value = numbers.number(text, "nm") if text else whole[end]
                put(document, self._path("signals"), span | {end: value})

            label, help = f"Fit the spectra {end}", "Leave out what is too strong, or only noise"
            path, text = self._path("signals", end), numbers.plain(span[end])
            yield Field(path, label, text, write, help if end == "from" else "")

    def _silent(self) -> Iterator[Field]:
        """Whether each free component has a signal. Every species has."""
        path = self._path("active")
        free = [name for name in components_of(self.document) if name != proton_of(self.document)]
        for name in free if len(free) > 1 else ():

            def write(document: Document, text: str, name: str = name) -> None:
                species = [*table_at(document, "species")]
                if self.sheet.state:
                    species += [s for s in self.sheet.state.species if s not in species]
                everything = [n for n in (*free, *species) if n != hydroxide_of(document)]
                active = list_at(document, *path) if "active" in self.keys else everything
                others = [other for other in active if other != name]
                put(document, path, [*others, name] if text == "yes" else others)

            has_one = "active" not in self.keys or name in list_at(self.document, *path)
            label, text = f"Free {name} has a signal", "yes" if has_one else "no"
            yield Field(path, label, text, write, choices=YES_OR_NO, part=name)


def _take_water(document: Document, branch: str, state: State) -> None:
    """A calibration that refined log Kw gives that too."""
    name = hydroxide_of(document)
    theirs = state.species_with({str(state.study.proton): -1})
    if name and theirs and not state.parameters[f"log_beta.{theirs}"].fixed:
        formula = document["species"][name]["formula"]
        document["species"][name] = {"formula": formula, "from": branch, "prior_sigma": "from"}


def _refuse_if_bare(text: str) -> None:
    try:
        size = numbers.number(text)
    except InputError:
        raise InputError(f"'{text}' is neither a concentration nor an amount") from None
    if size:
        raise InputError(f"{text} needs its unit", f"such as {text} mmol, {text} mM or {text} M")


def _convert_vessel(keys: Document, old: str, new: str, leaving: str) -> None:
    """A study gives all that a vessel holds in one way."""
    held, volume = table_at(keys, old), keys.get("v0_ml")
    dimension = AMOUNT if old == "vessel_mmol" else CONCENTRATION
    for name, value in held.items():
        if name == leaving or value in (0, TO_FILL):
            continue
        if not (isinstance(volume, int | float) and volume):
            raise InputError("to mix amounts with concentrations, give the starting volume first")
        size = dimension.quantity(value, name) if isinstance(value, str) else value
        held[name] = numbers.rounded(size / volume if dimension is AMOUNT else size * volume)
        before = numbers.written([size], "mmol" if dimension is AMOUNT else "mol/L")
        after = numbers.written([held[name]], "mol/L" if dimension is AMOUNT else "mmol")
        warn([f"A run's amounts are all of one kind, so {before} of {name} is now {after}"])
    keys.pop(old, None)
    keys[new] = held
    if "refine" in keys:
        keys["refine"] = [word.replace(old, new) for word in keys["refine"]]
