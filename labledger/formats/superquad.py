"""SUPERQUAD files: a model, then three blocks of lines for each titration.

Only what real files show is taken. A field whose meaning is not established must have the value
that it has in those files.
"""

import re
from collections.abc import Iterator
from itertools import islice

from labledger import limits
from labledger.errors import InputError
from labledger.formats.fields import InputLine, lines_of
from labledger.formats.foreign import (
    ForeignSpecies,
    ForeignStudy,
    ForeignTitration,
    Formula,
    Value,
    plain_names,
)
from labledger.tables.notes import quote
from solvers.models.electrode import nernst_slope

_CONTROL_LINE = re.compile(r"[^\n]*\n[ \t]*(?:-?[0-9]+[ \t]+){3}-?[0-9]+[ \t]*\n[ \t]*[^\s]")
_CONTROLS = {0: ("iteration limit", 20), 1: ("print level", 6), 3: ("weight mode", 0)}
_ANY = 1_000_000


def recognises(text: str) -> bool:
    """Whether a title is followed by four whole numbers, and then by something other than one."""
    match = _CONTROL_LINE.match(text)
    return match is not None and bool(re.search(r"[^\W\d]", text[match.end() - 1 :][:40]))


def read(text: str, source: str) -> ForeignStudy:
    lines = lines_of(text, source)
    title, control = _take(lines, 2, source, "the line of four whole numbers")
    *named, degrees = _take(lines, _component_count(control) + 1, source, "the temperature")
    components = _components(named)
    [celsius] = degrees.fields("the temperature", 1)
    temperature = degrees.place.temperature(degrees.place.number(celsius, "the temperature"))
    species = _species(_block(lines), len(components))
    read_titrations = [_titration(b, components, temperature) for b in _titrations(lines, source)]
    sensed = {component for _, component in read_titrations}
    if len(sensed) > 1:
        raise InputError(
            f"{source}: electrodes that sense different components"
            f" ({', '.join(sorted(sensed))}) are not supported"
        )
    renamed = zip(components, named, strict=True)
    comments = ["Converted from a SUPERQUAD file."] + [
        f"The component {new} is {old.text} there." for new, old in renamed if new != old.text
    ]
    titrations = [titration for titration, _ in read_titrations]
    return ForeignStudy(title.text, comments, components, sensed.pop(), species, titrations)


def _take(lines: Iterator[InputLine], count: int, source: str, last: str) -> list[InputLine]:
    if len(taken := list(islice(lines, count))) < count:
        raise InputError(f"{source}: the SUPERQUAD file ends before {last}")
    return taken


def _block(lines: Iterator[InputLine]) -> list[InputLine]:
    """The lines up to the next blank one, which is used up."""
    block = []
    while (line := next(lines, None)) and line.text:
        block.append(line)
    return block


def _component_count(line: InputLine) -> int:
    fields = line.fields("the control line of a SUPERQUAD file", 4)
    for index, (meaning, usual) in _CONTROLS.items():
        if line.place.number(fields[index], f"the {meaning}") != usual:
            raise line.place.unsupported(
                f"{fields[index]} as control number {index + 1} (probably the {meaning})",
                f"only {usual} has a known meaning; write that, if it suits your data",
            )
    return line.place.integer(fields[2], "the number of components", 1, limits.COMPONENTS)


def _components(lines: list[InputLine]) -> list[str]:
    for line in lines:
        if not line.text:
            raise line.place.error("expected the name of a component, but the line is blank")
    protons = [line for line in lines if line.text.upper() == "PROTON"]
    protons += [line for line in lines if line.text.upper() in ("H", "H+")]
    if not protons:
        return plain_names(line.text for line in lines)
    others = iter(plain_names((line.text for line in lines if line is not protons[0]), ["H"]))
    return ["H" if line is protons[0] else next(others) for line in lines]


def _species(block: list[InputLine], size: int) -> list[ForeignSpecies]:
    species: dict[Formula, ForeignSpecies] = {}
    for line in block:
        at = line.place
        log_beta, *counts, key = line.fields("log beta, the coefficients and a key", size + 2)
        formula = at.formula(counts, species)
        if at.number(key, "the key") not in (0, 1):
            raise at.unsupported(f"the species key {key}", "1 refines a constant and 0 fixes it")
        species[formula] = ForeignSpecies(
            formula, at.number(log_beta, "log beta"), at.number(key, "") > 0
        )
    return list(species.values())


def _titrations(lines: Iterator[InputLine], source: str) -> Iterator[list[list[InputLine]]]:
    """The amounts, the electrode and the points of each titration."""
    count = 0
    while amounts := _block(lines):
        count += 1
        blocks = [amounts, _block(lines), _block(lines)]
        if not all(blocks):
            raise amounts[0].place.error(
                f"titration {count} lacks its {'points' if blocks[1] else 'volume and electrode'}",
                "a titration is three blocks, and exactly one blank line closes each",
            )
        yield blocks
    if more := next((line for line in lines if line.text), None):
        raise more.place.error(
            f"{quote(more.text)} follows the blank lines that end the file",
            "leave exactly one blank line between blocks",
        )
    if not count:
        raise InputError(f"{source}: the SUPERQUAD file has no titration")


def _titration(
    blocks: list[list[InputLine]], components: list[str], temperature: float
) -> tuple[ForeignTitration, str]:
    """A titration, and the component that its electrode senses."""
    amounts, (vessel, *electrodes), points = blocks
    mmol, burette, refine = _amounts(amounts, components)
    v0, sigma_v = (vessel.place.number(f, "a volume") for f in vessel.fields("V0 and its sigma", 2))
    if v0 <= 0 or sigma_v < 0:
        raise vessel.place.error("V0 must be above 0, and its sigma must not be negative")
    if not electrodes:
        raise vessel.place.error("expected the electrode on the next line")
    if len(electrodes) > 1:
        raise electrodes[1].place.unsupported("a second electrode")
    electrons, sensed, e0, sigma_e = _electrode(electrodes[0], len(components))
    if not sigma_e and not sigma_v:
        raise electrodes[0].place.error("the sigmas of volume and emf are both 0: no weights")
    keys: list[tuple[str, Value, str]] = [
        ("v0_ml", v0, ""),
        ("vessel_mmol", mmol, ""),
        ("burette_molar", burette, "negative H is strong base" if "H" in burette else ""),
        ("temperature_c", temperature, ""),
        ("e0_mv", e0, ""),
    ]
    if electrons != 1:
        slope = nernst_slope(temperature) / electrons
        keys.append(("slope_mv", slope, f"Nernst's, for {electrons} electrons"))
    optional: dict[str, Value] = {"sigma_emf_mv": sigma_e, "sigma_volume_ml": sigma_v}
    keys += [(key, value, "") for key, value in (optional | {"refine": refine}).items() if value]
    return ForeignTitration([_point(line) for line in points], keys), components[sensed - 1]


def _amounts(
    block: list[InputLine], components: list[str]
) -> tuple[dict[str, Value], dict[str, Value], list[str]]:
    """The mmol in the vessel, the mol/L in the burette, and the keys to refine."""
    mmol: dict[str, Value] = {}
    burette: dict[str, Value] = {}
    refine = []
    for line in block:
        at = line.place
        plot, number, amount, molar, flag, *more = line.fields("the amounts of a component", 5, 6)
        at.integer(plot, "the plot key", -_ANY, _ANY)
        name = components[at.integer(number, "the component's number", 1, len(components)) - 1]
        if name in mmol:
            raise at.error(f"the titration lists component {number} twice")
        mmol[name] = at.number(amount, "the amount in mmol")
        if concentration := at.number(molar, "the concentration in the burette"):
            burette[name] = concentration
        if at.number(flag, "the refine flag") not in (0, 1):
            raise at.unsupported(f"the refine flag {flag}", "1 refines an amount and 0 fixes it")
        if at.number(flag, "the refine flag"):
            refine.append(f"vessel_mmol.{name}")
        if more and at.number(more[0], "the burette flag"):
            raise at.unsupported(
                f"the burette flag {more[0]}",
                f'write 0, convert, and add "burette_molar.{name}" to `refine` in the study',
            )
    return mmol, burette, refine


def _electrode(line: InputLine, size: int) -> tuple[int, int, float, float]:
    at = line.place
    electrons, sensed, e0, sigma, flag = line.fields("the electrode", 5)
    if not at.number(electrons, "the number of electrons"):
        raise at.unsupported("an electrode with 0 electrons (probably pH readings)")
    if at.number(flag, "the electrode flag"):
        raise at.unsupported(
            f"the electrode flag {flag}",
            'write 0, convert, and add "e0_mv" to `refine` in the study',
        )
    if (sigma_e := at.number(sigma, "the sigma of the emf")) < 0:
        raise at.error("the sigma of the emf must not be negative")
    return (
        at.integer(electrons, "the number of electrons", -9, 9),
        at.integer(sensed, "the sensed component", 1, size),
        at.number(e0, "E0"),
        sigma_e,
    )


def _point(line: InputLine) -> tuple[float, float]:
    at = line.place
    if len(line.text.split()) == 3:
        raise at.unsupported("a third number at a point (a second electrode, or a mark)")
    volume, emf = line.fields("a volume and an emf, or a blank line", 2)
    return at.number(volume, "a volume"), at.number(emf, "an emf")
