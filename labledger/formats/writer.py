"""A draft as the text of a study file and of its tables."""

import textwrap

from labledger.formats.draft import Draft, Formula, Titration, Value, species_names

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
    lines = [f"# {line}" for text in paragraphs for line in textwrap.wrap(_printable(text), 98)]
    lines.append("")
    if draft.title:
        lines.append(_entry("title", draft.title))
    lines.append(_entry("components", draft.components))
    if draft.proton != "H":
        lines.append(_entry("proton", draft.proton, "the component that the electrode senses"))
    return lines


def _species(draft: Draft) -> list[str]:
    lines = ["[species]  # concentration = 10^log_beta * product of free^coefficient, in mol/L"]
    names = species_names(draft.components, (species.formula for species in draft.species))
    for name, species in zip(names, draft.species, strict=True):
        entry = {"formula": _formula(draft, species.formula), "log_beta": species.log_beta}
        fixed = {} if species.refined else {"fixed": True}
        lines.append(_entry(name, {**entry, **fixed}, species.comment))
    return lines


def _data_set(name: str, titration: Titration) -> list[str]:
    lines = [
        f"[data.{name}]",
        _entry("kind", "emf"),
        _entry("file", f"{name}.csv"),
        _entry("columns", {"volume": "volume_ml", "emf": "emf_mV"}),
        *(_entry(*key) for key in titration.keys),
    ]
    return lines if titration.in_use else [f"# {line}" for line in lines]


def _shared(keys: list[str], data_sets: list[str]) -> list[str]:
    lines = [_entry(key, data_sets) for key in keys]
    return ["[shared]  # one refined value for these data sets", *lines] if lines else []


def _selection(draft: Draft) -> list[str]:
    if not draft.candidates:
        return []
    return [
        "[selection]",
        _entry("candidates", [_formula(draft, formula) for formula in draft.candidates]),
        _entry("rejection_factor", draft.rejection_factor, "keep a species if beta > this * sigma"),
    ]


def _table(titration: Titration) -> str:
    return "volume_ml,emf_mV\n" + "".join(f"{v!r},{e!r}\n" for v, e in titration.points)


def _formula(draft: Draft, formula: Formula) -> Value:
    return {name: count for name, count in zip(draft.components, formula, strict=True) if count}


def _entry(key: str, value: Value, comment: str = "") -> str:
    return f"{key} = {_toml(value)}" + (f"  # {_printable(comment)}" if comment else "")


def _toml(value: Value) -> str:
    if isinstance(value, str):
        return '"' + _printable(value).replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(*item) for item in value.items()) + " }" if value else "{}"
    return "[" + ", ".join(map(_toml, value)) + "]"


def _printable(text: str) -> str:
    """A user's text on one line, so that it cannot end the string or comment that holds it."""
    return "".join(character if character.isprintable() else " " for character in text)
