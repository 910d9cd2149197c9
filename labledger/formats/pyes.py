"""PyES projects. A table there is {column: {row: value}}, with rows "0", "1" and so on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

import msgspec

from labledger import limits
from labledger.errors import InputError
from labledger.formats.fields import FilePlace
from labledger.formats.foreign import (
    IONS,
    ForeignSpecies,
    ForeignStudy,
    ForeignTitration,
    Formula,
    Value,
    component_names,
    exclusions,
)
from solvers.models.electrode import nernst_slope

T = TypeVar("T")
Columns = dict[str, dict[str, Any]]
Number = Annotated[float, msgspec.Meta(gt=-1e100, lt=1e100)]
Flags = list[bool | float]

_SIMULATION, _DISTRIBUTION, _FIT = range(3)
_COEFFICIENTS = ("c0", "c1", "d0", "d1", "e0", "e1")
_ELECTRODE = ("e0_mv", "junction_acid", "junction_base", "slope_mv")


class _TitrationEntry(msgspec.Struct, rename="camel"):
    e0: Number
    slope: Number
    e_sigma: Number
    v_sigma: Number
    initial_volume: Number
    electro_active_component: Number
    conc_view: Columns
    titration_view: Columns
    ja: Number = 0.0
    jb: Number = 0.0
    c0back: Number = 0.0
    ctback: Number = 0.0
    px_range: list[tuple[Number, Number]] = []
    titration_name: str = ""


class _Fit(msgspec.Struct):
    weights: Number = msgspec.field(name="weightsMode")
    titrations: list[_TitrationEntry]
    beta_refine_flags: Flags
    conc_refine_flags: list[Flags]
    electrode_refine_flags: list[Flags]


class _Project(msgspec.Struct):
    dmode: Number
    components: Columns = msgspec.field(name="compModel")
    species: Columns = msgspec.field(name="speciesModel")
    solids: Columns = msgspec.field(name="solidSpeciesModel", default_factory=dict)
    imode: bool | Number = 0.0
    ris: Number = 0.0
    a: Number = 0.0
    b: Number = 0.0
    c0: Number = 0.0
    c1: Number = 0.0
    d0: Number = 0.0
    d1: Number = 0.0
    e0: Number = 0.0
    e1: Number = 0.0
    potentiometry_data: msgspec.Raw = msgspec.Raw(b"null")  # Other modes leave anything here.


@dataclass(frozen=True)
class _Row:
    place: FilePlace
    cells: dict[str, Any]

    def number(self, *columns: str) -> float:
        """From the first of these columns that the table has."""
        cell = next((self.cells[name] for name in columns if name in self.cells), None)
        if not (isinstance(cell, int | float) and abs(cell) < 1e100):
            raise self.place.error(f"expected a number under '{columns[0]}', not {cell!r:.40}")
        return float(cell)


def recognises(text: str) -> bool:
    return text.lstrip()[:1] == "{" and '"PyES project file' in text


def read(text: str, source: str) -> ForeignStudy:
    project = _decoded(text, _Project, source)
    return _ProjectReader(project, source).draft()


@dataclass
class _ProjectReader:
    project: _Project
    source: str
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._rows = self._table(self.project.components, "compModel")
        self.given = [str(row.cells.get("Name", "")) for row in self._rows]
        if not 0 < len(set(self.given)) == len(self.given) <= limits.COMPONENTS:
            raise self._at("compModel").error(f"expected 1 to {limits.COMPONENTS} distinct names")
        proton = next((k for k, name in enumerate(self.given) if name in ("H", "H+")), None)
        self.components = component_names(self.given, proton)

    def draft(self) -> ForeignStudy:
        project, fit = self.project, None
        if self._at("dmode").integer(project.dmode, "the mode", _SIMULATION, _FIT) == _FIT:
            place = f"{self.source}: potentiometry_data"
            fit = _decoded(bytes(project.potentiometry_data), _Fit, place)
        else:
            self._warn("it holds no readings, so only its model is taken; see `labledger speciate`")
        species = self._reactions(
            project.species, "speciesModel", "LogB", fit.beta_refine_flags if fit else None
        )
        solids = self._reactions(project.solids, "solidSpeciesModel", "LogKs", None)
        runs = (
            [self._titration(fit, n, bool(solids)) for n in range(len(fit.titrations))]
            if fit
            else []
        )
        if len(sensed := {component for _, component in runs}) > 1:
            raise self._at("titrations").unsupported("sensing different components")
        charges: dict[str, Value] = {
            name: row.place.integer(row.number("Charge"), "a charge", -100, 100)
            for name, row in zip(self.components, self._rows, strict=True)
        }
        return ForeignStudy(
            *(
                "",
                ["Converted from a PyES project."],
                self.components,
                next(iter(sensed), "H"),
                species,
            ),
            titrations=[titration for titration, _ in runs],
            charges=charges | ({IONS: 1} if project.imode else {}),
            activity=self._activity() if project.imode else {},
            solids=solids,
            warnings=self.warnings,
        )

    def _activity(self) -> dict[str, Value]:
        project, (a, b) = self.project, (self.project.a, self.project.b)
        if not (a or b):
            a, b = 0.5, 1.5
            self._warn("a = b = 0 is read as 0.5 and 1.5, as by PyES 1; libeq would use the zeros")
        given = {name: value for name in _COEFFICIENTS if (value := getattr(project, name))}
        return {"reference_i": project.ris, "a": a, "b": b, **given}

    def _reactions(
        self, table: Columns, key: str, constant: str, flags: Flags | None
    ) -> list[ForeignSpecies]:
        """The flags are for all the rows, or for those that are not ignored."""
        rows = self._table(table, key)
        kept = [row for row in rows if not row.number("Ignored")]
        if flags is not None and len(flags) not in (len(rows), len(kept)):
            raise self._at("beta_refine_flags").error(f"{len(flags)} flags for {len(rows)} species")
        flagged = rows if flags and len(flags) == len(rows) else kept
        refined = [row for row, flag in zip(flagged, flags or (), strict=False) if flag]
        found: dict[Formula, ForeignSpecies] = {}
        for row in kept:
            formula = row.place.formula(map(row.number, self.given), found)
            reference, own = None, {}
            if self.project.imode:
                reference = row.number("Ref. Ionic Str.") or self.project.ris
                own = {letter.lower(): row.number(f"{letter}GF", f"{letter}G") for letter in "CDE"}
                if any(own.values()) and not all(own.values()):
                    self.warnings.append(
                        f"{row.place}: its own C, D and E are used, as by libeq; "
                        "PyES 1 would drop them, since one is 0"
                    )
            terms = own if any(own.values()) else {}
            found[formula] = ForeignSpecies(
                formula, row.number(constant), row in refined, "", reference, terms
            )
        return list(found.values())

    def _titration(self, fit: _Fit, n: int, has_solids: bool) -> tuple[ForeignTitration, str]:
        run, at = fit.titrations[n], self._at(f"titration {n + 1}")
        if fit.weights not in (0, 1):
            raise self._at("weightsMode").unsupported(f"the mode {fit.weights:g}")
        rows = self._table(run.titration_view, f"titration {n + 1}")
        points = [(row.number("1"), row.number("2")) for row in rows]
        px = [(run.e0 - emf) / (run.slope or nernst_slope(25.0)) for _, emf in points]
        windows = [window for window in run.px_range if any(window)]
        outside = [
            i for i, x in enumerate(px, 1) if windows and not any(a < x < b for a, b in windows)
        ]
        ignored = [i for i, row in enumerate(rows, 1) if row.number("0")]
        amounts = [f"vessel_molar.{name}" for name in self.components]
        keys: dict[str, Value] = {
            "v0_ml": run.initial_volume,
            "vessel_molar": self._amounts(at, run.conc_view.get("C0", {}), run.c0back),
            "burette_molar": self._amounts(at, run.conc_view.get("CT", {}), run.ctback),
            **dict(zip(_ELECTRODE, (run.e0, run.ja, run.jb, run.slope), strict=True)),
            "sigma_emf_mv": run.e_sigma * fit.weights,
            "sigma_volume_ml": run.v_sigma * fit.weights,
            "solids": has_solids,
            "exclude": exclusions({"outside the range of pX": outside, "ignored in PyES": ignored}),
            "refine": self._flagged(amounts, fit.conc_refine_flags, n, "conc_refine_flags")
            + self._flagged([*_ELECTRODE], fit.electrode_refine_flags, n, "electrode_refine_flags"),
        }
        sensed = at.integer(
            run.electro_active_component, "the sensed component", 0, len(self.given) - 1
        )
        stated = [(key, value, "") for key, value in keys.items() if value or key == "e0_mv"]
        return ForeignTitration(points, stated, title=run.titration_name), self.components[sensed]

    def _amounts(self, at: FilePlace, column: dict[str, Any], ions: float) -> dict[str, Value]:
        amounts = dict(zip(self.components, map(_Row(at, column).number, self.given), strict=True))
        amounts[IONS] = ions * bool(self.project.imode)
        return {name: amount for name, amount in amounts.items() if amount}

    def _flagged(self, keys: list[str], flags: list[Flags], n: int, name: str) -> list[str]:
        if flags and (len(flags) != len(keys) or any(len(row) <= n for row in flags)):
            raise self._at(name).error(
                f"expected {len(keys)} lists, with a flag for each titration"
            )
        return [key for key, row in zip(keys, flags, strict=False) if row[n]]

    def _table(self, columns: Columns, name: str) -> list[_Row]:
        labels = {label for column in columns.values() for label in column}
        if not all(label.isdecimal() and len(label) < 10 for label in labels):
            raise self._at(name).error("its rows must be numbered")
        return [
            _Row(
                self._at(f"{name}, row {int(label) + 1}"),
                {key: column[label] for key, column in columns.items() if label in column},
            )
            for label in sorted(labels, key=int)
        ]

    def _at(self, key: str) -> FilePlace:
        return FilePlace(self.source, key)

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self.source}: {text}")


def _decoded(text: str | bytes, kind: type[T], place: str) -> T:
    try:
        return msgspec.json.decode(text, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{place}: this PyES project cannot be read: {error}") from None
