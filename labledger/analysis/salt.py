"""Which of a study's ions make up its medium. Either may be a component, to form complexes."""

from __future__ import annotations

import re

from labledger.history.state import State

_AMOUNTS = ("vessel_molar", "vessel_mmol", "burette_molar", "totals")
_EXCESS = 5.0  # of a medium's ions over any other solute
_IMBALANCE = 2.0  # between their charges, at most


def salt_of(state: State) -> tuple[str, str] | None:
    """The cation and the anion: the inert ones, those in `medium`, or those in great excess."""
    study = state.study
    ions = {name: z for name, z in study.charges.items() if name != study.proton}
    pairs = [
        (cation, anion)
        for cation in ions
        for anion in ions
        if ions[cation] > 0 > ions[anion] and {cation, anion}.issuperset(study.inert)
    ]
    if len(study.inert) < 2:
        named = [pair for pair in pairs if names_salt(study.medium, *pair)]
        pairs = named or [pair for pair in pairs if _is_in_excess(state, *pair)]
    return pairs[0] if len(pairs) == 1 else None


def names_salt(medium: str | None, cation: str, anion: str) -> bool:
    """As "0.5 M NaCl" does for Na and Cl, and "0.5 M NaClO4" does not."""
    ions = (rf"\(?{re.escape(ion.rstrip('+-'))}\)?\d*" for ion in (cation, anion))
    return bool(re.search(rf"(?<![A-LN-Za-z]){''.join(ions)}(?![A-Za-z])", medium or ""))


def _is_in_excess(state: State, cation: str, anion: str) -> bool:
    study = state.study
    amounts = dict.fromkeys(study.solutes, 0.0)
    given = list(state.values.items())
    for data in state.data.values():
        given += [(n, v) for n, v in data.inputs.items() if isinstance(v, int | float)]
    for name, value in given:
        key, _, solute = name.rpartition(".")
        is_amount = key.rpartition(".")[2] in _AMOUNTS or state.stock_of(name)
        if solute in amounts and is_amount:
            amounts[solute] = max(amounts[solute], value)
    less, more = sorted(amounts.pop(ion) * abs(study.charges[ion]) for ion in (cation, anion))
    others = [amount for solute, amount in amounts.items() if solute != study.proton]
    return less > _EXCESS * max(others, default=0.0) and more < _IMBALANCE * less
