"""What solutions are made of, and the parameters on which their constants depend."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.arrays import LN10, Floats, Mask, Values, side_by_side
from solvers.equilibrium.activity import Activity, Corrections
from solvers.equilibrium.organic import is_organic
from solvers.equilibrium.temperature import USUAL_CELSIUS, van_t_hoff

LOG_BETA = "log_beta."
DELTA_H = "delta_h."
DELTA_CP = "delta_cp."
PROTONS = "protons."
CARBONATE = (" CO2", " HCO3", " CO3")  # No name of a user's begins with a space.

Formula = Mapping[str, int]


class Term(NamedTuple):
    """The part that one parameter has in a ln β of formation: sign × factor × its value."""

    reaction: int  # an index into `Chemistry.reactions`
    order: int  # 0 for a log β, 1 for a ΔH and 2 for a ΔCp: an index into `Chemistry.factors`
    sign: float  # −1 for a solid or a gas, whose parameters are those of dissolving


@dataclass(frozen=True)
class Phase:
    """A solid or a gas. Its constant, and its ΔH, are those of dissolving."""

    formula: Formula
    constant: str  # the parameter
    log_k: float = 0.0  # its value, where there is no such parameter


@dataclass(frozen=True)
class Chemistry:
    """The components, and the formula of each species and phase that is made from them."""

    components: tuple[str, ...]
    formulas: Mapping[str, Formula]
    phases: Mapping[str, Phase] = field(default_factory=dict)
    inert: tuple[str, ...] = ()  # ions that only add to the medium
    activity: Activity | None = None
    thermal: frozenset[str] = frozenset()  # each ΔH and ΔCp that is a parameter; the rest are 0
    reference_c: float = USUAL_CELSIUS  # the temperature at which the constants are given
    buffered: frozenset[str] = frozenset()  # each parameter that counts protons from a buffer
    # Suspected errors in fixed constants: each parameter is added to the log β of these species.
    errors: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Components, then species: the order of a speciation's columns."""
        return (*self.components, *self.formulas)

    @cached_property
    def reactions(self) -> tuple[str, ...]:
        """Each is named by its product. A component is formed from itself, with β = 1."""
        return (*self.names, *self.phases)

    @cached_property
    def matrix(self) -> Floats:
        """Reactions by components."""
        formulas = (*self.formulas.values(), *(phase.formula for phase in self.phases.values()))
        rows = [[formula.get(k, 0) for k in self.components] for formula in formulas]
        n = len(self.components)
        return np.vstack([np.eye(n), np.array(rows, dtype=float).reshape(len(rows), n)])

    @cached_property
    def stoichiometry(self) -> Floats:
        """Dissolved species by components."""
        return self.matrix[: len(self.names)]

    @cached_property
    def is_organic(self) -> Mask:
        """For each of `names`, whether it is in the organic phase."""
        return np.array([is_organic(self.formulas.get(name, {})) for name in self.names], bool)

    @cached_property
    def has_organic_species(self) -> bool:
        return any(map(is_organic, self.formulas.values()))

    def in_water(self, component: int) -> Floats:
        """How much of a component each of `names` holds in the aqueous phase."""
        return np.where(self.is_organic, 0.0, self.stoichiometry[:, component])

    def ln_volumes(self, phase_ratio: Floats | None) -> Floats:
        """Rows by reactions: ln of the volume that each product is in, over the aqueous volume.

        Added to ln β, it gives an organic species' amount in place of its concentration, so that
        two phases are solved like one. With no `phase_ratio` there is no such species.
        """
        ln_ratio = np.full(1, -np.inf) if phase_ratio is None else np.log(phase_ratio)
        ln_volumes = np.zeros((len(ln_ratio), len(self.reactions)))
        ln_volumes[:, np.flatnonzero(self.is_organic)] = ln_ratio[:, None]
        return ln_volumes

    @cached_property
    def constants(self) -> dict[str, int]:
        """The parameter name of each species' constant, and the species' column."""
        return {LOG_BETA + name: j for j, name in enumerate(self.formulas, len(self.components))}

    @cached_property
    def logarithms(self) -> frozenset[str]:
        """The parameters that are the logarithm of a constant."""
        return frozenset([*self.constants, *(phase.constant for phase in self.phases.values())])

    @cached_property
    def corrections(self) -> Corrections | None:
        if not (activity := self.activity):
            return None
        waters = None
        if activity.water:
            waters = [0.0] * len(self.components)
            waters += [activity.waters_of(name, formula) for name, formula in self.formulas.items()]
            waters += [activity.waters_of(name, p.formula) for name, p in self.phases.items()]
        return Corrections(
            activity,
            self.names,
            tuple(self.phases),
            self.inert,
            self.matrix,
            self.is_organic,
            waters,
        )

    @cached_property
    def parameters(self) -> frozenset[str]:
        """Those that act on every solution. A phase's own act only where it may form."""
        of_activity = self.corrections.parameters if self.corrections else ()
        of_species = (name for name, term in self.terms.items() if term.reaction < len(self.names))
        return frozenset([*of_species, *of_activity, *self.errors])

    @cached_property
    def terms(self) -> dict[str, Term]:
        """For each parameter that is part of a ln β, which part."""
        terms = {}
        for j, name in list(enumerate(self.reactions))[len(self.components) :]:
            phase = self.phases.get(name)
            own = (phase.constant if phase else LOG_BETA + name, DELTA_H + name, DELTA_CP + name)
            for order, parameter in enumerate(own):
                if order == 0 or parameter in self.thermal:
                    terms[parameter] = Term(j, order, -1.0 if phase else 1.0)
        return terms

    def celsius(self, temperature_c: float | None) -> float:
        """A data set's temperature, for which None means the reference."""
        return self.reference_c if temperature_c is None else temperature_c

    def factors(self, temperature_c: float | None) -> tuple[float, float, float]:
        """What a unit of log β, of ΔH and of ΔCp adds to ln β."""
        if temperature_c is None or not self.thermal:
            return LN10, 0.0, 0.0
        return LN10, *van_t_hoff(self.reference_c, temperature_c)

    def ln_beta(self, values: Values, temperature_c: float | None = None) -> Floats:
        """Of forming each reaction's product, before any correction for the medium.

        It is one for each reaction, or rows by reactions if any value has one for each row.
        """
        logs = [0.0] * len(self.components) + [values[name] for name in self.constants]
        for name, species in self.errors.items():
            for j in map(self.names.index, species):
                logs[j] = logs[j] + values[name]
        logs += [-values.get(phase.constant, phase.log_k) for phase in self.phases.values()]
        ln_beta = LN10 * side_by_side(logs)
        if self.thermal:
            factors = self.factors(temperature_c)
            shifts = [0.0] * len(logs)
            for name, (j, order, sign) in self.terms.items():
                if order:
                    shifts[j] = shifts[j] + sign * factors[order] * values[name]
            return ln_beta + side_by_side(shifts)
        return ln_beta

    def with_species(self, formulas: Mapping[str, Formula]) -> Chemistry:
        return replace(self, formulas=formulas)

    def with_carbonate(self, proton: str) -> Chemistry:
        """Counted from CO₂, so that it leaves the total of the proton as it was given.

        Its constants are for I = 0 if the activity model says so, or else for the medium in use.
        """
        if proton not in self._with_carbonate:
            co2, hco3, co3 = CARBONATE
            own = {hco3: {co2: 1, proton: -1}, co3: {co2: 1, proton: -2}}
            activity = self.activity
            if activity:
                references = dict.fromkeys(own, 0.0 if activity.carbonate else None)
                activity = replace(activity, references={**activity.references, **references})
                activity = replace(activity, waters={**activity.waters, **dict.fromkeys(own, 1)})
            self._with_carbonate[proton] = replace(
                self,
                components=(*self.components, co2),
                formulas={**own, **self.formulas},
                activity=activity,
            )
        return self._with_carbonate[proton]

    @cached_property
    def _with_carbonate(self) -> dict[str, Chemistry]:
        return {}
