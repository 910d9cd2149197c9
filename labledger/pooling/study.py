"""The study that fits a table of constants, with as much of a model as its rows can fix."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labledger import toml
from labledger.analysis.rules import SAME_TEMPERATURE
from labledger.analysis.sources import is_one_medium
from labledger.errors import InputError
from labledger.history.model import ACTIVITY, DELTA_H, LOG_BETA, ReferenceConditions, formula_name
from labledger.history.ranges import brief, rows_text
from labledger.history.records import digest
from labledger.kinds.constants import SALT_TERM, WIDE_PRIORS
from labledger.pooling.choice import Choice, is_simulated
from labledger.tables import Table
from solvers.arrays import Floats, Mask
from solvers.equilibrium.organic import composition, is_organic
from solvers.equilibrium.temperature import USUAL_CELSIUS, ZERO_CELSIUS

_SEAL = "# While this file is unchanged, pooling again rewrites it: "
_SAME_STRENGTH = 0.02  # relative
_DILUTE = 0.1  # the I up to which Davies's equation needs no help
_CURVED = 50.0  # the span in kelvin over which ΔCp shows, given this many temperatures:
_TEMPERATURES = 4
# The rows determine a term if they give it a σ below these, which is less than a usual value.
_KNOWN_C = 0.1  # L/mol
_KNOWN_DELTA_H = 20.0  # kJ/mol
_KNOWN_DELTA_CP = 0.2  # kJ/(mol K)
_LN10_R = 0.019145  # kJ/(mol K)
_BY_POOL = "pool: "  # opens the reason for an exclusion that is not the user's


@dataclass
class _Draft:
    """The study's tables, while its models are chosen."""

    name: str  # of the species
    top: dict[str, Any]
    species: dict[str, Any]
    data: dict[str, Any]
    used: Mask  # of the table's rows
    activity: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    ties: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def study_text(
    choice: Choice, table: Table, charges: Mapping[str, int], excluded: Mapping[int, str]
) -> tuple[str, list[str]]:
    """With the warnings about it.

    `table.source` is the name of the table's file, and `excluded` the user's reasons, by row.
    """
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
        used=np.ones(len(log_beta), bool),
    )
    if proton in components and proton != "H":
        draft.top["proton"] = proton
    if is_organic(choice.formula):
        draft.species["phase"] = "organic"
    for reason in dict.fromkeys(excluded.values()):
        rows = [row for row, why in excluded.items() if why == reason]
        _exclude(draft, np.isin(np.arange(len(log_beta)) + 1, rows), reason)
    for what, column in (("log β", log_beta), ("σ", sigma), ("temperature", degrees)):
        _exclude(draft, np.isnan(column), f"{_BY_POOL}no {what} is stated")
    if not draft.used.any():
        raise InputError(f"no row is left to fit: {'; '.join(draft.warnings)}", "`include` one")
    _choose_medium(draft, table, strengths, charges)
    draft.species["log_beta"] = round(float(np.median(log_beta[draft.used])), 2)
    _choose_terms(draft, strengths[draft.used], degrees[draft.used], sigma[draft.used])
    return _sealed(_text(draft, table.source)), draft.warnings


def is_pools_reason(reason: str) -> bool:
    return reason.startswith(_BY_POOL)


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
        _exclude(draft, ~stated, f"{_BY_POOL}no ionic strength is stated; fill in its cell")
        if not lacking and (elsewhere.any() or not commonest):
            draft.top["charges"] = {name: charges[name] for name in draft.top["components"]}
            draft.activity["model"] = "davies"
            draft.data["ionic_strength"] = "ionic_strength"
        else:
            draft.top["ionic_strength"] = commonest
            options = " ".join(f"--charge {name}=Z" for name in lacking)
            reason = f"not at I = {commonest:g}, and to convert needs charges: pool with {options}"
            _exclude(draft, elsewhere, _BY_POOL + reason)
    else:
        _keep_one_medium(draft, table)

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


def _keep_one_medium(draft: _Draft, table: Table) -> None:
    """With no ionic strength to go by, only rows that name the same medium can be averaged."""
    media = [str(cell or "") for cell in table.cells("medium")]
    named = Counter(m for m, is_used in zip(media, draft.used, strict=True) if m and is_used)
    if named:
        commonest = ReferenceConditions(named.most_common(1)[0][0])
        alike = [bool(m) and is_one_medium(ReferenceConditions(m), commonest) for m in media]
        reason = f"not known to be in '{commonest}'; fill in each row's ionic strength"
        _exclude(draft, ~np.array(alike), _BY_POOL + reason)
    elif draft.used.sum() > 1:
        draft.warnings.append(
            "no row states its medium or ionic strength, and their mean holds only if all had the "
            f"same; fill those in, in {table.source}"
        )


def _exclude(draft: _Draft, rows: Mask, reason: str) -> None:
    rows = rows & draft.used
    if rows.any():
        said = (
            reason.removeprefix(_BY_POOL) if is_pools_reason(reason) else f"as you did ({reason})"
        )
        draft.used = draft.used & ~rows
        draft.data.setdefault("exclude", []).append({"rows": _numbers(rows), "reason": reason})
        draft.warnings.append(f"the study excludes {rows_text(_numbers(rows))}: {said}")


def _numbers(rows: Mask) -> list[int]:
    return (np.flatnonzero(rows) + 1).tolist()


def _choose_terms(draft: _Draft, strengths: Floats, degrees: Floats, sigma: Floats) -> None:
    """A term that the rows need and cannot determine gets a prior, so that σ allows for it."""
    reference = min(max(USUAL_CELSIUS, float(degrees.min())), float(degrees.max()))
    draft.top["reference_temperature_c"] = reference
    ratio = (reference + ZERO_CELSIUS) / (degrees + ZERO_CELSIUS)
    slopes = {"log_beta": np.ones(len(sigma))}  # of each row, by each term
    if draft.activity and strengths.max() > _DILUTE:
        slopes["c"] = strengths
    if np.ptp(degrees) > SAME_TEMPERATURE:
        slopes["delta_h"] = (1.0 - ratio) / (_LN10_R * (reference + ZERO_CELSIUS))
    is_wide = np.ptp(degrees) >= _CURVED and len(set(degrees.round())) >= _TEMPERATURES
    if is_wide and len(sigma) > len(slopes) + 1:
        curved = slopes | {"delta_cp": (ratio - 1.0 - np.log(ratio)) / _LN10_R}
        if _sigmas(curved, sigma)["delta_cp"] <= _KNOWN_DELTA_CP:
            slopes = curved

    found = _sigmas(slopes, sigma)
    loose = {
        t for t, most in (("c", _KNOWN_C), ("delta_h", _KNOWN_DELTA_H)) if found.get(t, 0) > most
    }
    if "c" in slopes:
        _add_salt_term(draft, strengths[np.argsort(abs(degrees - reference), kind="stable")], loose)
    if "delta_h" in slopes:
        draft.species["delta_h"] = _wide(DELTA_H) if "delta_h" in loose else 0.0
    if "delta_h" in loose:
        cause = (
            "cannot tell the effect of temperature from the salt's"
            if "c" in loose
            else "do not determine ΔH"
        )
        draft.warnings.append(
            f"the rows {cause}, so ΔH has a prior of 0 ± {WIDE_PRIORS[DELTA_H]:g} kJ/mol; "
            "do not quote it"
        )
    if "delta_cp" in slopes:
        draft.species["delta_cp"] = 0.0
    if len(sigma) + len(loose) <= len(slopes):  # A fit needs one observation to spare.
        draft.species["prior_sigma"] = WIDE_PRIORS[LOG_BETA]
        if len(sigma) > 1:
            draft.warnings.append("there is no row to spare, so nothing tests the model")


def _sigmas(slopes: Mapping[str, Floats], sigma: Floats) -> dict[str, float]:
    """Of each term, from the part of its slopes that the other terms cannot imitate."""
    design = np.column_stack([*slopes.values()]) / np.maximum(sigma, 1e-9)[:, None]
    found = {}
    for p, term in enumerate(slopes):
        others = np.delete(design, p, axis=1)
        rest = design[:, p] - others @ np.linalg.lstsq(others, design[:, p], rcond=None)[0]
        found[term] = 1.0 / max(float(np.linalg.norm(rest)), 1e-12)
    return found


def _wide(term: str) -> dict[str, float]:
    return {"value": 0.0, "prior_sigma": WIDE_PRIORS[term]}


def _add_salt_term(draft: _Draft, strengths: Floats, loose: set[str]) -> None:
    """The regression of SIT, in which C is −Δε. Of equally common strengths, the first serves."""
    draft.activity = {"model": "extended", "c": {draft.name: 0.0}, "refine": [f"c.{draft.name}"]}
    if "c" in loose:
        commonest = Counter(strengths.tolist()).most_common(1)[0][0]
        draft.activity = {"model": "extended", "c": {draft.name: 0.0}, "reference_i": commonest}
        draft.parameters[SALT_TERM] = _wide(SALT_TERM)
        draft.ties[f"{ACTIVITY}c.{draft.name}"] = SALT_TERM
        draft.warnings.append(
            f"the rows do not determine the salt's effect, so the constant is for I = "
            f"{commonest:g}, and C has a prior of 0 ± {WIDE_PRIORS[SALT_TERM]:g} L/mol"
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
        *section("[parameters]", draft.parameters),
        *section("[ties]", draft.ties),
        *section("[data.constants]", draft.data),
        "[errors]  # Sources that disagree widen σ.",
    ]
    return "\n".join(lines) + "\n\n"
