"""A study on its way from another program's file to a study file."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

Formula = tuple[int, ...]
Value = str | float | bool | Sequence["Value"] | dict[str, "Value"]


@dataclass(frozen=True)
class Species:
    formula: Formula
    log_beta: float
    refined: bool
    comment: str = ""


@dataclass(frozen=True)
class Titration:
    """An emf titration. `keys` go into its data set as they are, each with a comment or none."""

    points: list[tuple[float, float]]
    keys: list[tuple[str, Value, str]]
    in_use: bool = True


@dataclass(frozen=True)
class Draft:
    """`shared` names the keys with one refined value for all titrations."""

    title: str
    comments: list[str]
    components: list[str]
    proton: str
    species: list[Species]
    titrations: list[Titration]
    shared: list[str] = field(default_factory=list)
    candidates: list[Formula] = field(default_factory=list)
    rejection_factor: float = 0.0
    warnings: list[str] = field(default_factory=list)


def plain_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Names of ASCII letters, digits and underscores that differ by more than letter case."""
    used = {name.lower() for name in taken}
    result = []
    for name in names:
        unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
        stem = re.sub(r"[^A-Za-z0-9]+", "_", unaccented).strip("_")[:40] or "X"
        unique, count = stem, 1
        while unique.lower() in used:
            count += 1
            unique = f"{stem}_{count}"
        used.add(unique.lower())
        result.append(unique)
    return result


def species_names(components: list[str], formulas: Iterable[Formula]) -> list[str]:
    """Names as a chemist would write them, like LCuH2 and LCuOH, with the proton last."""
    joint = "" if all(len(name) <= 2 and name.isalpha() for name in components) else "_"

    def spell(formula: Formula) -> str:
        terms = sorted(zip(components, formula, strict=True), key=lambda term: term[0] == "H")
        return joint.join(_term(name, count) for name, count in terms if count)

    return plain_names(map(spell, formulas), taken=components)


def _term(component: str, count: int) -> str:
    if count < 0:
        component = "OH" if component == "H" else f"minus{component}"
    if abs(count) == 1:
        return component
    return f"{component}{'x' if component[-1].isdigit() else ''}{abs(count)}"
