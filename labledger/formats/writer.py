"""A draft as the text of a study file and of its tables."""

import textwrap

from labledger.formats.foreign import (
    IONS,
    SIGMA_COLUMN,
    ForeignSpecies,
    ForeignStudy,
    ForeignTitration,
    Formula,
    Value,
    species_names,
)
from labledger.toml import entry, one_line

STUDY = "study.toml"
_READINGS = {"emf": "emf_mV", "ph": "pH"}


def write_files(draft: ForeignStudy) -> dict[str, str]:
    """The study and a table for each titration, by file name."""
    titrations = {f"t{n}": titration for n, titration in enumerate(draft.titrations, start=1)}
    count, reactions = len(draft.species), [*draft.species, *draft.solids]
    names = species_names(draft.components, (species.formula for species in draft.species))
    names += [
        f"{name}_s" for name in species_names(draft.components, (s.formula for s in draft.solids))
    ]
    sections = [
        _heading(draft),
        _activity(draft, dict(zip(names, reactions, strict=True))),
        _species(draft, names[:count]),
        _solids(draft, names[count:]),
        *(_data_set(name, titration) for name, titration in titrations.items()),
        _shared(draft.shared, [name for name, t in titrations.items() if t.in_use]),
        _selection(draft),
    ]
    study = "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
    return {STUDY: study} | {f"{name}.csv": _table(t) for name, t in titrations.items()}


def _heading(draft: ForeignStudy) -> list[str]:
    paragraphs = [*draft.comments, *(f"Note: {warning}" for warning in draft.warnings)]
    lines = [f"# {line}" for text in paragraphs for line in textwrap.wrap(one_line(text), 98)]
    lines.append("")
    if draft.title:
        lines.append(entry("title", draft.title))
    lines.append(entry("components", draft.components))
    if draft.proton != "H":
        lines.append(entry("proton", draft.proton, "the component that the electrode senses"))
    if draft.charges:
        ions = f"`{IONS}` is all the inert ions, as the sum of c*z^2" * (IONS in draft.charges)
        lines.append(entry("charges", draft.charges, ions))
    return lines


def _activity(draft: ForeignStudy, reactions: dict[str, ForeignSpecies]) -> list[str]:
    if not draft.activity:
        return []
    keys = {"model": "extended", **draft.activity}
    for letter in "cde":
        if own := {name: r.own_terms[letter] for name, r in reactions.items() if r.own_terms}:
            keys[letter] = {**own}
    own_refined = [
        f"{letter}.{name}" for name, r in reactions.items() for letter in r.refined_terms
    ]
    if refined := draft.refined_activity + own_refined:
        keys["refine"] = refined
    return ["[activity]", *(entry(*item) for item in keys.items())]


def _species(draft: ForeignStudy, names: list[str]) -> list[str]:
    heading = "[species]  # concentration = 10^log_beta * product of free^coefficient, in mol/L"
    pairs = zip(names, draft.species, strict=True)
    return [heading, *(_reaction(draft, name, species, "log_beta") for name, species in pairs)]


def _solids(draft: ForeignStudy, names: list[str]) -> list[str]:
    pairs = zip(names, draft.solids, strict=True)
    lines = [_reaction(draft, name, solid, "log_ksp") for name, solid in pairs]
    return ["[solids]", *lines] if lines else []


def _reaction(draft: ForeignStudy, name: str, reaction: ForeignSpecies, constant: str) -> str:
    keys = {"formula": _formula(draft, reaction.formula), constant: reaction.log_beta}
    if reaction.reference_i not in (None, draft.activity.get("reference_i")):
        keys["reference_i"] = reaction.reference_i or 0.0
    return entry(name, keys | ({} if reaction.refined else {"fixed": True}), reaction.comment)


def _data_set(name: str, titration: ForeignTitration) -> list[str]:
    lines = [
        f"[data.{name}]" + f"  # {one_line(titration.title)}" * bool(titration.title),
        entry("kind", titration.kind),
        entry("file", f"{name}.csv"),
        entry("columns", {"volume": "volume_ml", titration.kind: _READINGS[titration.kind]}),
        *(entry(*key) for key in titration.keys),
    ]
    return lines if titration.in_use else [f"# {line}" for line in lines]


def _shared(keys: list[str], data_sets: list[str]) -> list[str]:
    lines = [entry(key, data_sets) for key in keys]
    return ["[shared]  # one refined value for these data sets", *lines] if lines else []


def _selection(draft: ForeignStudy) -> list[str]:
    if not draft.candidates:
        return []
    return [
        "[selection]",
        entry("candidates", [_formula(draft, formula) for formula in draft.candidates]),
        entry("rejection_factor", draft.rejection_factor, "keep a species if beta > this * sigma"),
    ]


def _table(titration: ForeignTitration) -> str:
    width = max(map(len, titration.points), default=2)
    header = ("volume_ml", _READINGS[titration.kind], SIGMA_COLUMN)[:width]
    return "".join(",".join(map(str, row)) + "\n" for row in (header, *titration.points))


def _formula(draft: ForeignStudy, formula: Formula) -> Value:
    return {name: count for name, count in zip(draft.components, formula, strict=True) if count}
