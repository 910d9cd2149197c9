"""The study that fits a table of constants, with as much of a model as its rows can fix."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labledger import toml
from labledger.analysis.rules import SAME_TEMPERATURE
from labledger.history.model import formula_name
from labledger.history.ranges import brief, rows_text
from labledger.history.records import digest
from labledger.pooling.choice import Choice, is_simulated
from labledger.tables import Table
from solvers.arrays import Floats, Mask
from solvers.equilibrium.organic import composition, is_organic
from solvers.equilibrium.temperature import USUAL_CELSIUS

_SEAL = "# While this file is unchanged, pooling again rewrites it: "
_SAME_STRENGTH = 0.02  # relative
_DILUTE = 0.1  # the I up to which Davies's equation needs no help
_CURVED = 50.0  # the span in kelvin over which ΔCp shows, given this many temperatures:
_TEMPERATURES = 4
# With no more rows than parameters, these priors let the study run. They say next to nothing.
_WIDE_LOG_BETA = 10.0
_WIDE_DELTA_H = 100.0


@dataclass
class _Draft:
    """The study's tables, while its models are chosen."""

    name: str  # of the species
    top: dict[str, Any]
    species: dict[str, Any]
    data: dict[str, Any]
    used: Mask  # of the table's rows
    activity: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def study_text(choice: Choice, table: Table, charges: Mapping[str, int]) -> tuple[str, list[str]]:
    """With the warnings about it. `table.source` is the name of the table's file."""
    names = Counter(fit.species[0] for fit in choice.pooled)
    proton = choice.pooled[0].state.study.proton
    components = list(composition(choice.formula))
    name = names.most_common(1)[0][0]
    if name in components:  # It was another study's name.
        name = formula_name(choice.formula, proton) + "_"
    title = f"The constant of {name}, pooled"
    if any(map(is_simulated, choice.pooled)):
        title += " (simulated)"
    columns = ["log_beta", "sigma", "ionic_strength", "temperature_c"]
    log_beta, sigma, strengths, degrees = table.numbers(columns).T
    draft = _Draft(
        name,
        top={
            "name": "pooled-" + "".join(c for c in name if c.isalnum() or c in "-_"),
            "title": title,
            "components": components,
            "absolute_sigma": True,
        },
        species={"formula": composition(choice.formula)},
        data={
            "kind": "constants",
            "file": table.source,
            "species": name,
            "columns": {"log_beta": "log_beta", "source": "source"},
            "sigma": "sigma",
            "temperature_c": "temperature_c",
        },
        used=~np.isnan(log_beta + sigma + degrees),
    )
    if proton in components and proton != "H":
        draft.top["proton"] = proton
    if is_organic(choice.formula):
        draft.species["phase"] = "organic"
    _choose_medium(draft, table, strengths, charges)
    draft.species["log_beta"] = round(float(np.median(log_beta[draft.used])), 2)
    _choose_temperature(draft, degrees[draft.used])
    if draft.activity:
        _add_salt_term(draft, strengths[draft.used], degrees[draft.used])
    return _sealed(_text(draft, table.source)), draft.warnings


def is_unedited(text: str) -> bool:
    body = text.replace("\r\n", "\n").rpartition(_SEAL)[0]
    return _sealed(body) == text.replace("\r\n", "\n")


def _sealed(body: str) -> str:
    return f"{body}{_SEAL}{digest(body.encode())[:12]}\n"


def _choose_medium(
    draft: _Draft, table: Table, strengths: Floats, charges: Mapping[str, int]
) -> None:
    """One constant medium if the rows have one, and otherwise an activity model."""
    stated = draft.used & ~np.isnan(strengths)
    if stated.any():
        commonest = Counter(strengths[stated].tolist()).most_common(1)[0][0]
        elsewhere = stated & (np.abs(strengths - commonest) > _SAME_STRENGTH * commonest)
        lacking = [name for name in draft.top["components"] if name not in charges]
        unstated = draft.used & ~stated
        if elsewhere.any():
            _exclude(draft, unstated, "no ionic strength is stated")
        elif unstated.any():
            draft.warnings.append(
                f"{table.source}, {rows_text(_numbers(unstated))}: no ionic strength is stated, "
                f"so it is taken to be the others', {commonest:g}"
            )
        if not lacking and (elsewhere.any() or not (commonest or unstated.any())):
            draft.top["charges"] = {name: charges[name] for name in draft.top["components"]}
            draft.activity["model"] = "davies"
            draft.data["ionic_strength"] = "ionic_strength"
        else:
            draft.top["ionic_strength"] = commonest
            options = " ".join(f"--charge {name}=Z" for name in lacking)
            reason = f"not at I = {commonest:g}, and to convert needs charges: pool with {options}"
            _exclude(draft, elsewhere, reason)

    cells = zip(table.cells("medium"), draft.used, strict=True)
    media = sorted({str(medium) for medium, is_used in cells if medium and is_used})
    if len(media) == 1 and not draft.activity:
        draft.top["medium"] = media[0]
    salts = {medium.split()[-1] for medium in media}
    if len(salts) > 1:
        draft.warnings.append(
            f"the media differ ({brief(media)}), and the study treats all salts alike; "
            "for each salt's own effect, give it SIT and `totals`"
        )


def _exclude(draft: _Draft, rows: Mask, reason: str) -> None:
    if rows.any():
        draft.used = draft.used & ~rows
        draft.data.setdefault("exclude", []).append({"rows": _numbers(rows), "reason": reason})
        draft.warnings.append(f"the study excludes {rows_text(_numbers(rows))}: {reason}")


def _numbers(rows: Mask) -> list[int]:
    return (np.flatnonzero(rows) + 1).tolist()


def _choose_temperature(draft: _Draft, degrees: Floats) -> None:
    """The constant is for 25 °C, unless that lies outside the rows."""
    coldest, hottest = float(degrees.min()), float(degrees.max())
    draft.top["reference_temperature_c"] = min(max(USUAL_CELSIUS, coldest), hottest)
    if hottest - coldest > SAME_TEMPERATURE:
        has_spare_rows = len(degrees) > 2
        wide = {"value": 0.0, "prior_sigma": _WIDE_DELTA_H}
        draft.species["delta_h"] = 0.0 if has_spare_rows else wide
    if hottest - coldest >= _CURVED and len(set(degrees.round())) >= _TEMPERATURES:
        draft.species["delta_cp"] = 0.0
    if len(degrees) == 1:
        draft.species["prior_sigma"] = _WIDE_LOG_BETA


def _add_salt_term(draft: _Draft, strengths: Floats, degrees: Floats) -> None:
    """The regression of SIT, in which C is −Δε, where the rows can tell C from the rest."""
    columns = [np.ones(len(strengths)), strengths]
    columns += [degrees] if "delta_h" in draft.species else []
    columns += [degrees**2] if "delta_cp" in draft.species else []
    is_fixed = np.linalg.matrix_rank(np.array(columns)) == len(columns) < len(strengths)
    if is_fixed and strengths.max() > _DILUTE:
        draft.activity = {
            "model": "extended",
            "c": {draft.name: 0.0},
            "refine": [f"c.{draft.name}"],
        }
    elif strengths.max() > _DILUTE:
        draft.warnings.append(
            f"the rows are too few to fix the salt's effect, so Davies's equation is taken up to "
            f"I = {strengths.max():g}; its own error is not in the result's σ"
        )


def _text(draft: _Draft, file: str) -> str:
    def section(header: str, keys: dict[str, Any]) -> list[str]:
        return [header, *(toml.entry(*item) for item in keys.items()), ""] if keys else []

    heading = (
        f"# Written by `labledger pool`. Add values from the literature to {file}, with no\n"
        "# event, and pool again: your rows stay, and the model is chosen to suit all the rows.\n"
    )
    lines = [
        *section(heading, draft.top),
        *section("[activity]", draft.activity),
        *section("[species]", {draft.name: draft.species}),
        *section("[data.constants]", draft.data),
        "[errors]  # Sources that disagree widen σ.",
    ]
    return "\n".join(lines) + "\n\n"
