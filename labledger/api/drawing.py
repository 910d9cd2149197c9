"""Figures for a paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from labledger.api.arguments import listed, number, span
from labledger.api.base import FilePath
from labledger.api.calculating import Calculating
from labledger.errors import InputError, suggest

if TYPE_CHECKING:
    import polars as pl

# What each figure takes, besides `data` and `width`.
_SETTINGS = {
    "fit": ("against", "signals"),
    "species": ("against", "ph", "totals", "of"),
    "predominance": ("against", "ph", "totals", "of"),
    "spectra": (),
    "titration": ("totals", "burette", "volumes", "of"),
}


@dataclass(frozen=True)
class Figure:
    """What `Ledger.figure` has drawn. A notebook shows it as a picture."""

    caption: str
    svg: str = field(repr=False)
    numbers: pl.DataFrame = field(repr=False)
    files: tuple[Path, ...]

    def _repr_svg_(self) -> str:
        return self.svg


class Drawing(Calculating):
    def figure(
        self,
        path: FilePath | None = None,
        ref: FilePath | Mapping[str, Any] | None = None,
        *,
        show: Literal["fit", "species", "predominance", "spectra", "titration"] = "fit",
        data: str | Sequence[str] | None = None,
        against: str | None = None,
        width: str | float = "single",
        energy: Literal["kJ", "kcal"] = "kJ",
        signals: Sequence[str | float] = (),
        ph: tuple[float, float] | None = None,
        totals: Mapping[str, float] | None = None,
        of: str | None = None,
        burette: Mapping[str, float] | None = None,
        volumes: tuple[float, float] | None = None,
        branch: str | None = None,
    ) -> Figure:
        """A figure for a paper, with its caption and its numbers.

        Args:
            path: A PNG, SVG or PDF file to write. For fit.pdf, the numbers go to fit.numbers.csv.
            ref: A recorded state, or a study, which is then read and not recorded.
            show: The data beside the model; the distribution of species; where each predominates;
                their fitted spectra; or a planned titration.
            data: The data sets; by default the first, with any that can share its panel.
            against: The x axis: "volume", "equivalents", "pH" or "concentration". For
                predominance, the component whose total is varied.
            width: "single" or "double", for a journal's columns; or a number of mm.
            energy: The unit of heats.
            signals: Those to follow; by default all, or three of a spectrum.
            ph: The range of pH for species, as `(2, 12)`.
            totals: For that range, or in the vessel, in mol/L by component; by default the data
                set's first.
            of: The component whose shares are drawn; by default the scarcest.
            burette: For a titration, in mol/L by component. A base has a negative proton.
            volumes: Its mL at the start, and added in all, as `(25, 3)`.
        """
        from labledger.report import figures, svg
        from labledger.report.charts import paper, speciation
        from labledger.report.files import check_target, csv_text, write_file

        if show not in _SETTINGS:
            raise InputError(f"show: there is no figure '{show}'", suggest(show, _SETTINGS))
        given = {"against": against, "signals": signals, "ph": ph, "totals": totals, "of": of}
        given |= {"burette": burette, "volumes": volumes}
        for name, value in given.items():
            if value and name not in _SETTINGS[show]:
                takers = " or ".join(other for other in _SETTINGS if name in _SETTINGS[other])
                raise InputError(f"'{name}' does nothing when {show} is shown", f"show {takers}")
        names = listed(data) if data else []
        if show != "fit" and len(names) > 1:
            raise InputError(f"a figure of {show} is for one data set")
        width_mm = figures.millimetres(width)
        files = () if path is None else (Path(path), Path(path).with_suffix(".numbers.csv"))
        if files:
            figures.check_name(files[0])
            check_target(files[1], self._database)

        setup, _ = self._plan(ref, branch)
        one = names[0] if names else None
        settings = against, None if ph is None else span(ph, "ph"), totals or {}, of
        match show:
            case "fit":
                chosen = [str(signal) for signal in listed(signals)]
                chart = paper.fit_figure(setup, names, against, energy, chosen)
            case "species":
                chart = speciation.species_figure(setup, one, *settings)
            case "predominance":
                chart = speciation.predominance_figure(setup, one, *settings)
            case "spectra":
                chart = speciation.spectra_figure(setup, one)
            case "titration":
                if len(millilitres := [number(v, "volumes") for v in listed(volumes or ())]) != 2:
                    raise InputError("volumes: give the mL at the start, and the mL to add")
                amounts = totals or {}, burette or {}
                chart = speciation.titration_figure(setup, one, *amounts, millilitres, of)
        stated = {f"total_{name}_molar": c for name, c in (totals or {}).items()}
        stated |= {f"burette_{name}_molar": c for name, c in (burette or {}).items()}
        if show == "titration":
            stated["v0_ml"] = millilitres[0]
        numbers = figures.numbers(chart, stated)
        if files:
            figures.save(chart, files[0], width_mm)
            write_file(files[1], csv_text(numbers))
        return Figure(chart.caption, svg.draw(chart, width_mm=width_mm), numbers, files)
