"""BSTAC and STACO files: a model with its ionic strength terms, and then the titrations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from labledger import limits
from labledger.errors import InputError
from labledger.formats.fields import InputLine, lines_of
from labledger.formats.foreign import (
    IONS,
    SIGMA_COLUMN,
    ForeignSpecies,
    ForeignStudy,
    ForeignTitration,
    Formula,
    Value,
    component_names,
    exclusions,
)
from solvers.models.electrode import nernst_slope

_CONTROL_LINE = re.compile(r"[^\n]*\n[ \t]*(?:[0-9]+[ \t]+){5}\S+[ \t]+\S+[ \t]*\n[ \t]*[^\W\d]")
_COEFFICIENTS = ("c0", "c1", "d0", "d1", "e0", "e1")
_ELECTRODE = ("e0_mv", "junction_acid", "junction_base", "slope_mv")
_PROPAGATED, _UNIT, _GIVEN = range(3)
_E0_SHIFT = (
    "BSTAC also shifts E0 as the ionic strength leaves its nominal value, by a formula that is not "
    "known here; the study keeps E0 the same throughout a titration"
)


class _Lines:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._left = list(lines_of(text.rstrip(), source))[::-1]

    def __bool__(self) -> bool:
        return bool(self._left)

    def take(self, what: str) -> InputLine:
        if not self._left:
            raise InputError(f"{self.source}: the BSTAC file ends before {what}")
        return self._left.pop()


@dataclass(frozen=True)
class _Settings:
    components: list[str]
    charges: list[float]
    weights: int
    varies: bool  # whether the ionic strength does
    celsius: float
    window: tuple[float, float]  # of pH


def recognises(text: str) -> bool:
    """Whether a title is followed by seven numbers, and then by a name."""
    return bool(_CONTROL_LINE.match(text))


def read(text: str, source: str) -> ForeignStudy:
    lines = _Lines(text, source)
    title = lines.take("its title").text
    size, count, weights, varies = _controls(lines.take("the line of seven numbers"))
    names = [lines.take("the components' names").text for _ in range(size)]
    proton = next((k for k, name in enumerate(names) if name.upper() in ("H", "H+")), None)
    line = lines.take("the temperature")
    celsius, low, high = line.numbers("the temperature and the range of pH", 3)
    line.place.temperature(celsius)
    activity, refined = _activity(lines.take("the ionic strength"), celsius) if varies else ({}, [])
    line = lines.take("the charges")
    charges = line.numbers("the charges", size)
    is_whole = all(z.is_integer() and abs(z) <= 100 for z in charges)
    if varies and not is_whole:
        raise line.place.unsupported("a charge that is not a small whole number")
    settings = _Settings(
        component_names(names, proton), charges, weights, varies, celsius, (low, high)
    )
    species = _species(lines, count, settings, has_own_i=activity.get("reference_i", 0.0) < 0)
    if varies:
        activity["reference_i"] = max(activity["reference_i"], 0.0)
    titrations = list(_titrations(lines, settings))
    if len(sensed := {component for _, component in titrations}) != 1:
        cause = "electrodes that sense different components are not supported"
        raise InputError(f"{source}: {cause if sensed else 'the BSTAC file has no titration'}")
    named: dict[str, Value] = dict(zip(settings.components, map(int, charges), strict=True))
    return ForeignStudy(
        *(title, ["Converted from a BSTAC file."], settings.components, sensed.pop(), species),
        titrations=[titration for titration, _ in titrations],
        warnings=[f"{source}: {_E0_SHIFT}"] * varies,
        charges=named | {IONS: 1} if varies else named if is_whole else {},
        activity={**activity},
        refined_activity=refined,
    )


def _controls(line: InputLine) -> tuple[int, int, int, bool]:
    at = line.place
    _, size, count, weights, medium, reweighting, _ = line.numbers("BSTAC's control line", 7)
    if reweighting:
        raise at.unsupported(
            "reweighting", "write 0 as the sixth number, to keep the first weights"
        )
    if at.integer(medium, "ICD", 0, 2) == 2:
        raise at.unsupported("ICD = 2, an electrode that follows the ionic strength,")
    return (
        at.integer(size, "the number of components", 1, limits.COMPONENTS),
        at.integer(count, "the number of species", 0, limits.SPECIES),
        at.integer(weights, "the kind of weights", _PROPAGATED, _GIVEN),
        bool(medium),
    )


def _activity(line: InputLine, celsius: float) -> tuple[dict[str, float], list[str]]:
    """Zeros stand for BSTAC's defaults."""
    fields = line.fields("IREF, A, B, six coefficients and their flags", 15)
    reference, a, b, *given = (line.place.number(field, "a coefficient") for field in fields[:9])
    if not any(given):
        t = celsius - 25.0
        given = [0.11, round(0.20 - 0.0006 * t, 10), 0.0, round(-0.075 + 0.0007 * t, 10), 0.0, 0.0]
    keys = {"reference_i": reference} | ({"a": a, "b": b} if a or b else {"a": 0.5, "b": 1.5})
    keys |= {name: value for name, value in zip(_COEFFICIENTS, given, strict=True) if value}
    flags = zip(_COEFFICIENTS, fields[9:], strict=True)
    return keys, [name for name, flag in flags if line.place.flag(flag, f"the flag of {name}")]


def _species(
    lines: _Lines, count: int, settings: _Settings, has_own_i: bool
) -> list[ForeignSpecies]:
    read = [_one_species(lines.take("its last species"), settings, has_own_i) for _ in range(count)]
    overall: list[float] = []
    kept: dict[Formula, ForeignSpecies] = {}
    for number, (line, species, _, steps) in enumerate(read):
        if any(step >= number for step in steps):
            raise line.place.unsupported("a stepwise constant on a species that comes later")
        # The list names either every step, or the species that are joined.
        is_every_step = all(set(read[step][3]) <= set(steps) for step in steps)
        parts = (read[step][1].log_beta if is_every_step else overall[step] for step in steps)
        overall.append(round(species.log_beta + sum(parts), 10) if steps else species.log_beta)
    for (line, species, is_kept, _), log_beta in zip(read, overall, strict=True):
        if is_kept:
            kept[line.place.formula(map(float, species.formula), kept)] = replace(
                species, log_beta=log_beta
            )
    return list(kept.values())


def _one_species(
    line: InputLine, settings: _Settings, has_own_i: bool
) -> tuple[InputLine, ForeignSpecies, bool, list[int]]:
    """With whether it is kept, and the species from 0 whose constants are added to its own."""
    at, size, terms = line.place, len(settings.components), 3 * settings.varies
    has_own_i = settings.varies and (has_own_i or "(" in line.text)
    line = replace(line, text=line.text.replace("(", " ").replace(")", " "))
    least = 3 + has_own_i + 2 * terms + size
    listed = line.text.split()[least - 1 : least]
    count = at.integer(listed[0], "the count of steps", 0, limits.SPECIES) if listed else 0
    fields = iter(line.fields("a species", least + count))
    log_beta = at.number(next(fields), "log beta")
    reference = at.number(next(fields), "the reference ionic strength") if has_own_i else None
    own = {letter: at.number(next(fields), letter.upper()) for letter in "cde"[:terms]}
    formula = at.formula([next(fields) for _ in range(size)], ())
    key = at.integer(next(fields), "the species' key", -1, 1)
    refined = tuple(
        letter for letter in own if at.flag(next(fields), f"the flag of {letter.upper()}")
    )
    if refined and not any(own.values()):
        raise at.unsupported("refining C, D or E from the general rule", "give a starting value")
    steps = [
        at.integer(field, "a species' number", 1, limits.SPECIES) - 1 for field in [*fields][1:]
    ]
    own = own if any(own.values()) else {}
    return (
        line,
        ForeignSpecies(formula, log_beta, key == 1, "", reference, own, refined),
        key >= 0,
        steps,
    )


def _titrations(lines: _Lines, settings: _Settings) -> Iterator[tuple[ForeignTitration, str]]:
    """Each with the component that its electrode senses."""
    while lines:
        title, line = lines.take("a title").text, lines.take("the sensed component")
        number = line.fields("the component for percentages, and the sensed one", 2)[1]
        sensed = line.place.integer(number, "the sensed component", 0, len(settings.components)) - 1
        keys, refine = _amounts(lines, settings)
        line = lines.take("the volume")
        keys["v0_ml"], sigma_volume = line.numbers("V0 and its sigma", 2)
        line = lines.take("the electrode")
        electrode, sigma, flagged = _electrode(line, settings, sensed)
        is_emf = "e0_mv" in electrode
        keys |= {"temperature_c": settings.celsius, **electrode}
        sigma_key = "sigma_emf_mv" if is_emf else "sigma_ph"
        if settings.weights == _GIVEN:
            keys[sigma_key] = SIGMA_COLUMN
        elif settings.weights == _PROPAGATED:
            if not (sigma or sigma_volume):
                raise line.place.error("the sigmas of volume and reading are both 0: no weights")
            keys |= {sigma_key: sigma, "sigma_volume_ml": sigma_volume}
        points, marked = _points(lines, 2 + (settings.weights == _GIVEN))
        slope = electrode.get("slope_mv", nernst_slope(settings.celsius))
        ph = [(electrode["e0_mv"] - p[1]) / slope if is_emf else p[1] for p in points]
        low, high = settings.window
        outside = [n for n, x in enumerate(ph, 1) if (low or high) and not low <= x <= high]
        reasons = {f"outside pH {low:g} to {high:g}": outside, "marked in the BSTAC file": marked}
        keys |= {"exclude": exclusions(reasons), "refine": refine + flagged}
        stated = [(key, v, "") for key, v in keys.items() if v or key == "temperature_c"]
        titration = ForeignTitration(points, stated, True, "emf" if is_emf else "ph", title)
        yield titration, settings.components[sensed]


def _amounts(lines: _Lines, settings: _Settings) -> tuple[dict[str, Value], list[str]]:
    vessel: dict[str, Value] = {}
    burette: dict[str, Value] = {}
    refine = []
    for name in settings.components:
        line = lines.take(f"the amounts of {name}")
        vessel[name], burette[name], flag = line.numbers(f"the amounts of {name}, and a flag", 3)
        if flag > 1:
            hint = "write 1, convert, and use [shared] or [ties] in the study"
            raise line.place.unsupported(f"the flag {flag:g}, which ties parameters,", hint)
        refine += [f"vessel_molar.{name}"] * line.place.flag(f"{flag:g}", "an amount's flag")
    ions = lines.take("the inert ions").numbers("the inert ions, and the nominal I", 3)
    if settings.varies:
        vessel[IONS], burette[IONS], _ = ions
    tables = {"vessel_molar": vessel, "burette_molar": burette}
    return {key: {k: c for k, c in table.items() if c} for key, table in tables.items()}, refine


def _electrode(
    line: InputLine, settings: _Settings, sensed: int
) -> tuple[dict[str, float], float, list[str]]:
    """The keys that are not zero, the reading's σ, and the keys to refine."""
    e0, sigma, *rest = line.numbers("E0, its sigma, two junctions, a slope and four flags", 9)
    keys = {key: value for key, value in zip(_ELECTRODE, (e0, *rest), strict=False) if value}
    flags = zip(_ELECTRODE, line.text.split()[5:], strict=True)
    refine = [key for key, flag in flags if line.place.flag(flag, f"the flag of {key}")]
    if not e0 and (refine or keys.keys() - {"slope_mv"}):
        raise line.place.unsupported("a junction term or a refined calibration, with pH readings,")
    if e0 and "slope_mv" not in keys and settings.charges[sensed] not in (0, 1):
        hint = "give the slope"
        raise line.place.unsupported("Nernst's slope for an ion whose charge is not +1", hint)
    return keys if e0 else {}, sigma, refine


def _points(lines: _Lines, width: int) -> tuple[list[tuple[float, ...]], list[int]]:
    """Up to the one that is marked as the last; and the rows that are marked as excluded."""
    points: list[tuple[float, ...]] = []
    excluded, mark = [], 0
    while mark != 1:
        line = lines.take("a point that is marked 1, as the last of its titration")
        *point, flag = line.numbers("a point and its mark", width + 1)
        points.append(tuple(point))
        mark = line.place.integer(flag, "a point's mark", -1, 1)
        excluded += [len(points)] * (mark == -1)
    return points, excluded
