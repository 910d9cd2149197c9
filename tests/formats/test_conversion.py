import json
import random
import tomllib

import pytest

import labledger
from labledger.errors import InputError
from labledger.formats import convert, is_foreign
from labledger.tables import read_table
from tests.formats.samples import BSTAC, SUPERQUAD, deck, pyes
from tests.tables.saving import damage

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")

DECKS = [
    deck(),
    deck("7,6,1,6,1,7,2,1,8,1,3,0,0,0,11,1,2,20,2,1,1,5,1,3,1,2,8,1,5,18,4,5"),
    deck("19,1,5,1,3,1,1,1,5,17,1,2,3,1,5,1,1,7,2,1,0.1,17,5,3,3"),
]


@pytest.mark.parametrize("text", [SUPERQUAD, deck(), BSTAC, pyes()])
def test_the_content_is_known_however_it_is_saved_or_named(text):
    content = text.replace("\n", "\r\n").encode("utf-16")
    assert is_foreign(content, "input.dat")
    assert convert(content, "input.sup") == convert(text.encode(), "input.sup")
    assert convert(content, "input.dat").format == convert(content, "input.sup").format


@pytest.mark.parametrize("name", ["a.toml", "a.sup", "a.in", "a"])
def test_a_study_is_never_foreign(name):
    assert not is_foreign(convert(SUPERQUAD.encode(), "a").files["study.toml"].encode(), name)


@pytest.mark.parametrize(
    "content", [b"", b"\0\1\2x", b"a b c d\n1 2 3 4\n5 6 7 8\n", b"9,1\n10,2\n"]
)
def test_other_files_are_not_foreign(content):
    assert not is_foreign(content, "a.txt")
    with pytest.raises(InputError):
        convert(content, "a.txt")


def test_a_damaged_file_gets_the_message_of_its_format():
    with pytest.raises(InputError, match="line 2: expected the control line"):
        convert(b"title\n20 6\n", "A.SUP")


@pytest.mark.parametrize(
    ("file", "case", "study"),
    [
        ("copper-pytren.sup", "copper-pytren", "study.toml"),
        ("heptaprotic-ligand.sup", "heptaprotic-ligand", "study.toml"),
        ("pytren-protonation.sup", "pytren-protonation", "study.toml"),
        ("Zn-EDTA", "zinc-edta", "study.toml"),
        ("Mg-PO4.in", "magnesium-phosphate", "with-errors.toml"),
    ],
)
def test_real_files_give_the_fit_of_their_case(shared, tmp_path, file, case, study):
    expected = json.loads((shared / "cases" / case / "expected.json").read_text())[study]
    fit = labledger.Ledger(tmp_path / "x.duckdb").run(shared / "formats" / file).fit
    assert fit.u == pytest.approx(expected["u"], rel=1e-6)
    assert fit.n_parameters == expected["n_parameters"]


@pytest.mark.parametrize("text", [SUPERQUAD, *DECKS, BSTAC, pyes()])
def test_a_converted_study_loads(tmp_path, text):
    for name, content in convert(text.encode(), "a").files.items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    assert labledger.Ledger(tmp_path / "x.duckdb").run(tmp_path / "study.toml").fit.u > 0


def check_damaged(seed):
    rng = random.Random(seed)
    text, name = rng.choice(
        [(SUPERQUAD, "a.sup"), (rng.choice(DECKS), "a.in"), (BSTAC, "a.mis"), (pyes(), "a.json")]
    )
    content = damage(text.encode(), rng)
    try:
        files = convert(content, name).files
    except InputError:
        return None
    study = tomllib.loads(files["study.toml"])
    json.dumps(study, allow_nan=False)
    for data in study.get("data", {}).values():
        columns = list(data["columns"].values())
        table = read_table(files[data["file"]].encode(), "t", wanted=columns).table
        assert len(table.numbers(columns)) == files[data["file"]].count("\n") - 1
    return content


@pytest.mark.long
def test_any_input_gives_a_study_or_a_clear_error():
    converted = sum(check_damaged(seed) is not None for seed in range(1500))
    assert 100 < converted < 1400
