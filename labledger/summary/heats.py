"""N, ΔH, ΔG and TΔS."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from labledger.history.model import DELTA_CP, DELTA_H, PROTONS, STOCKS
from labledger.history.state import State
from labledger.summary.parameters import is_systematic
from labledger.summary.propagation import CONSTANTS, LN10, Propagation, Term
from labledger.summary.records import Energy, Quantity, QuantityTable
from labledger.summary.steps import Step, Steps
from labledger.summary.temperatures import carried_in_temperature

KILOJOULES = {"kJ": 1.0, "kcal": 4.184}
_GAS_CONSTANT = 8.314462618e-3  # kJ/(mol·K); as in `solvers`, which is not imported to show a fit
_ZERO_CELSIUS = 273.15
_ADDED = "added."


@dataclass(frozen=True)
class Heats:
    steps: Steps
    as_stated: Propagation
    energy: Energy

    @property
    def state(self) -> State:
        return self.steps.notation.state

    def measured_steps(self) -> list[Step]:
        """One for each species whose step has a ΔH: by choice, the one that the syringe drives."""
        runs = [name for name, data in self.state.data.items() if data.kind == "calorimetry"]
        titrants = {k for run in runs for k in _amounts(self.state, run, in_cell=False)}
        chosen: dict[tuple[str, ...], Step] = {}
        for step in self.steps.additions if runs else ():
            is_better = step.larger.names not in chosen or step.added in titrants
            if is_better and self._difference(step, DELTA_H):
                chosen[step.larger.names] = step
        return list(chosen.values())

    def calorimetry(self, given: Mapping[str, float]) -> QuantityTable:
        """`given` has the concentrations as the study stated them."""
        rows, notes = self._stoichiometries(given)
        errors = self.steps.errors
        for step in self.measured_steps():
            reaction = self.steps.reaction(step)
            if step.added != self.steps.notation.proton:
                rows.append(self.steps.kd(step))
            rows.append(self.steps.log_k(step))
            terms = {key: self._difference(step, key) for key in (DELTA_H, DELTA_CP, PROTONS)}
            rows += self._energies(errors, reaction, step.log_k, terms, self.steps.number(step))
            notes += self._notes(terms)
        return QuantityTable("calorimetry", "Calorimetry", tuple(rows), (*dict.fromkeys(notes),))

    def overall(self) -> QuantityTable:
        """For each reaction with something refined, unless the table of calorimetry has it."""
        shown = {step.larger.names[0] for step in self.measured_steps() if step.key}
        errors, parameters = self.as_stated, self.state.parameters
        rows: list[Quantity] = []
        notes: list[str] = []
        for name in self.state.reactions:
            if name in shown or DELTA_H + name not in parameters:
                continue
            constant = next((c + name for c in CONSTANTS if c + name in parameters), None)
            terms = {
                key: errors.term(key + name) if key + name in parameters else None
                for key in (DELTA_H, DELTA_CP, PROTONS)
            }
            log_k = errors.term(constant) if constant else None
            if log_k and any(errors.is_refined(term) for term in (log_k, *terms.values()) if term):
                found = self._energies(errors, self.steps.notation.formation(name), log_k, terms)
                own_i = errors.view.parameters[str(constant)].reference_i
                at = "" if own_i is None else f"at I = {own_i:g}"
                rows += [replace(q, note=", ".join(filter(None, (q.note, at)))) for q in found]
                notes += self._notes(terms)
        title = "Thermodynamics of the overall reactions"
        return QuantityTable("thermodynamics", title, tuple(rows), (*dict.fromkeys(notes),))

    @property
    def _celsius(self) -> float:
        degrees = self.state.study.temperature_c
        return 25.0 if degrees is None else degrees

    def _difference(self, step: Step, key: str) -> Term | None:
        """Of a quantity such as ΔH. A species that lacks ΔH has an unknown one, and not zero."""
        if len(step.larger.names) > 1 or len(step.smaller.names) > 1:
            return None
        total = Term()
        added = self.steps.notation.bare[step.added]
        for sign, name in ((1, step.larger.names[0]), (-1, step.smaller.names[0]), (-1, added)):
            if key + name in self.state.parameters:
                total += self.steps.errors.term(key + name) * sign
            elif key == DELTA_H and name in self.state.species:
                return None
        return total if total.gradient else None

    def _energies(
        self,
        errors: Propagation,
        reaction: str,
        log_k: Term,
        terms: Mapping[str, Term | None],
        number: str = "",
    ) -> Iterator[Quantity]:
        """`number` is the step's subscript."""
        per_kj, unit = 1.0 / KILOJOULES[self.energy], f"{self.energy}/mol"
        delta_h = terms[DELTA_H]
        assert delta_h
        delta_g = log_k * (-LN10 * _GAS_CONSTANT * (_ZERO_CELSIUS + self._celsius))

        def own(name: str, term: Term, factor: float, unit: str) -> Quantity:
            found = errors.quantity(name, reaction, term * factor, unit)
            is_parameter = list(term.gradient.values()) == [1.0]
            return replace(found, key=next(iter(term.gradient))) if is_parameter else found

        yield own(f"ΔH{number}", delta_h, per_kj, unit)
        yield errors.quantity(f"ΔG{number}", reaction, delta_g * per_kj, unit)
        yield errors.quantity(f"TΔS{number}", reaction, (delta_h - delta_g) * per_kj, unit)
        if delta_cp := terms[DELTA_CP]:
            yield own(f"ΔCp{number}", delta_cp, per_kj, f"{self.energy}/(mol·K)")
        if protons := terms[PROTONS]:
            yield own("Protons taken up", protons, 1.0, "")

    def _notes(self, terms: Mapping[str, Term | None]) -> Iterator[str]:
        standard = "1 mol/kg" if self.steps.is_molal else "1 M"
        yield f"ΔG = ΔH − TΔS, at {self._celsius:g} °C and for a standard state of {standard}."
        if carried := carried_in_temperature(self.steps.notation):
            yield carried
        if terms[PROTONS] and any(
            d.options.get("buffer_delta_h") for d in self.state.data.values()
        ):
            yield "ΔH is without the buffer's heat of ionisation. K and ΔG hold at the buffer's pH."
        if self.energy != "kJ":
            yield "Commands such as `set` take energies in kJ."

    def _stoichiometries(self, given: Mapping[str, float]) -> tuple[list[Quantity], list[str]]:
        """N is the factor on the cell's concentration, over any on the syringe's."""
        rows: dict[tuple[str, ...], Quantity] = {}
        notes = []
        for run, data in self.state.data.items():
            if data.kind != "calorimetry":
                continue
            cell, syringe = (_amounts(self.state, run, in_cell) for in_cell in (True, False))
            titrants = [k for k in syringe if k not in cell]
            if len(titrants) != 1:
                continue
            (titrant,) = titrants
            under = self._factors(syringe[titrant], given)
            for held in (k for k in cell if k not in syringe):
                over = self._factors(cell[held], given)
                if not (over or (under and len(cell) == 1)):
                    continue
                row, note = self._n(held, titrant, _ratio(over, under), bool(under))
                names = (*over, *under)
                if names in rows:  # Several runs share it.
                    rows[names] = replace(rows[names], data=f"{rows[names].data}, {run}")
                else:
                    is_scale = not under and len(over) == 1 and f".scale.{held}" in names[0]
                    rows[names] = replace(row, data=run, key=names[0] if is_scale else "")
                notes.append(note)
        return list(rows.values()), notes

    def _factors(self, parameters: list[str], given: Mapping[str, float]) -> dict[str, Term]:
        """Those that are refined freely, each over its stated value. `[errors]` only widen σ."""
        errors, factors = self.as_stated, {}
        for name in parameters:
            stated = 1.0 if "scale" in name.split(".")[-2:] else given[name]
            is_free = errors.is_refined(errors.term(name))
            if stated and is_free and not is_systematic(errors.view.parameters[name]):
                factors[name] = errors.term(name) * (1.0 / stated)
        return factors

    def _n(self, held: str, titrant: str, n: Term, by_syringe: bool) -> tuple[Quantity, str]:
        in_cell, added = map(self.steps.notation.species, (held, titrant))
        complexes = [f for f in self.state.formulas.values() if held in f and titrant in f]
        trusted = f"K and ΔH rest on the stated concentration of {added}."
        if by_syringe:
            trusted = f"K and ΔH rest on the refined concentration of {added}."
        if all(formula[held] == formula[titrant] == 1 for formula in complexes):
            found = self.as_stated.quantity("N", f"{added} per {in_cell}", n)
            return found, f"N counts the sites on each {in_cell} in the cell. {trusted}"
        found = self.as_stated.quantity("Active fraction", f"of {in_cell}", n)
        return found, f"The active fraction is 1 if the model's stoichiometry holds. {trusted}"


def _amounts(state: State, run: str, in_cell: bool) -> dict[str, list[str]]:
    """Each component of the cell or the syringe, with the parameters that its amount is made of."""
    own = state.keyed_parameters(run)
    keys = ("vessel_molar", "vessel_mmol") if in_cell else ("burette_molar",)
    stocks = [
        STOCKS + key.removeprefix(_ADDED)
        for key, ml in state.data[run].inputs.items()
        if key.startswith(_ADDED) and isinstance(ml, int | float) == in_cell
    ]
    amounts = {}
    for k in state.study.components:
        sources = [[own[f"{key}.{k}"]] for key in keys if f"{key}.{k}" in own]
        sources += [[f"{stock}.{k}", f"{stock}.scale"] for stock in stocks]
        sources = [s for s in sources if s[0] in state.parameters and state.parameters[s[0]].value]
        if sources:
            # From several sources at once, only the factor on the whole is a factor on the amount.
            factors = [*(sources[0] if len(sources) == 1 else ()), own.get(f"scale.{k}", "")]
            amounts[k] = [name for name in factors if name in state.parameters]
    return amounts


def _ratio(over: Mapping[str, Term], under: Mapping[str, Term]) -> Term:
    if len(over) == 1 and not under:
        return next(iter(over.values()))
    powers = [(term, 1) for term in over.values()] + [(term, -1) for term in under.values()]
    value, by_logarithm = 1.0, Term()
    for term, power in powers:
        size = term.value or 1e-300
        value *= size**power
        by_logarithm += term * (power / size)
    return Term(value, (by_logarithm * value).gradient, is_linear=False)
