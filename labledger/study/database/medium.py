"""Constants for zero ionic strength, converted to a study's constant medium."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from labledger.analysis.salt import names_salt
from labledger.errors import InputError, suggest
from labledger.formats.phreeqc.log_k import LogK
from labledger.study.database.extract import Extract, Reaction
from labledger.study.keys import StudyKeys
from solvers.activity import ACTIVITY_MODELS
from solvers.activity.base import Coefficient, debye_huckel_a
from solvers.arrays import LN10, Floats
from solvers.equilibrium.activity import WATER_A, Activity, Corrections

_SCALES_PART = 0.5  # the ionic strength from which molar and molal constants differ notably


def check_medium(keys: StudyKeys, place: str, warn: Callable[[str], None]) -> None:
    """Constants for I = 0 must never pass for those of a medium."""
    assert keys.database
    wanted, ionic_strength = keys.database, keys.ionic_strength
    if not wanted.convert:
        if wanted.salt or wanted.molal_per_molar:
            raise InputError(f"{place}: salt and molal_per_molar are for `convert`")
        if not keys.activity and ionic_strength != 0:
            raise InputError(
                f"{place}: its constants are for zero ionic strength, and the study has no "
                "[activity] to correct them",
                "add [activity]; or for a constant medium, give ionic_strength at the top of the "
                'study, and convert = "davies" or "sit" here',
            )
        return
    if keys.activity:
        raise InputError(f"{place}.convert: [activity] corrects the constants", "leave it out")
    if ionic_strength is None:
        hint = "give it at the top of the study, as ionic_strength = 0.1"
        raise InputError(f"{place}.convert: the medium's ionic strength is not stated", hint)
    model = ACTIVITY_MODELS[wanted.convert]
    if wanted.salt and not model.depends_on_salt:
        raise InputError(f"{place}.salt: {model.phrase} is the same for every salt", "leave it out")
    if ionic_strength > model.warn_above:
        warn(
            f"{place}.convert: {model.phrase} is good only to about I = {model.good_to:g}, "
            f"so the constants for I = {ionic_strength:g} may be far off"
        )
    if ionic_strength >= _SCALES_PART and wanted.molal_per_molar is None:
        warn(
            f"{place}.convert: the constants are molal, and are used as molar; "
            "give the medium's molal_per_molar"
        )


def check_salt(keys: StudyKeys, extract: Extract, place: str, warn: Callable[[str], None]) -> None:
    assert keys.database
    model = keys.database.convert
    if model and ACTIVITY_MODELS[model].depends_on_salt and keys.medium:
        cation, anion = _salt_ions(keys, extract, place)
        if not names_salt(keys.medium, cation, anion):
            warn(
                f"{place}.convert: the constants are converted for the salt of {cation} and "
                f"{anion}, but the medium is '{keys.medium}'; name the same salt in both"
            )


def medium_shifts(
    keys: StudyKeys,
    extract: Extract,
    reactions: Sequence[Reaction],
    epsilon: Callable[[float], Mapping[tuple[str, ...], float]],
    celsius: float,
    place: str,
) -> list[LogK]:
    """What the medium adds to the log K of forming each, near this temperature.

    The components are taken to be traces in it, unless they are the salt's own ions. `epsilon`
    gives the ε at a temperature, by the database's names. The aqueous reactions come first.
    """
    assert keys.database
    assert keys.database.convert
    model, xi = ACTIVITY_MODELS[keys.database.convert], keys.database.molal_per_molar or 1.0
    ionic_strength = xi * (keys.ionic_strength or 0.0)
    components = [name for name in keys.components if name in extract.ions]
    ions = [extract.ions[name] for name in components]
    formulas = [[reaction.formula.get(name, 0) for name in components] for reaction in reactions]
    dissolved = [*ions, *(r.name for r in reactions if r.phase == "aqueous")]
    usual = model.coefficient_keys().items()
    defaults: dict[Coefficient, float] = {
        (n,): k.default for n, k in usual if k.default is not None
    }
    corrections = Corrections(
        Activity(
            keys.database.convert,
            {extract.ions[name]: z for name, z in extract.charges.items()},
            (*defaults, *(("epsilon", *pair) for pair in epsilon(celsius))),
        ),
        dissolved,
        [f"{r.name} {r.phase}" for r in reactions if r.phase != "aqueous"],
        [ion for ion in extract.ions.values() if ion not in ions],
        np.array([*np.eye(len(ions)), *formulas]),
        np.zeros(len(dissolved), bool),
        [*[0.0] * len(ions), *(r.water for r in reactions)] if model.has_water else None,
    )
    salt = _salt(keys, extract, ionic_strength, place) if model.depends_on_salt else {}
    medium = np.array([[salt.get(s, 0.0) for s in corrections.solutes]]) @ corrections.to_medium
    medium[:, 0] = ionic_strength

    def shifts(t: float) -> Floats:
        values = defaults | {WATER_A: debye_huckel_a(t)}
        values |= {("epsilon", *pair): value for pair, value in epsilon(t).items()}
        return corrections.shifts(values, medium, np.full(1, xi))[0, len(ions) :] / LN10

    return LogK.parabolas(celsius, shifts)[: len(reactions)]


def _salt(keys: StudyKeys, extract: Extract, ionic_strength: float, place: str) -> dict[str, float]:
    """The molalities of its two ions, by the database's names."""
    z = {extract.ions[n]: abs(extract.charges[n]) for n in _salt_ions(keys, extract, place)}
    return {ion: 2.0 * ionic_strength / z[ion] / sum(z.values()) for ion in z}


def _salt_ions(keys: StudyKeys, extract: Extract, place: str) -> list[str]:
    """The cation, and then the anion."""
    assert keys.database
    names = keys.database.salt or [name for name in extract.ions if name not in keys.components]
    for name in names:
        if name not in extract.ions:
            raise InputError(f"{place}.salt: '{name}' is not in ions", suggest(name, extract.ions))
    z = [extract.charges[name] for name in names]
    if len(z) != 2 or z[0] * z[1] >= 0:
        hint = 'put its cation and its anion in ions, and name them, as salt = ["Na", "Cl"]'
        raise InputError(f"{place}.convert: by SIT, the constants depend on the salt", hint)
    return sorted(names, key=lambda name: -extract.charges[name])
