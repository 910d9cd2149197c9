"""What the numbers of a LETAGROP deck mean in NYTIT, its program for emf titrations."""

import math
import re
import string

from labledger.errors import InputError
from labledger.formats.deck import follow
from labledger.formats.deck_settings import Constant, DeckSettings, Group
from labledger.formats.foreign import ForeignSpecies, ForeignStudy, ForeignTitration, Formula, Value

_OPENING = re.compile(
    r"\s*(?:14[, \t]*\n[^\n]*\n\s*[0-9]{1,2}[,\s]|9[,\s]+[0-9][,\s]+(?:6|14)[,\s])"
)
# The E0 of a deck goes with NYTIT's own slope, which has the 1986 values of R and F.
_SLOPE_MV_PER_K = 1000 * math.log(10) * 8.314510 / 96485.309
_TOTAL_H, _EMF = 1, 4
_JUNCTIONS = {1: "junction_acid", 2: "junction_base"}
_IMPURITY, _WATER = 3, 4

# The parameters of a set.
_E0, _E0_OF_B, _VESSEL_H, _BURETTE_H, _ALL_H, _FACTOR_OF_B = 1, 2, 3, 4, 5, 8
_SET_SLOTS = ("E0", "E0B", "dH0", "dHT", "dH", "impurity in the vessel", "impurity", "x")
_REFINE = {
    _E0: "e0_mv",
    _VESSEL_H: "vessel_molar.H",
    _BURETTE_H: "burette_molar.H",
    _FACTOR_OF_B: "scale.B",
}


def recognises(text: str) -> bool:
    """Whether the text opens as a deck does: with a line of text, or with the type and the data."""
    return bool(_OPENING.match(text))


def read(text: str, source: str) -> ForeignStudy:
    deck = follow(text, source)
    now, warnings = deck.settings, list(deck.warnings)
    _check_problem(now)
    components = _component_names((len(now.groups[0].values) - 2) // 2)
    species = _species(now, len(components), warnings)
    junctions = [key for slot, key in _JUNCTIONS.items() if (0, slot) in now.varied]
    shared = junctions if len(now.in_use) > 1 else []
    titrations = [
        _titration(now, number, components, [] if shared else junctions)
        for number in range(1, len(now.groups) + 1)
    ]
    candidates = _candidates(now, species, len(components))
    warnings += _differences(now)
    texts = [text for text in deck.texts if re.search(r"\w", text)]
    comments = [
        "Converted from a LETAGROP NYTIT deck, with the settings of its last refinement.",
        "A deck has no names, so its components are called " + ", ".join(components) + ".",
        *texts[1:],
    ]
    title = texts[0] if texts else ""
    factor = now.rejection_factor or 0.0
    return ForeignStudy(
        title, comments, components, "H", species, titrations, shared, candidates, factor, warnings
    )


def _check_problem(now: DeckSettings) -> None:
    at = now.place
    if not now.groups:
        raise InputError(f"{at.source}: the deck has no data (command 6)")
    if len(now.constants) < _WATER:
        raise InputError(
            f"{at.source}: the deck lacks its first four constants (command 7)",
            "they are j_acid, j_alkaline, the K of an impurity, and Kw",
        )
    if _E0 not in now.group_slots or {len(v) for v in now.group_slots.values()} != {
        len(now.groups)
    }:
        raise InputError(f"{at.source}: the deck does not give the parameters of every set")
    if any(slot > len(now.constants) for group, slot in now.varied if not group):
        raise at.error("a constant that is to be varied is no longer in the list")
    if now.residual not in (_TOTAL_H, _EMF):
        raise at.unsupported(
            f"the residual (val) {now.residual}", "use 18,1 for total H or 18,4 for the emf"
        )
    for number, value in enumerate(now.common_values[2:], start=3):
        # The second is the charge of B, which only a second electrode needs. The rest are switches.
        if value:
            raise InputError(f"{at.source}: common value {number} ({value:g}) is not supported")
    if (0, _IMPURITY) in now.varied:
        raise at.unsupported("refining the K of an impurity acid (constant 3)")


def _component_names(count: int) -> list[str]:
    """LETAGROP's own letters, but with H for A."""
    letters = [letter for letter in string.ascii_uppercase if letter not in "AHO"]
    return ["H", *letters, *(f"Z{letter.lower()}" for letter in letters)][:count]


def _formula(constant: Constant, size: int, earlier: list[Formula]) -> Formula:
    if len(constant.coefficients) < size or any(constant.coefficients[size:]):
        raise constant.place.error(
            f"a constant has {len(constant.coefficients)} coefficients for {size} components"
        )
    return constant.place.formula(constant.coefficients[:size], earlier)


def _species(now: DeckSettings, size: int, warnings: list[str]) -> list[ForeignSpecies]:
    species: list[ForeignSpecies] = []
    for slot, constant in enumerate(now.constants[_WATER - 1 :], start=_WATER):
        at, refined = constant.place, (0, slot) in now.varied
        if constant.k < 0:
            raise at.unsupported(f"a negative equilibrium constant (number {slot})")
        if not constant.k and not refined:
            warnings.append(f"{at}: constant {slot} is fixed at 0, so its species is left out")
            continue
        if not constant.k:
            warnings.append(f"{at}: constant {slot} starts from its power of ten, and not from 0")
        if refined and slot in now.unprotected:
            warnings.append(
                f"{at}: constant {slot} may turn negative in the deck; for that, name its species "
                "in `--method letagrop --option unprotected=...`"
            )
        formula = _formula(constant, size, [other.formula for other in species])
        log_beta = round(math.log10(constant.k or 1) + constant.exponent, 12)
        comment = f"constant {slot}: {constant.k!r} * 10^{constant.exponent:g}"
        species.append(ForeignSpecies(formula, log_beta, refined, comment))
    water = now.constants[_WATER - 1]
    is_water = water.k and water.coefficients[0] == -1 and not any(water.coefficients[1:])
    if (now.constants[1].k or (0, 2) in now.varied) and not is_water:
        raise water.place.error("j_alkaline needs Kw, and constant 4 is not that")
    return species


def _candidates(now: DeckSettings, species: list[ForeignSpecies], size: int) -> list[Formula]:
    formulas = [one.formula for one in species]
    for constant in now.candidates:
        formulas.append(_formula(constant, size, formulas))
    return formulas[len(species) :]


def _titration(
    now: DeckSettings, number: int, components: list[str], refine: list[str]
) -> ForeignTitration:
    group = now.groups[number - 1]
    slots = {slot: values[number - 1] for slot, values in now.group_slots.items()}
    varied = sorted(slot for owner, slot in now.varied if owner == number)
    _check_set(group, number, slots, varied)
    keys = _composition(group, components, slots)
    temperature = now.common_values[0]
    slope = round(_SLOPE_MV_PER_K * (temperature + 273.15), 9)
    keys += [("e0_mv", slots[_E0], ""), ("slope_mv", slope, f"NYTIT's, at {temperature:g} deg C")]
    for slot, key in _JUNCTIONS.items():
        constant = now.constants[slot - 1]
        if constant.exponent and constant.k:
            raise constant.place.unsupported(
                "a power of ten on a junction constant", "write the whole value, and the power 0"
            )
        if constant.k or (0, slot) in now.varied:
            keys.append((key, constant.k, "mV/M"))
    if now.residual == _TOTAL_H:
        keys.append(("residual", "total_h", "in mmol/L"))
    if refine := [_REFINE[slot] for slot in varied] + refine:
        keys.append(("refine", refine, ""))
    return ForeignTitration(group.points, keys, number in now.in_use)


def _check_set(group: Group, number: int, slots: dict[int, float], varied: list[int]) -> None:
    *concentrations, v0, volume_factor = group.values
    if v0 <= 0 or volume_factor < 0:
        raise group.place.error(f"set {number} needs V0 above 0, and fV not below 0")
    usable = set(_REFINE)
    if len(concentrations) == 2:
        usable.remove(_FACTOR_OF_B)
    if not volume_factor:
        usable.remove(_BURETTE_H)
    for slot in varied:
        if slot not in usable:
            raise group.place.unsupported(f"refining {_slot_name(slot)} of set {number}")
    for slot, value in slots.items():
        # E0B belongs to a second electrode, and has no effect without one.
        if value and slot not in (*usable, _ALL_H, _BURETTE_H, _E0_OF_B):
            raise group.place.unsupported(f"a value for {_slot_name(slot)} of set {number}")
    if slots.get(_FACTOR_OF_B, 0) <= -1:
        raise group.place.error(f"{_slot_name(_FACTOR_OF_B)} of set {number} must be above -1")


def _composition(
    group: Group, components: list[str], slots: dict[int, float]
) -> list[tuple[str, Value, str]]:
    """The solutions, with the corrections to total H folded in.

    With d = V0 / (V0 + fV·V), the deck adds dH0·d + dHT·(1 − d) + dH to total H. That is
    dH0 + dH more in the vessel, and fV·(dHT + dH) more in the burette.
    """
    *concentrations, v0, volume_factor = group.values
    vessel, burette = concentrations[: len(components)], concentrations[len(components) :]
    in_vessel = slots.get(_VESSEL_H, 0) + slots.get(_ALL_H, 0)
    in_burette = volume_factor * (slots.get(_BURETTE_H, 0) + slots.get(_ALL_H, 0))
    keys: list[tuple[str, Value, str]] = [("v0_ml", v0, "")]
    for key, values, more in (
        ("vessel_molar", vessel, in_vessel),
        ("burette_molar", burette, in_burette),
    ):
        comment = f"H is {values[0]!r} and a correction of {more:g}" if more else ""
        values[0] += more
        if not math.isfinite(values[0]):
            raise group.place.error("the correction to total H is too large")
        keys.append((key, dict(zip(components, values, strict=True)), comment))
    if volume_factor != 1:
        keys.append(("volume_factor", volume_factor, "total volume = v0_ml + this * volume"))
    if x := slots.get(_FACTOR_OF_B):
        keys.append(("scale", {"B": 1 + x}, ""))
    return keys


def _differences(now: DeckSettings) -> list[str]:
    """The ways in which a fit of the study may differ from the deck's own run."""
    notes = []
    held = sorted(p for p in now.moved - now.varied if not p[0] or p[0] in now.in_use)
    if held:
        names = [f"{_slot_name(s)} of set {g}" if g else f"constant {s}" for g, s in held]
        notes.append(
            "the last refinement holds what earlier ones moved, but the study holds the deck's"
            f" starting value of {', '.join(names[:12])}{', ...' if len(names) > 12 else ''};"
            " refine these too, or copy their values from LETAGROP's output"
        )
    if len(now.in_use) < len(now.groups):
        used = f"{now.in_use[0]} to {now.in_use[-1]}"
        notes.append(f"only sets {used} are refined, so the others are commented out in the study")
    if now.candidates:
        notes.append("the selector's candidates are kept, but not the guesses at their constants")
    return [f"{now.place}: {note}" for note in notes]


def _slot_name(slot: int) -> str:
    return f"parameter {slot}" + (f" ({_SET_SLOTS[slot - 1]})" if slot <= len(_SET_SLOTS) else "")
