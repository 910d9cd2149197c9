"""`pool`, on small simulated formation curves."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from labledger import InputError, LabledgerWarning, Ledger
from labledger.cli import main

P_L = np.linspace(3.0, 5.0, 12)


def curve(seed, log_beta=4.0):
    bound = 10 ** (log_beta - P_L)
    z = bound / (1 + bound) + np.random.default_rng(seed).normal(0, 0.005, len(P_L))
    return pl.DataFrame({"pL": P_L, "Z": z.round(4)})


def study(name, *tables, ml=None, more=None, **keys):
    data = {"kind": "formation", "centre": "Cu", "ligand": "Gly", "columns": {"z": 2}}
    data |= {"totals": {"Cu": 0.001}, "p_free": {"Gly": "pL"}}
    species = {"formula": {"Cu": 1, "Gly": 1}} | (ml or {"log_beta": 4.0})
    return {
        "name": name,
        "components": ["Cu", "Gly"],
        "species": {"CuGly": species} | (more or {}),
        "data": {f"t{n}": data | {"file": table} for n, table in enumerate(tables)},
    } | keys


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path / "ledger.duckdb")


def outcomes(frame):
    return sorted((study, why or "pooled") for study, why in frame["study", "left_out"].rows())


def test_each_measurement_counts_once(ledger, tmp_path):
    second = {"CuGly2": {"formula": {"Cu": 1, "Gly": 2}, "log_beta": 3.0, "fixed": True}}
    ledger.run(study("first", curve(1)))
    ledger.note("good")
    ledger.tag("published")
    ledger.run(study("overlap", curve(1), curve(2)))
    copy = curve(1).rename({"Z": "n bar"})[1:]
    copy[4, "n bar"] = 0.5
    ledger.run(study("copy", copy))
    ledger.run(study("other", curve(2), more=second))
    ledger.exclude("t0", 3)
    latest = ledger.fit().event
    ledger.run(study("taken", curve(3), ml={"from": "published"}))
    ledger.run(study("prior", curve(4), ml={"log_beta": 4.0, "prior_sigma": 0.001}))
    ledger.run(study("made", curve(5), title="Simulated: first"))
    ledger.load(study("unfinished", curve(6), ml={"log_beta": 1.0}))
    ledger.fit(max_shots=1)

    with pytest.warns(LabledgerWarning, match="different species: CuGly2 is not in published"):
        frame = ledger.pool("Gly=1 Cu=1", tmp_path / "pooled")
    assert outcomes(frame) == [
        ("copy", "the same data as a fit that is pooled"),
        ("first", "pooled"),
        ("made", "simulated data"),
        ("other", "pooled"),
        ("other", "the same data as a fit that is pooled"),
        ("overlap", "some of the data of a fit that is pooled"),
        ("prior", "rests partly on a prior"),
        ("taken", "taken from another fit"),
        ("unfinished", "not converged"),
    ]
    assert pl.read_csv(tmp_path / "pooled/constants.csv")["event"][1] == latest
    constant = ledger.run(tmp_path / "pooled/study.toml").parameters["log_beta.CuGly"]
    assert abs(constant.value - 4) < 3 * constant.sigma < 0.03

    ledger.export(tmp_path / "archive/all")
    ledger.export(tmp_path / "archive/again", "first")
    again = Ledger(tmp_path / "archive").pool("CuGly", tmp_path / "again")
    assert ("pooled-CuGly", "itself pooled from reported constants") in outcomes(again)
    assert again.drop_nulls("row").equals(frame.drop_nulls("row"))


def test_a_species_that_was_dropped_is_not_pooled(ledger, tmp_path):
    second = {"CuGly2": {"formula": {"Cu": 1, "Gly": 2}, "log_beta": 6.0}}
    ledger.run(study("one", curve(1).with_columns(Z=pl.col("Z") * 1.1), more=second))
    assert ledger.pool("CuGly2", tmp_path / "before")["row"].to_list() == [1]
    assert ledger.run(tmp_path / "before/study.toml").fit.converged
    ledger.reject_species("CuGly2", branch="one")
    ledger.fit(branch="one")
    with pytest.raises(InputError, match="does without the species"):
        ledger.pool("CuGly2", tmp_path / "after")


def test_the_users_rows_and_edits_stay_and_the_model_suits_them(ledger, tmp_path):
    folder = tmp_path / "pooled"
    ledger.run(study("one", curve(1), ionic_strength=0.1))
    ledger.pool("CuGly", folder)
    rows = (
        "A,3.9,0.02,1,25,,,,\nB,4.1,0.02,2,25,,,,\nC,3.8,0.02,0.1,45,,,,\nD,3.9,0.02,0.5,25,,,,\n"
    )
    with (folder / "constants.csv").open("a") as file:
        file.write(rows)
    with pytest.warns(LabledgerWarning, match="excludes rows 2.*--charge Cu=Z"):
        ledger.pool("CuGly", folder)
    assert ledger.run(folder / "study.toml").fit.n_observations == 2

    arguments = ["pool", "Cu=1", "Gly=1", "-o", str(folder), "--charge=Cu=2", "--charge=Gly=-1"]
    assert "Pooled 1 of 2" in CliRunner().invoke(main, ["--ledger", ledger.path, *arguments]).stdout
    found = ledger.run(folder / "study.toml")
    assert found.fit.n_observations == 5
    assert found.parameters["activity.c.CuGly"].sigma < 0.1
    assert found.parameters["delta_h.CuGly"].value < 0

    edited = (folder / "study.toml").read_text().replace("[errors]", "#")
    (folder / "study.toml").write_text(edited)
    ledger.exclude("t0", 1, branch="one")
    refitted = ledger.fit(branch="one").event
    ledger.pool("CuGly", folder)
    assert (folder / "study.toml").read_text() == edited
    assert "extended" in (folder / "study.suggested.toml").read_text()
    assert (folder / "constants.csv").read_text().endswith(f"{refitted}\n{rows}")


def test_other_substances_and_other_fixed_constants(ledger, tmp_path):
    def fit(name, seed, held, **keys):
        second = {"CuGly2": {"formula": {"Cu": 1, "Gly": 2}, "log_beta": held, "fixed": True}}
        ledger.run(study(name, curve(seed, 2.0 + seed), more=second, **keys))

    fit("a1", 1, 1.0, charges={"Cu": 2, "Gly": -1})
    fit("a2", 3, 2.0)
    fit("b", 2, 1.0, charges={"Cu": 1, "Gly": -1})
    with pytest.raises(InputError, match="Cu is not one substance"):
        ledger.pool("CuGly", tmp_path / "pooled")
    assert not (tmp_path / "pooled").exists()
    with pytest.warns(LabledgerWarning) as caught:
        ledger.pool("CuGly", tmp_path / "pooled", studies="a*")
    warnings = " ".join(str(warning.message) for warning in caught)
    assert "different substances?" in warnings
    assert "CuGly2 at 1.000 in a1" in warnings


def test_a_stale_fit_is_pointed_out(ledger, tmp_path):
    second = {"formula": {"Cu": 1, "Gly": 2}}
    table = curve(1).with_columns(Z=pl.col("Z") * 1.1)
    ledger.run(study("source", table, more={"CuGly2": second | {"log_beta": 6.0}}))
    ledger.run(study("user", curve(2), more={"CuGly2": second | {"from": "source"}}))
    ledger.exclude("t0", 1, branch="source")
    ledger.fit(branch="source")
    with pytest.warns(LabledgerWarning, match=r"user \w+: a fit that it rests on has changed"):
        ledger.pool("CuGly", tmp_path / "pooled")
