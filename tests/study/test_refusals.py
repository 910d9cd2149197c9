"""Bad input exits with 2, names the file, the place and the cause, and appends nothing."""

import random
import tomllib

import pytest

from labledger import InputError

EDITS = [
    ("e0_mv = 404.0", "e0mv = 404.0", ["data.t1", "unknown key 'e0mv'", "did you mean 'e0_mv'"]),
    ("[species]", "[specie]", ["unknown key 'specie'", "did you mean 'species'"]),
    ("log_beta = 9.0", "logbeta = 9.0", ["species.LH", "did you mean 'log_beta'"]),
    ("log_beta = 9.0", "log_beta = 1e9", ["species.LH", "logarithm"]),
    ("log_beta = 9.0", "log_beta = nan", ["species.LH.log_beta", "not a finite number"]),
    ("log_beta = 9.0", "log_beta = 9.0, max = 8", ["species.LH", "outside its bounds"]),
    (", log_beta = 9.0", "", ["species.LH", "'log_beta' is missing"]),
    ("log_beta = 9.0", 'from = "elsewhere"', ["species.LH.from", "no ledger"]),
    ("v0_ml = 25.0", 'v0_ml = "25"', ["data.t1.v0_ml", "expected a number"]),
    ("v0_ml = 25.0", "v0_ml = 0", ["data.t1.v0_ml", "> 0"]),
    ("v0_ml = 25.0", "", ["data.t1.v0_ml", "starting volume"]),
    ("v0_ml = 25.0", "v0_ml = 25,0", ["not valid TOML", "line 19", "decimal point"]),
    ('emf = "emf_mV"', 'emf = "emf_V"', ["columns.emf", "no column 'emf_V'", "'emf_mV'"]),
    ('kind = "emf"', 'kind = "emv"', ["unknown kind 'emv'", "did you mean 'emf'"]),
    ("simulated-t1.csv", "simulated-t9.csv", ["data.t1.file", "no such file"]),
    ("L = 1, H = 2", "L = 1, Cu = 2", ["species.LH2", "unknown component 'Cu'"]),
    ("L = 1, H = 2", "H = 1, L = 1", ["LH2 and LH have the same formula"]),
    ("L = 1, H = 2", "L = 1, H = 1.5", ["species.LH2", "H = 1.5 is not a whole number"]),
    ("{ L = 0.10,", "{ Q = 0.10,", ["data.t1.vessel_mmol", "unknown component 'Q'"]),
    ("{ L = 0.10,", "{ L = -0.10,", ["simulated-t1.csv, row 1"]),
    ('refine = ["e0_mv"]', 'refine = ["e0"]', ["data.t1.refine", "unknown parameter 'e0'"]),
    ('refine = ["e0_mv"]', 'exclude = ["3-61"]', ["too few points", "2 observations"]),
    ('refine = ["e0_mv"]', "exclude = [62]", ["data.t1.exclude", "no row 62"]),
    ('refine = ["e0_mv"]', 'residual = "total"', ["data.t1.residual", "did you mean 'total_h'"]),
    ("sigma_emf_mv = 0.1", "sigma_emf_mv = -0.1", ["sigma is negative"]),
    ("[derived]", '[shared]\ne0_mv = ["t1", "t2"]\n[derived]', ["unknown data set 't2'"]),
    (
        "[derived]",
        "[selection]\ncandidates = { L = [1, 999], H = [1, 999] }\n[derived]",
        ["998,001"],
    ),
    ('"log_beta.LH2 /', '"log_beta.LH9 /', ["derived.pI", "no parameter 'log_beta.LH9'"]),
    (
        "[derived]",
        "[solids]\nLH = { formula = { L = 1 }, log_ksp = 0 }\n[derived]",
        ["already the name of"],
    ),
    ('["L", "H"]', '["L", "H", "L"]', ["'L' is listed twice"]),
]


@pytest.mark.parametrize(("old", "new", "words"), EDITS, ids=[words[-1] for *_, words in EDITS])
def test_a_bad_study(cli, ledger, example, old, new, words):
    study = example("titration")
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new, 1))
    result = cli("run", study)
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(word in result.stderr for word in words), result.stderr
    assert "study.toml" in result.stderr or "simulated-t1.csv" in result.stderr
    assert not ledger.path.exists()


def test_text_among_numbers_is_refused_unless_its_row_is_excluded(cli, example):
    study = example("titration")
    table = study.with_name("simulated-t1.csv")
    table.write_text(table.read_text().replace("\n0.20,", "\n0.20,l"))
    result = cli("run", study)
    assert result.exit_code == 2
    assert "simulated-t1.csv, row 5 (line 6), column 'emf_mV'" in result.stderr

    study.write_text(study.read_text().replace("# exclude = [1,", "exclude = [5,"))
    assert cli("run", study, "--json").json["fit"]["n_observations"] == 56


COMMANDS = [
    ("set", "log_beta.ML9", "3"),
    ("set", "ML", "nan"),
    ("set", "ML"),
    ("set", "t1.slope_mv", "0"),
    ("set", "t1.v0_ml", "-5"),
    ("fix", "ML", "nothing"),
    ("exclude", "t9", "1"),
    ("exclude", "t1", "57"),
    ("exclude", "t1"),
    ("species", "add", "X", "M=1", "L=1"),
    ("species", "add", "ML", "M=3"),
    ("species", "add", "X", "Zn=1"),
    ("species", "add", "X", "M=one"),
    ("species", "reject", "X"),
    ("species", "accept", "X"),
    ("fit", "--option", "speed=3"),
    ("fit", "--option", "tolerance=fast"),
    ("fit", "--option", "tolerance=-1"),
    ("fit", "--method", "letagrop", "--option", "lower_level=nothing"),
    ("fit", "--branch", "nowhere"),
    ("select",),
    ("select", "--candidates", "Zn=1:2"),
    ("select", "--candidates", "M=1:2", "--rejection-factor", "-1"),
    ("uncertainty", "--samples", "2"),
    ("uncertainty", "--confidence", "95"),
    ("branch", "complexes"),
    ("branch", "a~1"),
    ("tag", "complexes"),
    ("switch", "nowhere"),
    ("revert", "HEAD~999"),
    ("note", " "),
    ("why", "nothing"),
    ("log", "--type", "nothing"),
    ("derive", "log_beta.X"),
    ("report", "-o", "report.doc"),
    ("speciate", "-o", "species.jpg"),
    ("speciate", "--ph", "acid"),
    ("speciate", "--total", "Zn=1"),
]


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_a_bad_command(cli, tutorial, command):
    before = tutorial.sql("SELECT (SELECT count(*) FROM events), count(*) FROM moves").row(0)
    result = cli(*command)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "error: " in result.stderr
    assert (
        tutorial.sql("SELECT (SELECT count(*) FROM events), count(*) FROM moves").row(0) == before
    )


@pytest.mark.parametrize("name", ["titration", "spectra", "nmr", "curve", "formation", "solids"])
def test_a_study_with_any_value_in_any_key_is_read_or_refused(ledger, example, name, monkeypatch):
    study = example(name, errors=name == "titration")
    monkeypatch.chdir(study.parent)
    odd = [0, -1, 1e300, 2**70, True, "", "x", "H", [], [[]], [1], ["x"], {}, {"x": 1}, {"H": 0}]
    rng, refused = random.Random(name), 0
    for _ in range(60):
        document = table = tomllib.loads(study.read_text())
        while isinstance(table[key := rng.choice(list(table))], dict) and rng.random() < 0.85:
            table = table[key]
        table[key] = rng.choice(odd)
        try:
            ledger.speciate(document, bands=False)
        except InputError:
            refused += 1
    assert refused > 20


def test_the_warning_that_explains_an_error_comes_with_it(cli, example):
    study = example("titration")
    text = study.read_text().replace("OH  =", "# OH =")
    study.write_text(text.replace("burette_molar = { H = -0.1 }", "burette_molar = { H = -1.0 }"))
    result = cli("run", study)
    assert result.exit_code == 2
    assert result.stderr.index("has no hydroxide") < result.stderr.index("error: ")
