"""The databases that come with PHREEQC give the constants that PHREEQC takes from them."""

import math

import pytest

from labledger import InputError
from labledger.formats.phreeqc.reader import read_database
from labledger.formats.phreeqc.rewriting import Formations
from labledger.study.database.taking import Taking
from labledger.study.keys import DatabaseKeys
from tests.phreeqc.running import (
    DATABASES,
    at_temperature,
    calculated,
    loaded,
    log_molalities,
    speciated,
)

# These only add to other databases.
ADDITIONS = {"Concrete_PHR.dat": "no SOLUTION_SPECIES", "Concrete_PZ.dat": "no species 'Ca\\+2'"}
SALT = {"H": "H+", "Na": "Na+", "Cl": "Cl-"}
METALS = {"Ni": "Ni+2", "Cd": "Cd+2", "Pb": "Pb+2", "Al": "Al+3", "U": "UO2+2", "Th": "Th+4"}


@pytest.mark.parametrize("path", sorted(DATABASES.glob("*.dat")), ids=lambda path: path.name)
def test_each_is_read_as_phreeqc_reads_it_or_refused(path):
    if path.name in ADDITIONS:
        with pytest.raises(InputError, match=ADDITIONS[path.name]):
            taken(read_database(path.read_bytes(), path.name))
        return
    database, program = read_database(path.read_bytes(), path.name), loaded(path)

    # Every constant as it is written, but for isotopes' phases that are written in other phases.
    undefined = Formations(database).undefined
    ours = {f'LK_SPECIES("{name}")': entry for name, entry in database.species.items()}
    ours |= {f'LK_PHASE("{e.name}")': e for e in database.phases.values() if not undefined(e)}
    theirs = calculated(program, {}, 7, 60, list(ours))
    ours = {text: database.log_k(e).at(60) * abs(e.per_product) for text, e in ours.items()}
    assert ours == pytest.approx(theirs, abs=0.003)  # PHREEQC's gas constant is 3 parts in 10⁵ off.

    # And rewritten, they are the law of mass action for PHREEQC's activities.
    reactions = taken(database).reactions
    assert reactions
    masters = {"Ca": 'LA("Ca+2")', "SO4": 'LA("SO4-2")', "H": 'LA("H+")', "": 'LA("H2O")'}
    products = [f'{"LA" if r.phase == "aqueous" else "SI"}("{r.name}")' for r in reactions]
    totals = {"Ca": 1e-3, "S(6)" if "HS-" in database.species else "S": 1e-3}
    log_a = calculated(program, totals, 7, 60, [*masters.values(), *products])
    for reaction, product in zip(reactions, products, strict=True):
        counts = reaction.formula | {"": reaction.water}
        formed = reaction.log_k.at(60) + sum(n * log_a[masters[k]] for k, n in counts.items())
        assert formed == pytest.approx(log_a[product], abs=0.003), reaction.name


def taken(database):
    keys = DatabaseKeys(file="", ions={"Ca": "Ca+2", "SO4": "SO4-2", "H": "H+"}, solids=True)
    return Taking(database, "it", keys, list(keys.ions), "study", lambda _: None).extract()


@pytest.mark.parametrize(
    ("metal", "salt", "celsius", "ph"),
    [("Ni", 0.1, 25, 9), ("Pb", 3, 25, 8), ("Cd", 1, 37, 9), ("U", 3, 37, 5), ("Th", 3, 25, 4)],
)
def test_sit_gives_phreeqcs_concentrations(ledger, sit, metal, salt, celsius, ph):
    assert worst_by_sit(ledger, sit, metal, salt, celsius, ph) < (0.002,)


@pytest.mark.parametrize("celsius", [25, 37])
def test_a_constant_medium_has_phreeqcs_quotients(ledger, sit, celsius):
    ions = {"Ni": "Ni+2", **SALT}
    medium = {"convert": "sit", "salt": ["Na", "Cl"], "molal_per_molar": 1.06}
    study = {
        "components": list(ions),
        "ionic_strength": 3 / 1.06,
        "reference_temperature_c": 25,
        "database": {"file": DATABASES / "sit.dat", "ions": ions} | medium,
    }
    totals = {"Ni": 1e-6, "Na": 3.0, "Cl": 3.0}
    molar = {name: total / 1.06 for name, total in totals.items()}
    ours, _ = speciated(ledger, at_temperature(study, celsius, molar, 9.0))
    ours = {ions.get(name, name): log_c + math.log10(1.06) for name, log_c in ours.items()}
    gamma = calculated(sit, totals, 9, celsius, ['LG("H+")'])['LG("H+")']
    theirs = log_molalities(sit, totals, -ours["H+"] - gamma, celsius, list(ours))
    assert ours == pytest.approx(theirs, abs=0.002)


@pytest.fixture(scope="module")
def sit():
    return loaded(DATABASES / "sit.dat")


def worst_by_sit(ledger, program, metal, salt, celsius, ph):
    """The largest difference in log c, over all the species of one metal in NaCl."""
    ions = {metal: METALS[metal], **SALT}
    study = {
        "components": list(ions),
        "reference_temperature_c": 25,
        "activity": {"model": "sit", "water": True},
        "database": {"file": DATABASES / "sit.dat", "ions": ions},
    }
    totals = {metal: 1e-5, "Na": salt, "Cl": salt}
    study = at_temperature(study, celsius, totals, ph, electrode="activity")
    ours, _ = speciated(ledger, study)
    ours = {ions.get(name, name): log_c for name, log_c in ours.items()}
    valences = {"U": "U(6)", "Cl": "Cl(-1)"}
    totals = {valences.get(name, name): total for name, total in totals.items()}
    theirs = log_molalities(program, totals, ph, celsius, list(ours))
    return max((abs(ours[name] - theirs[name]), name) for name in ours)
