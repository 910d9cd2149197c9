"""Each key of a study is changed in turn, and `whatif` must offer the way back to the same fit.

A new key that takes a number, a flag or one of some words is changed by itself. Any other needs a
value in `OTHER_VALUES`, and one that needs other keys beside it may need a study in `_studies`.
"""

import copy
import tomllib
from contextlib import suppress
from dataclasses import replace
from typing import get_origin

import pytest
from msgspec import structs

from labledger import InputError, Ledger
from labledger.analysis.setup import Setup
from labledger.audit.whatif.earlier import earlier_alternatives
from labledger.audit.whatif.present import present_alternatives
from labledger.differences.decisions import Decisions
from labledger.keys import alternatives
from labledger.kinds.peaks import PeakKeys
from labledger.store.draft import Draft
from labledger.study.keys import ANY_ITEM, ANY_NAME, DatabaseKeys, every_key
from labledger.study.load import load
from labledger.study.source import StudySource
from labledger.tables.instruments import power_table
from solvers.activity import ACTIVITY_MODELS
from tests.examples import write_example

# By the last parts of a key's path: the values to try, until one makes a study.
OTHER_VALUES = {
    "name": ["other"],
    "title": ["other"],
    "components": [["L", "H", "X"]],
    "proton": ["L"],
    "ion": ["L", "M"],
    "medium": ["KCl"],
    "reagents": [{"L": "recrystallised"}],
    "instruments": [{"electrode": "glass"}],
    "calibrated_by": ["titrating a strong acid"],
    "charges": [{"M": 1, "L": -1, "Na": 1, "Cl": -1}],
    "activity": [{"model": "extended"}],
    "activity.refine": [["b"], ["davies"]],
    "activity.c": [{"ML": 0.1}],
    "activity.d": [{"ML": 0.1}],
    "activity.e": [{"ML": 0.1}],
    "activity.epsilon": [{"M": {"Cl": 0.1}}],
    "from": ["protonation"],
    "calibration": ["protonation"],
    "source": ["a paper"],
    "sources": [{"log_beta.LH": "a paper"}],
    "formula": [{"L": 2, "H": 1}],
    "min": [-1000.0],
    "max": [1000.0],
    "ties": [{"log_beta.LH2": "log_beta.LH + 2.35"}],
    "derived": [{"twice": "2*log_beta.LH"}],
    "shared": [{"e0_mv": ["t1", "t2"]}],
    "errors": [{"amount_percent": 2.0}, False],
    "carbonate_pka": [[6.0, 10.5]],
    "selection": [{"candidates": {"M": 1, "H": -1}}],
    "candidates": [{"M": 1, "H": -1}],
    "where": ["M < 5"],
    "guesses": [{"M=2 H=-2": -10.0}],
    "selection.prior": [{"gap": 0.5}],
    "odds": [{"M=2 H=-2": 2.0}],
    "file": ["shorter.csv"],
    "solutions": ["more.csv"],
    "read": [{"last_line": 20}],
    "encoding": ["latin-1"],
    "separator": [","],
    "header": [1],
    "last_line": [20],
    "exclude": [[3]],
    "rows": [5],
    "[].signals": [["400"]],
    "cells": [["3:400"]],
    "reason": ["another"],
    "refine": [["scale"], ["v0_ml"]],
    "*.prior_sigma": [0.1, {"H": 0.01}, {"e0_mv": 2.0}],
    "*.solids": [["other"], ["salt"]],
    "*.pressure_bar": [0.5, {"gas": 0.5}],
    "columns": [{"volume": "v2", "emf": "emf_mV"}, {"t": "v2"}, {"log_beta": "other"}],
    "volume": ["v2"],
    "columns.log_beta": ["other"],
    "columns.source": ["by"],
    "*.species": ["ML2"],
    **{f"columns.{key}": ["other"] for key in ("emf", "ph", "z", "solubility", "ratio")},
    **{f"columns.{key}": ["other"] for key in ("injection", "molar_ratio", "heat", "blank")},
    "vessel_molar": [{"R": 2e-4}],
    "vessel_mmol": [{"L": 0.11, "H": 0.28}],
    "burette_molar": [{"H": -0.11}],
    "stocks": [{"base": {"H": -0.11, "density_g_ml": 1.0}}],
    "added": [{"base": "volume_ml", "acid": 0.1}],
    "solutions_of": ["t2"],
    "totals": [{"M": 0.01}],
    "p_free": [{"H": "other"}],
    "scale": [{"L": 1.1}],
    "units": [{"guest_molar": "mM"}],
    "ligand": ["X"],
    "centre": ["X"],
    "gases": [{"other": {"formula": {"L": 1, "H": 2}, "log_k": -12.0, "pressure_bar": 0.001}}],
    "parameters": [{"a": 1.0, "k": 0.1, "baseline": {"value": 0.1, "fixed": True}}],
    "signals": [["400", "500"]],
    "signals.from": [400],
    "signals.to": [600],
    "active": [["ML", "ML2"]],
    "known": ["known.csv"],
    "expected": ["known.csv"],
    "same_signal": [{"ML2": "ML"}],
    "observed": ["Guest"],
    "solid": ["other"],
    "solids": [{"salt": {"formula": {"M": 1, "L": 1}, "log_ksp": -4.1, "fixed": True}}],
    "dissolved": ["L"],
    "distributed": ["L"],
    "phases": [["aqueous", "organic"]],
    "heat_unit": ["uJ"],
    "blank": ["water"],
    "*.model": ["a*exp(-k*t) + baseline + 0.1"],
    "response": ["absorbance + 0.1"],
    "covariance": ["covariance.csv"],
}
# These change no fit. Those of a search change only the next search, which `whatif` repeats.
WITHOUT_EFFECT = {
    "name", "title", "medium", "ionic_strength", "derived", "species.*.pinned",
    "data.*.read.encoding", "data.*.read.separator", "data.*.read.decimal", "data.*.read.header",
    "data.*.read.transpose", "data.*.exclude.[].reason", "data.*.separate",
    "species.*.source", "sources", "data.*.read.transmittance", "data.*.signal_axis",
    "reagents", "instruments", "calibrated_by", "data.*.expected",
}  # fmt: skip
# The first cannot change alone. The others need a workbook or an instrument's file, and change only
# the table, as `last_line` does.
NOT_TRIED = {"data.*.kind", "data.*.read.sheet", "data.*.read.sample", "data.*.read.baseline"}
# These need SEDPHAT's or NITPIC's files, and change only the table and what other keys can give.
NOT_TRIED |= {"data.*.settings", "data.*.nitpic_errors"}
# These need a thermogram, and are tried in tests/study/test_thermograms.py.
NOT_TRIED |= {f"data.*.read.{key}" for key in power_table.KEYS}
NOT_TRIED |= {"data.*.peaks", *(f"data.*.peaks.[].{key}" for key in PeakKeys.__struct_fields__)}
NOT_TRIED |= {"data.*.calibration_data"}  # It only chooses among what `calibration` could take.
# These need a database, and are tried in tests/phreeqc/test_with_fits.py.
NOT_TRIED |= {"database", *(f"database.{key}" for key in DatabaseKeys.__struct_fields__)}


def _studies(folder):
    """The examples, and variations of them. Each table has spare columns, and spare files."""
    found = []

    def add(name, **changes):
        path = write_example(name, folder / str(len(found)), errors=True)
        study = tomllib.loads(path.read_text(encoding="utf-8"))
        for data in study["data"].values():
            _spare_files(path.parent, data["file"])
        found.append((path.parent, study | changes))
        return found[-1][1]

    titration = add("titration")
    titration["species"]["LH"] |= {"fixed": True}
    titration["data"]["t1"]["exclude"] = [{"rows": 2, "reason": "one"}]
    del add("titration")["species"]["LH"]["log_beta"]
    found[-1][1]["species"]["LH"]["from"] = "elsewhere"
    calibrated = add("titration")["data"]["t1"]
    del calibrated["e0_mv"], calibrated["refine"]
    calibrated["calibration"] = "elsewhere"
    add("titration", charges={"L": -1, "H": 1})
    del add("tutorial")["errors"]
    glass = add("titration")["data"]["t1"]
    for key in ("e0_mv", "sigma_emf_mv", "refine"):
        del glass[key]
    glass |= {"kind": "ph", "columns": {"volume": "volume_ml", "ph": "ph"}}
    add("spectra")["data"]["uv"]["exclude"] = [{"reason": "one"}]
    del add("spectra")["data"]["uv"]["active"]
    add("spectra")["data"]["uv"] |= {"known": "known.csv", "active": ["ML", "ML2"]}
    add("nmr")
    add("extraction")
    titrated = add("extraction")["data"]["dilute"]
    titrated.pop("phase_ratio", None)
    titrated |= {"v0_ml": 20.0, "organic_ml": 10.0, "columns": {"ratio": "D", "volume": "v2"}}
    add("titration", charges={"L": -1, "H": 1}, activity={"model": "sit", "water": True})
    add("curve")["data"]["run"] |= {"solutions": "totals.csv", "sigma": "spare"}
    add("formation")
    mixed = add("formation", components=["M", "H", "X"])
    mixed["species"]["MXOH"] = {"formula": {"M": 1, "X": 1, "H": -1}, "log_beta": -3.0}
    mixed["data"]["curves"]["totals"]["X"] = 0.01
    del add("curve")["data"]["run"]["sigma"]
    heats = add("calorimetry")["data"]
    heats["water"] = heats["buffer"] | {"dilution": 5.0, "refine": []}
    by_ratio = add("calorimetry")["data"]["cool"]
    by_ratio["columns"] = {"molar_ratio": "ph", "heat": by_ratio["columns"]["heat"]}
    by_ratio |= {"nominal_cell_molar": 1e-5, "nominal_syringe_molar": 1e-3}
    heats = add("calorimetry")
    heats["species"]["RG"]["protons"] = {"value": 1.0, "fixed": True}
    heats["data"]["cool"]["buffer_delta_h"] = 10.0
    del heats["species"]["RG"]["delta_cp"]
    add("ionic")["solids"]["salt"]["fixed"] = True
    for model in ACTIVITY_MODELS:
        salt = add("ionic", activity={"model": model})
        salt["solids"]["other"] = {"formula": {"M": 1, "L": 1}, "log_ksp": -3.0}
    gas = {"formula": {"L": 1, "H": 1}, "log_k": -10.0, "pressure_bar": 0.001}
    add("titration", gases={"gas": gas})
    add("titration", charges={"L": -1, "H": 1}, activity={"model": "davies"})
    for base, unit in (({"H": -0.1, "density_g_ml": 1.0}, "g"), ({"H": -0.1, "electrons": 1}, "C")):
        stocked = add("titration", stocks={"base": base, "acid": {"H": 0.1}})["data"]
        first = stocked["t1"] | {"columns": {"emf": "emf_mV"}}
        del first["burette_molar"], first["sigma_volume_ml"]
        stocked["t1"] = first | {"added": {"base": "volume_ml"}, "units": {"volume_ml": unit}}
        stocked["t2"] = stocked["t1"] | {"v0_ml": 26.0}
        stocked["t3"] = {key: first[key] for key in ("kind", "file", "columns", "e0_mv")}
        stocked["t3"]["solutions_of"] = "t1"
    for medium in ({"totals": {"Na": "v2", "Cl": "v2"}}, {"ionic_strength": "v2"}):
        reported = add("ionic", solids={})
        reported["species"]["ML"]["delta_h"] = {"value": 10.0, "fixed": True}
        reported["species"]["ML2"] = {"formula": {"M": 1, "L": 2}, "log_beta": 4.0}
        table = "k,other,v2,sigma,by\n2,2.1,0.1,0.01,A\n2.4,2,0.2,0.02,A\n2.9,2,0.3,0.03,B\n"
        (found[-1][0] / "rows.csv").write_text(table, encoding="utf-8")
        rows = {"kind": "constants", "file": "rows.csv", "species": "ML", "sigma": "sigma"}
        reported["data"] = {"rows": rows | medium | {"columns": {"log_beta": "k"}}}
    return found


def _spare_files(folder, name):
    header, *rows = (folder / name).read_text(encoding="utf-8").splitlines()
    firsts = [float(row.split(",")[0]) for row in rows]
    spare = [f"{1.01 * x},{3 + n / 10},{3.1 + n / 10}" for n, x in enumerate(firsts)]
    lines = [f"{header},v2,ph,other", *map(",".join, zip(rows, spare, strict=True))]
    has_signals = "uv" in name or "shifts" in name  # Every column would be a signal.
    lines = [header, *rows] if has_signals else lines
    matrix = [",".join("4" if i == j else "0" for i in range(len(rows))) for j in range(len(rows))]
    signals = header.split(",")[2:]
    files = {
        name: lines,
        "shorter.csv": lines[:-2],
        "totals.csv": ["spare", *(str(1 + x) for x in firsts)],
        "more.csv": ["spare", *(str(2 + x) for x in firsts)],
        "covariance.csv": matrix,
        "known.csv": ["species," + ",".join(signals), "M," + ",".join("1" for _ in signals)],
    }
    for file, content in files.items():
        (folder / file).write_text("\n".join(content) + "\n", encoding="utf-8")


def _values(placed, old):
    for length in (2, 1):
        if found := OTHER_VALUES.get(".".join(placed.path[-length:])):
            yield from found
    yield from placed.key.choices
    for kind in alternatives(placed.key.type):
        if kind is bool:
            yield from (True, False)
        elif kind in (float, int):
            given = old if isinstance(old, int | float) else placed.key.default
            yield 1.05 * given if given and kind is float else kind(2)
            yield 0.3
        elif get_origin(kind) is dict and isinstance(old, dict) and len(old) > 1:
            yield dict(list(old.items())[:-1])


def _holders(table, path):
    """The tables of a study in which a key with this path could stand."""
    if len(path) == 1:
        yield table
        return
    first, *rest = path
    if first in (ANY_NAME, ANY_ITEM):
        children = table.values() if isinstance(table, dict) else table
    else:
        children = [table.setdefault(first, {})] if rest[0] != ANY_ITEM else [table.get(first, [])]
    for child in children:
        if isinstance(child, list if rest[0] == ANY_ITEM else dict):
            yield from _holders(child, rest)


def _edits(study, placed):
    name = placed.path[-1]
    for number, holder in enumerate(_holders(copy.deepcopy(study), placed.path)):
        for value in _values(placed, holder.get(name)):
            if value != holder.get(name, placed.key.default):
                edited = copy.deepcopy(study)
                list(_holders(edited, placed.path))[number][name] = value
                yield edited


def _outline(state, reference, materials):
    """All that a minimiser would be given. Refined values start as in the reference."""
    parameters = {
        name: structs.replace(p, value=reference.values.get(name, p.value)) if not p.fixed else p
        for name, p in state.parameters.items()
    }
    state = state.changed(parameters=parameters)
    problem = Setup.of(state, materials).problem()
    refined = sorted((n, state.parameters[n].span) for n in problem.names)
    priors = sorted((n, p.value, p.sigma) for n, p in state.priors.items())
    errors = [data.errors for _, data in sorted(state.data.items())]
    return f"{problem.u(problem.start):.8g}", refined, priors, errors, state.study.absolute_sigma


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    ledger = Ledger(folder / "ledger.duckdb")
    ledger.run(write_example("titration", folder / "source"))
    ledger.branch("elsewhere")
    ledger.exclude("t1", "1-20", branch="elsewhere")
    ledger.fit(branch="elsewhere")
    return ledger, _studies(folder)


def _definitions():
    """Each once, though several tables may inherit it."""
    found = {}
    for placed in every_key():
        found.setdefault((placed.key.defined_in, placed.key.name), []).append(placed)
    by_path = [(".".join(places[0].path), places) for places in found.values()]
    return [pytest.param(places, id=path) for path, places in by_path if path not in NOT_TRIED]


@pytest.mark.parametrize("places", _definitions())
@pytest.mark.long
def test_the_way_back_is_offered(bench, places):
    ledger, studies = bench
    tried = [
        (folder, study, edited)
        for placed in places
        for folder, study in studies
        if placed.kind in (None, *(data["kind"] for data in study["data"].values()))
        for edited in _edits(study, placed)
    ]
    path = ".".join(places[0].path)
    has_effect = not path.startswith("selection") and path not in WITHOUT_EFFECT
    for folder, study, edited in tried:
        draft = Draft(ledger._database, "unwritten", None, None, (), "tester", "")
        materials, states = ledger._materials(draft), []
        try:
            for document in (study, edited):
                load(draft, replace(StudySource.of(document), folder=folder), materials)
                states.append(draft.state)
            before, after = (_outline(state, states[0], materials) for state in states)
        except InputError:
            continue
        if before != after or not has_effect:
            break
    else:
        pytest.fail(f"none of {len(tried)} edits of this key made a study with another fit")

    decisions = Decisions.of(draft, materials)
    history = list(decisions.along(draft.events))
    now = history[-1][-1]
    offered = [
        *earlier_alternatives(now.state, history, decisions.tables),
        *present_alternatives(now),
    ]
    outlines = []
    for alternative in offered:
        with suppress(InputError):
            outlines.append(_outline(alternative.state, states[0], materials))
    assert before in outlines if has_effect else before == after
