"""Looking at one state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal

from labledger.api.arguments import listed, number, number_or_none
from labledger.api.base import LedgerBase
from labledger.api.snapshot import Snapshot, snapshot
from labledger.errors import InputError, warn
from labledger.history.ranges import brief
from labledger.view.staleness import stale_lines, stale_sources

if TYPE_CHECKING:
    import polars as pl


class Reading(LedgerBase):
    def show(
        self,
        ref: str | None = None,
        *,
        branch: str | None = None,
        energy: Literal["kJ", "kcal"] = "kJ",
    ) -> Snapshot:
        """The state at a branch, tag or event, exactly as it was recorded. No solver runs.

        Args:
            energy: The unit of the energies in its `summary`. Parameters are always in kJ.
        """
        return snapshot(self._read(ref, branch), energy)

    def parameters(self, ref: str | None = None, *, branch: str | None = None) -> pl.DataFrame:
        """Each parameter with its σ and its 99.73% limits, of which an infinite one is open."""
        return self._parameters(self._read(ref, branch))

    def residuals(self, ref: str | None = None, *, branch: str | None = None) -> pl.DataFrame:
        """Each observation in use beside the model, with gross outliers marked. It needs no fit."""
        import polars as pl

        from labledger.analysis.residuals import residuals

        setup = self._setup(self._read(ref, branch))
        warn(setup.warnings)
        return pl.concat(part.frame() for part in residuals(setup))

    def matrix(
        self,
        which: Literal["correlation", "covariance", "fisher"] = "correlation",
        ref: str | None = None,
        *,
        full: bool = False,
        branch: str | None = None,
    ) -> pl.DataFrame:
        """A matrix of the refined parameters.

        Args:
            which: "correlation", "covariance" or "fisher". The last is JᵀWJ, not scaled by σ_y.
            full: Take it from all the second derivatives of U, as Usikov does, and not from JᵀWJ.
        """
        from labledger.fitting.frames import matrix

        checkout = self._read(ref, branch)
        return matrix(checkout.state, which, self._setup(checkout) if full else None)

    def coefficients(self, ref: str | None = None, *, branch: str | None = None) -> pl.DataFrame:
        """The fitted molar absorbances and chemical shifts, with their σ."""
        from labledger.fitting.frames import coefficients

        checkout = self._read(ref, branch)
        return coefficients(checkout.state, checkout.blobs)

    def singular_values(self, ref: str | None = None, *, branch: str | None = None) -> pl.DataFrame:
        """Those of each set of spectra: as many stand out as there are absorbing species."""
        from labledger.fitting.frames import singular_value_table

        return singular_value_table(self._setup(self._read(ref, branch)))

    def derive(
        self,
        *expressions: str,
        ref: str | None = None,
        branch: str | None = None,
        ionic_strength: float | None = None,
        temperature_c: float | None = None,
    ) -> pl.DataFrame:
        """Expressions of the parameters, with σ from the covariance.

        Args:
            expressions: Each as "log_beta.ML2 - log_beta.ML". With none, it gives every stepwise
                constant, the pKa values among them.
            ionic_strength: In mol/L, to convert the constants to; by default the study's own.
            temperature_c: Likewise, in °C.
        """
        from labledger.analysis.conversion import without_enthalpy
        from labledger.fitting.frames import derived

        checkout = self._read(ref, branch)
        state, degrees = checkout.state, number_or_none(temperature_c, "temperature")
        strength = number_or_none(ionic_strength, "ionic strength")
        table = derived(state, listed(expressions), strength, degrees)
        if unchanged := without_enthalpy(state, degrees):
            warn([f"{brief(unchanged)} has no delta_h, so its constant is unchanged"])
        warn(stale_lines(stale_sources(checkout)))
        return table

    def conditional(
        self,
        metal: str,
        ligand: str,
        *,
        ph: float | Iterable[float] = 7.4,
        totals: Mapping[str, float] | None = None,
        ionic_strength: float | None = None,
        temperature_c: float | None = None,
        ref: str | None = None,
        branch: str | None = None,
    ) -> pl.DataFrame:
        """pM and the conditional constants at a pH, with σ from the covariance.

        Args:
            metal, ligand: Two components.
            ph: One value of −log [H⁺], or several.
            totals: In mol/L; by default 1e-6 of the metal and 1e-5 of the ligand. Any other
                component that is named competes.
            ionic_strength, temperature_c: To convert the constants to, as in `derive`.
        """
        from labledger.analysis.conversion import without_enthalpy
        from labledger.calculation.conditional import Competition
        from labledger.fitting.frames import frame
        from labledger.summary.making import conditions_text

        checkout = self._read(ref, branch)
        state, view = checkout.state, snapshot(checkout)
        values = [number(value, "ph") for value in listed(ph)]
        if not values:
            raise InputError("ph: give at least one value")
        amounts = {name: number(total, name) for name, total in (totals or {}).items()}
        strength = number_or_none(ionic_strength, "ionic strength")
        degrees = number_or_none(temperature_c, "temperature")
        found = Competition.of(state, view, metal, ligand, amounts, strength, degrees)
        where = conditions_text(state, strength, degrees)
        rows = [
            (value, q.name, q.reaction, q.value, q.sigma, q.lower, q.upper, where)
            for value in values
            for q in found.quantities(value)
        ]
        if state.data and view.summary.verdict.level != "usable":
            warn([view.summary.verdict.headline])
        if unchanged := without_enthalpy(state, degrees):
            warn([f"{brief(unchanged)} has no delta_h, so its constant is unchanged"])
        warn(list(found.doubts(values)))
        numbers = dict.fromkeys(("value", "sigma", "lower", "upper"), float)
        return frame(rows, ph=float, quantity=str, reaction=str, **numbers, conditions=str)
