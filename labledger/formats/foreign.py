"""A study on its way from another program's file to a study file."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from labledger.history.ranges import spans

Formula = tuple[int, ...]
IONS = "ions"  # all the inert ions as one, of charge 1, whose concentration is Σ c·z²
SIGMA_COLUMN = "sigma"
Value = str | float | bool | Sequence["Value"] | dict[str, "Value"]


@dataclass(frozen=True)
class ForeignSpecies:
    formula: Formula
    log_beta: float
    refined: bool
    comment: str = ""
    reference_i: float | None = None
    own_terms: dict[str, float] = field(default_factory=dict)  # its c, d and e
    refined_terms: tuple[str, ...] = ()


@dataclass(frozen=True)
class ForeignTitration:
    """`keys` go into its data set as they are, each with a comment or none."""

    points: Sequence[tuple[float, ...]]  # a volume, a reading, and perhaps its σ
    keys: list[tuple[str, Value, str]]
    in_use: bool = True
    kind: Literal["emf", "ph"] = "emf"
    title: str = ""


@dataclass(frozen=True)
class ForeignStudy:
    """`shared` names the keys with one refined value for all titrations."""

    title: str
    comments: list[str]
    components: list[str]
    proton: str
    species: list[ForeignSpecies]
    titrations: list[ForeignTitration]
    shared: list[str] = field(default_factory=list)
    candidates: list[Formula] = field(default_factory=list)
    rejection_factor: float = 0.0
    warnings: list[str] = field(default_factory=list)
    charges: dict[str, Value] = field(default_factory=dict)
    activity: dict[str, Value] = field(default_factory=dict)  # of the extended model
    refined_activity: list[str] = field(default_factory=list)
    solids: list[ForeignSpecies] = field(default_factory=list)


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


def component_names(names: Sequence[str], proton: int | None) -> list[str]:
    """The proton is H, whatever it was called. No component takes the name of the inert ions."""
    others = iter(plain_names((n for k, n in enumerate(names) if k != proton), ["H", IONS]))
    return ["H" if k == proton else next(others) for k in range(len(names))]


def exclusions(reasons: dict[str, list[int]]) -> list[Value]:
    """The `exclude` key, from the rows that each reason leaves out."""
    return [{"rows": spans(rows), "reason": why} for why, rows in reasons.items() if rows]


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
