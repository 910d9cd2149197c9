"""`pool`, on small simulated formation curves."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from labledger import InputError, LabledgerWarning, Ledger, toml
from labledger.cli import main
from labledger.pooling.media import strength_of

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


@pytest.mark.long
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


@pytest.mark.long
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
    assert (
        (folder / "constants.csv")
        .read_text()
        .endswith(f"{refitted},one\n" + rows.replace("\n", ",\n"))
    )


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


CHARGES = {"Cu": 2, "Gly": -1}


def pooled(ledger, folder, **keys):
    ledger.pool("CuGly", folder, **keys)
    return ledger.run(folder / "study.toml")


def column(folder, name):
    return pl.read_csv(folder / "constants.csv")[name].to_list()


def add_rows(folder, *rows):
    with (folder / "constants.csv").open("a") as file:
        file.writelines(f"{row}\n" for row in rows)


def test_only_a_plain_medium_gives_its_ionic_strength():
    plain = {"0.1 M KCl": 0.1, "3M NaClO₄": 3, "50 mM CaCl2": 0.15, "I = 0.2 M (KNO3)": 0.2}
    plain |= {"0.1 mol dm⁻³ Na2SO4": 0.3, "0.5 mol/L Et4NBr": 0.5}
    assert {name: strength_of(name) for name in plain} == plain
    unclear = ["1 m NaCl", "0.1 M KCl + 0.05 M HEPES", "0.1 M MgSO4", "0.1 M KCl in methanol", ""]
    assert not any(map(strength_of, unclear))


@pytest.mark.long
def test_no_medium_or_temperature_is_assumed(ledger, tmp_path):
    folder = tmp_path / "pooled"
    for seed, medium in enumerate(["seawater", "brine", "0.1 M KCl", "3 M NaClO4"]):
        ledger.run(study(f"s{seed}", curve(seed), medium=medium))
    found = pooled(ledger, tmp_path / "unknown", studies=["s0", "s1"])
    assert list(found.data["constants"].excluded_rows) == [2]
    assert not [warning for warning in found.fit.warnings if "chi-square" in warning]

    curve(4).write_csv(tmp_path / "warm.csv")
    warm = study("warm", "warm.csv", ionic_strength=0.1, reference_temperature_c=25)
    warm["data"]["t0"]["temperature_c"] = 37
    (tmp_path / "warm.toml").write_text("\n".join(toml.entry(*item) for item in warm.items()))
    ledger.run(tmp_path / "warm.toml")
    found = pooled(ledger, folder, charges=CHARGES)
    assert column(folder, "ionic_strength") == [None, None, 0.1, 3, 0.1]
    assert column(folder, "temperature_c") == [25, 25, 25, 25, 37]
    assert set(found.data["constants"].excluded_rows) == {1, 2}


@pytest.mark.long
def test_the_model_is_what_the_rows_in_use_determine(ledger, tmp_path):
    folder = tmp_path / "pooled"
    own = ledger.run(study("one", curve(1), ionic_strength=0.1)).parameters["log_beta.CuGly"]
    ledger.pool("CuGly", folder)
    add_rows(folder, "far,3.5,0.01,3,37")
    with pytest.warns(LabledgerWarning, match="cannot tell the effect of temperature"):
        found = pooled(ledger, folder, charges=CHARGES)
    assert found.parameters["delta_h.CuGly"].sigma > 50
    assert found.parameters["log_beta.CuGly"].value == pytest.approx(own.value, abs=own.sigma)

    add_rows(folder, "near,4.0,0.02,0.105,25", "same,4.01,0.02,0.1,25")
    ledger.load(folder / "study.toml")
    ledger.exclude("constants", 2)
    found = pooled(ledger, folder)
    assert "delta_h.CuGly" not in found.parameters
    assert found.conditions.ionic_strength == 0.1
    assert found.parameters["log_beta.CuGly"].sigma < 0.01


@pytest.mark.long
def test_which_fit_stands_for_its_data(ledger, tmp_path):
    def refit(branch, row):
        ledger.exclude("t0", row, branch=branch)
        return ledger.fit(branch=branch).event

    folder = tmp_path / "pooled"
    first = ledger.run(study("one", curve(1))).event
    ledger.branch("trial")
    refit("trial", 1)
    pooled(ledger, folder)
    assert (column(folder, "event"), column(folder, "branch")) == ([first], ["one"])
    refit("trial", 2)
    assert not ledger.stale()

    ledger.tag("paper", branch="one")
    pooled(ledger, folder)
    later = refit("one", 3)
    with pytest.warns(LabledgerWarning, match="--fit one takes that"):
        assert "the tag 'paper'" in str(pooled(ledger, folder))
    assert not pooled(ledger, folder, fits="paper").stale
    assert not pooled(ledger, folder, fits="one").stale
    ledger.pool("CuGly", folder)
    assert column(folder, "event") == [later]


@pytest.mark.long
def test_exclusions_and_edited_sigmas_last(ledger, tmp_path):
    folder = tmp_path / "pooled"
    for seed, name in enumerate("abc"):
        ledger.run(study(name, curve(seed)))
    pooled(ledger, folder)
    ledger.exclude("constants", 2, message="bad electrode")
    table = pl.read_csv(folder / "constants.csv")
    table[0, "sigma"] = 0.05
    table.write_csv(folder / "constants.csv")
    with pytest.warns(LabledgerWarning, match="your sigma of 0.05 stays"):
        assert not pooled(ledger, folder, studies=["a", "c"]).data["constants"].excluded_rows
    assert pooled(ledger, folder).data["constants"].excluded_rows == {3: "bad electrode"}
    assert column(folder, "study") == ["a", "c", "b"]
    assert column(folder, "sigma")[0] == 0.05
    ledger.include("constants", 3)
    assert not pooled(ledger, folder).data["constants"].excluded_rows


@pytest.mark.long
def test_readings_that_count_twice_and_a_bundles_sources(ledger, tmp_path):
    ledger.run(study("one", curve(1)))
    ledger.run(study("two", curve(2, 4.1)))
    pooled(ledger, tmp_path / "pooled", studies="one")
    prior = {"from": "pooled-CuGly", "prior_sigma": "from", "fixed": False}
    with pytest.warns(LabledgerWarning, match="t0 count twice.*prior of log_beta.CuGly"):
        ledger.load(study("again", curve(1), ml=prior))

    def jointly(name, table):
        keys = study(name, table, absolute_sigma=True)
        keys["data"]["t0"]["sigma"] = 0.005
        rows = {"kind": "constants", "file": str(tmp_path / "pooled/constants.csv")}
        keys["data"]["rows"] = rows | {
            "species": "CuGly",
            "columns": {"log_beta": 2},
            "sigma": 3e-3,
        }
        with pytest.warns(LabledgerWarning) as caught:
            ledger.run(keys)
        return " ".join(str(warning.message) for warning in caught)

    assert "row 1 of rows came from them" in jointly("same", curve(1))
    said = jointly("other", curve(2, 4.1))
    assert "twice" not in said
    assert "these rows put log β 0.099 lower" in said

    ledger.export(tmp_path / "bundle", "pooled-CuGly")
    studies = Ledger(tmp_path / "bundle").sql("SELECT study FROM fits")["study"]
    assert set(studies) == {"one", "pooled-CuGly"}


def test_a_shared_constants_error_is_not_averaged_away(ledger, tmp_path):
    held = {"formula": {"Cu": 1, "Gly": 2}, "log_beta": 6.0, "fixed": True, "prior_sigma": 0.5}
    for seed in range(3):
        fit = ledger.run(study(f"s{seed}", curve(seed), more={"CuGly2": held}))
    part = fit.parameters["log_beta.CuGly"].budget["constants"]
    found = pooled(ledger, tmp_path / "pooled")
    assert column(tmp_path / "pooled", "shared_sigma")[2] == pytest.approx(part, rel=0.01)
    assert f"error of {part:.2g} in log β does not average out" in " ".join(found.fit.warnings)
