"""A state's model as a whole database, with which PHREEQC finds the same concentrations.

Three of PHREEQC's habits have to be undone for that.

- It gives every species an activity coefficient. So each has a `-gamma`, which sets
  log γ = −A·z²·√I/(1 + B·å·√I) + b·I to what the study has, or with a huge å to 0.
- It always lowers water's activity. So H₂O is in an equation only if the study allows for that.
  Otherwise the equation is unbalanced, and has `-no_check`.
- Its constants are for I = 0, and its gases are in atmospheres.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from labledger._version import VERSION
from labledger.analysis.chemistry import chemistry_of
from labledger.analysis.conversion import differ
from labledger.errors import InputError
from labledger.formats.phreeqc.equations import WATER, Term, is_balanced, split_name
from labledger.formats.phreeqc.log_k import LOG_BAR_PER_ATM, STANDARD_CELSIUS, LogK
from labledger.formats.phreeqc.reader import NO_GAMMA
from labledger.history.model import ACTIVITY, DELTA_CP, DELTA_H, LOG_BETA, LOG_K, LOG_KSP, ORGANIC
from labledger.history.numbers import with_sigma
from labledger.history.ranges import brief
from labledger.history.state import State
from labledger.report.phreeqc_names import Names
from labledger.report.spelling import in_ascii
from solvers.activity.base import debye_huckel_a
from solvers.arrays import LN10, Floats
from solvers.equilibrium.activity import WATER_A

_SIT_B, _DAVIES = 1.5, 0.3  # which PHREEQC fixes
_SAME_A, _ROUNDED_A = 0.0002, 0.003  # how far a stated A may be from water's, unsaid and at all

# PHREEQC cannot do without these. The last two are negligible at its default pe.
_MASTERS_OF_WATER = """\
H       H+    -1  H  1.008
H(0)    H2     0  H
H(1)    H+    -1  0
E       e-     0  0  0
O       H2O    0  O  16.0
O(0)    O2     0  O
O(-2)   H2O    0  0"""
_SPECIES_OF_WATER = """\
e- = e-
H2O = H2O
2 H2O = O2 + 4 H+ + 4 e-
    -log_k -86.08
2 H+ + 2 e- = H2
    -log_k -3.15"""


def database_text(state: State, event: str) -> tuple[str, list[str]]:
    """With any warnings, which its heading repeats."""
    _refuse_what_has_no_counterpart(state)
    writer = _Writer(state)
    doubts = list(writer.doubts())
    return "\n".join([*writer.heading(event, doubts), *writer.blocks(), "END", ""]), doubts


def _refuse_what_has_no_counterpart(state: State) -> None:
    study, values = state.study, state.values
    if not study.components:
        raise InputError("this study has no components, so it has no model for PHREEQC")
    if organic := [name for name, formula in state.formulas.items() if ORGANIC in formula]:
        raise InputError(f"PHREEQC has no second liquid phase, which {brief(organic)} needs")
    if not (activity := study.activity):
        return
    if activity.model not in ("davies", "extended", "sit"):
        raise InputError(
            f"PHREEQC has no counterpart of the model '{activity.model}'",
            "choose another model in [activity], and fit again",
        )
    if activity.model == "sit" and values[ACTIVITY + "b"] != _SIT_B:
        raise InputError(f"PHREEQC's SIT has B = {_SIT_B}, and this has {values[ACTIVITY + 'b']:g}")
    if _error_of_a(state) > _ROUNDED_A:
        raise InputError("PHREEQC always takes water's A, and activity.a is another")
    for key, *of in activity.coefficients:
        name = ACTIVITY + ".".join((key, *of))
        if key in ("d", "d0", "d1", "e", "e0", "e1") and values[name]:
            raise InputError(f"PHREEQC has no term in I^1.5 or I², which {name} needs")
        if key == "c" and of[0] in (*study.solids, *study.gases):
            raise InputError(f"PHREEQC gives a solid or a gas no term in I, which {name} needs")


def _error_of_a(state: State) -> float:
    waters = debye_huckel_a(chemistry_of(state).reference_c)
    return abs(state.values.get(ACTIVITY + "a", waters) - waters)


def _debye_huckel_b(celsius: float) -> float:
    """Water's, in (kg/mol)^½ per ångström. It is within 0.0001 of PHREEQC's from 0 to 99 °C."""
    t = celsius - 25.0
    return 0.32849 + 1.605e-4 * t + 3.0e-7 * t * t


class _Writer:
    def __init__(self, state: State) -> None:
        self.state, self.study, self.values = state, state.study, state.values
        self.chemistry, self.names = chemistry_of(state), Names.of(state)
        self.celsius = self.chemistry.reference_c
        self.model = self.study.activity.model if self.study.activity else None
        self.species = [n for n in state.species if self.values[LOG_BETA + n] > -math.inf]
        self.from_reference = self._from_reference()

    @property
    def _is_set_for_one_temperature(self) -> bool:
        """PHREEQC's B follows the temperature and its b does not, unlike their counterparts."""
        davies = self.values.get(ACTIVITY + "davies", _DAVIES)
        return self.model == "extended" or davies != _DAVIES

    def doubts(self) -> Iterator[str]:
        state = self.state
        if state.data and state.in_play and not (state.fit and state.fit.converged):
            yield "this state has no converged fit, so its refined constants are only guesses"
        constants = (LOG_BETA, LOG_KSP, LOG_K, DELTA_H, DELTA_CP, ACTIVITY)
        undetermined = state.fit.undetermined if state.fit else ()
        if vague := [name for name in undetermined if name.startswith(constants)]:
            yield f"the fit did not determine {brief(vague)}"
        if held := [name for name, data in state.data.items() if "ionic_strength" in data.inputs]:
            yield f"{brief(held)} holds its ionic strength, which PHREEQC finds from the ions given"
        celsius = [data.options.get("temperature_c") for data in state.data.values()]
        if self._is_set_for_one_temperature and any(differ(t, self.celsius) for t in celsius):
            yield (
                f"the activity coefficients match only at {self.celsius:g} °C, and some data are "
                "at another temperature"
            )
        if self.model and _error_of_a(state) > _SAME_A:
            yield (
                f"PHREEQC takes water's A, which is {_error_of_a(state):.2g} from activity.a, "
                "so its concentrations will differ slightly"
            )

    def heading(self, event: str, doubts: list[str]) -> Iterator[str]:
        study = self.study
        paragraphs = [
            f"{study.title or study.name}. Written by labledger {VERSION} from event {event}.",
            f"The constants were found for {study.conditions()}."
            if str(study.conditions())
            else "The study does not state its medium or temperature.",
            *self._directions(),
            *(f"Warning: {doubt}." for doubt in doubts),
        ]
        for paragraph in paragraphs:
            yield from (f"# {line}" for line in textwrap.wrap(_plain(paragraph), 96))

    def _directions(self) -> Iterator[str]:
        if not self.model:
            yield (
                "They are concentration constants, so every activity coefficient is switched off, "
                "and pH is -log[H+]. Give totals in mol/L as if they were mol/kgw, and read "
                "molalities as mol/L. Do not mix these species with another database's."
            )
        elif any("molal_per_molar" in data.inputs for data in self.state.data.values()):
            yield "They are molal. Give totals in mol/kgw: mol/L times molal_per_molar."
        else:
            yield "Give totals in the study's own units as if they were mol/kgw."
        if self.model:
            yield "Here they are for I = 0. List the medium's ions. The pH is of activity."
        if self._is_set_for_one_temperature:
            yield f"The activity coefficients are set for {self.celsius:g} °C, and drift elsewhere."
        if self.model == "extended":
            yield "That model has no single-ion activities, so compare by the molality of H+."
        if not self.study.charges:
            yield "The study gives no charges. Those here have no effect on the concentrations."
        if lacking := [n for n in self.species if DELTA_H + n not in self.values]:
            yield f"There is no enthalpy for {brief(lacking)}."
        yield "Each element weighs 1 g/mol here, so give amounts in moles and never by mass."

    def blocks(self) -> Iterator[str]:
        names, study = self.names, self.study
        yield from ("", "SOLUTION_MASTER_SPECIES", _MASTERS_OF_WATER)
        for name in study.solutes:
            if name != names.proton:
                element = names.elements[name]
                yield f"{element:7} {names.solutes[name]:6} 0  {element}  1.0  # {_plain(name)}"
        yield from ("", "SOLUTION_SPECIES")
        if not names.proton:
            yield "H+ = H+"
        for name in study.solutes:
            yield f"{names.solutes[name]} = {names.solutes[name]}"
            yield from self._gamma(name)
        yield _SPECIES_OF_WATER
        for name in self.species:
            yield from ("", *self._species(name))
        if names.phases:
            yield from ("", "PHASES")
        for name in names.phases:
            yield from self._phase(name)
        if self.model == "sit":
            yield from ("", "SIT", "-epsilon", *self._epsilon())

    def _species(self, name: str) -> Iterator[str]:
        product = self.names.solutes[name]
        taken, released = self._sides(name)
        left = _side(taken) if taken else f"- {_side(released, ' - ')}"
        right = _side([(product, 1.0), *(released if taken else [])])
        yield f"# {_plain(name)}"  # Beside the equation, it would be read as a citation.
        yield f"{left} = {right}"
        yield from self._constant(LOG_BETA, name, product, self._log_k(LOG_BETA, name))
        yield from self._gamma(name)

    def _phase(self, name: str) -> Iterator[str]:
        formula = self.state.reactions[name]
        lost = {component for component, n in formula.items() if n < 0}
        if lost - {self.names.proton} or lost == formula.keys():
            raise InputError(
                f"PHREEQC needs a formula for {name}, which has a negative coefficient"
            )
        product = self.names.formula(formula)
        taken, released = self._sides(name)
        if gas := self.study.gases.get(name):
            index = math.log10(gas.pressure_bar) - LOG_BAR_PER_ATM
            yield f"# {gas.pressure_bar:g} bar is an SI of {index:.5f}"
            yield self.names.phases[name]
            log_k = self._log_k(LOG_K, name).plus(LogK.of(LOG_BAR_PER_ATM))
        else:
            yield self.names.phases[name]
            log_k = self._log_k(LOG_KSP, name)
        yield f"    {_side([(product, 1.0), *released])} = {_side(taken)}"
        yield from self._constant(LOG_K if gas else LOG_KSP, name, product, log_k)

    def _terms(self, name: str) -> list[Term]:
        """What forms it."""
        formula, activity = self.state.reactions[name], self.chemistry.activity
        terms: list[Term] = [(self.names.solutes[k], n) for k, n in formula.items()]
        if activity and activity.water and (waters := activity.waters_of(name, formula)):
            terms.append((WATER, waters))
        return terms

    def _sides(self, name: str) -> tuple[list[Term], list[Term]]:
        """What its forming takes up, and what it releases."""
        terms = self._terms(name)
        return [(s, n) for s, n in terms if n > 0], [(s, -n) for s, n in terms if n < 0]

    def _log_k(self, prefix: str, name: str) -> LogK:
        solid = self.study.solids.get(name)
        value = self.values.get(prefix + name, solid.log_ksp if solid else math.nan)
        if not math.isfinite(value):
            raise InputError(f"{prefix}{name} is {value}, which PHREEQC cannot take", "fix it")
        thermal = (self.values.get(key + name, 0.0) for key in (DELTA_H, DELTA_CP))
        log_k = LogK.van_t_hoff(self.celsius, value, *thermal)
        return log_k.plus(self.from_reference.get(name, LogK()), 1 if prefix == LOG_BETA else -1)

    def _from_reference(self) -> dict[str, LogK]:
        """What each log β gains from its reference_i to I = 0. Like A, it is a parabola in T."""
        corrections, activity = self.chemistry.corrections, self.study.activity
        references = [activity.reference_i, *activity.references.values()] if activity else []
        if not (corrections and any(references)):
            return {}
        values = {key: self.values[name] for name, key in corrections.parameters.items()}
        pure_water = np.zeros((1, corrections.to_medium.shape[1]))

        def shifts(celsius: float) -> Floats:
            coefficients = {WATER_A: debye_huckel_a(celsius)} | values
            return corrections.shifts(coefficients, pure_water, np.ones(1))[0] / LN10

        return dict(
            zip(self.chemistry.reactions, LogK.parabolas(self.celsius, shifts), strict=False)
        )

    def _constant(self, prefix: str, name: str, product: str, log_k: LogK) -> Iterator[str]:
        yield f"    -log_k {log_k.at(STANDARD_CELSIUS):.10g}{self._origin(prefix + name)}"
        if log_k.follows_temperature:
            yield f"    -delta_h {log_k.delta_h(STANDARD_CELSIUS):.10g} kJ"
        if abs(log_k.delta_cp(STANDARD_CELSIUS)) > 0:
            yield "    -analytic " + " ".join(f"{a + 0.0:.13g}" for a in log_k.a)
        if not is_balanced([(product, -1.0), *self._terms(name)]):
            yield "    -no_check"

    def _origin(self, name: str) -> str:
        notes = []
        if sigma := self.state.sigma(name):
            notes.append(f"fitted as {with_sigma(self.values[name], sigma)}")
        if name in self.values and (citation := self.study.citations.get(name)):
            notes.append(citation.describe(self.values[name]))
        return f"  # {_plain(', '.join(notes))}" if notes else ""

    def _gamma(self, name: str) -> Iterator[str]:
        z = split_name(self.names.solutes[name])[1]
        per_angstrom = _debye_huckel_b(self.celsius)
        if not self.model:
            yield f"    -gamma {NO_GAMMA} 0"
        elif self.model == "extended":
            size = self.values[ACTIVITY + "b"] / per_angstrom
            yield f"    -gamma {size:.8g} {self._extended_slope(name):.8g}"
        elif self.model == "davies" and not (z and self.values[ACTIVITY + "davies"] == _DAVIES):
            slope = debye_huckel_a(self.celsius) * z * z * self.values[ACTIVITY + "davies"]
            yield f"    -gamma {1.0 / per_angstrom:.8g} {slope:.8g}"

    def _extended_slope(self, name: str) -> float:
        """A b for each solute, such that every reaction's C is Σ ν·b − b(product)."""
        if (own := self.values.get(f"{ACTIVITY}c.{name}")) is not None:
            formula = self.state.formulas[name]
            return sum(n * self._extended_slope(k) for k, n in formula.items()) - own
        z = split_name(self.names.solutes[name])[1]
        return self.values[ACTIVITY + "c0"] + self.values[ACTIVITY + "c1"] * z * z

    def _epsilon(self) -> Iterator[str]:
        """PHREEQC counts a pair once for each of its members, and so twice if they are the same."""
        assert self.study.activity
        present = {*self.study.solutes, *self.species}
        for key, *pair in self.study.activity.coefficients:
            if key == "epsilon" and present.issuperset(pair):
                name = ACTIVITY + ".".join((key, *pair))
                epsilon = self.values[name] / (2.0 if pair[0] == pair[1] else 1.0)
                first, second = (self.names.solutes[solute] for solute in pair)
                yield f"    {first:12} {second:12} {epsilon:.10g}{self._origin(name)}"


def _side(terms: list[Term], joint: str = " + ") -> str:
    return joint.join(name if n == 1 else f"{n:g} {name}" for name, n in terms)


def _plain(text: str) -> str:
    """For a comment: one line of ASCII, with nothing that PHREEQC might act on."""
    spelled = "".join(map(in_ascii, " ".join(text.split())))
    return spelled.replace(";", ",").replace("\\", "/")
