"""A draft as the text of a study file and of its tables."""

import textwrap

from labledger.formats.draft import Draft, Formula, Titration, Value, species_names
from labledger.toml import entry, one_line

STUDY = "study.toml"


def write_files(draft: Draft) -> dict[str, str]:
    """The study and a table for each titration, by file name."""
    titrations = {f"t{n}": titration for n, titration in enumerate(draft.titrations, start=1)}
    sections = [
        _heading(draft),
        _species(draft),
        *(_data_set(name, titration) for name, titration in titrations.items()),
        _shared(draft.shared, [name for name, t in titrations.items() if t.in_use]),
        _selection(draft),
    ]
    study = "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
    return {STUDY: study} | {f"{name}.csv": _table(t) for name, t in titrations.items()}


def _heading(draft: Draft) -> list[str]:
    paragraphs = [*draft.comments, *(f"Note: {warning}" for warning in draft.warnings)]
    lines = [f"# {line}" for text in paragraphs for line in textwrap.wrap(one_line(text), 98)]
    lines.append("")
    if draft.title:
        lines.append(entry("title", draft.title))
    lines.append(entry("components", draft.components))
    if draft.proton != "H":
        lines.append(entry("proton", draft.proton, "the component that the electrode senses"))
    return lines


def _species(draft: Draft) -> list[str]:
    lines = ["[species]  # concentration = 10^log_beta * product of free^coefficient, in mol/L"]
    names = species_names(draft.components, (species.formula for species in draft.species))
    for name, species in zip(names, draft.species, strict=True):
        keys = {"formula": _formula(draft, species.formula), "log_beta": species.log_beta}
        fixed = {} if species.refined else {"fixed": True}
        lines.append(entry(name, {**keys, **fixed}, species.comment))
    return lines


def _data_set(name: str, titration: Titration) -> list[str]:
    lines = [
        f"[data.{name}]",
        entry("kind", "emf"),
        entry("file", f"{name}.csv"),
        entry("columns", {"volume": "volume_ml", "emf": "emf_mV"}),
        *(entry(*key) for key in titration.keys),
    ]
    return lines if titration.in_use else [f"# {line}" for line in lines]


def _shared(keys: list[str], data_sets: list[str]) -> list[str]:
    lines = [entry(key, data_sets) for key in keys]
    return ["[shared]  # one refined value for these data sets", *lines] if lines else []


def _selection(draft: Draft) -> list[str]:
    if not draft.candidates:
        return []
    return [
        "[selection]",
        entry("candidates", [_formula(draft, formula) for formula in draft.candidates]),
        entry("rejection_factor", draft.rejection_factor, "keep a species if beta > this * sigma"),
    ]


def _table(titration: Titration) -> str:
    return "volume_ml,emf_mV\n" + "".join(f"{v!r},{e!r}\n" for v, e in titration.points)


def _formula(draft: Draft, formula: Formula) -> Value:
    return {name: count for name, count in zip(draft.components, formula, strict=True) if count}
