"""Staleness and `refresh`, on simulated data.

In the chains, each study finds the parameter of its own name, as the mean of four readings less
those of its sources. The mean is 10, or 9 without the last reading, so every shift is known.
"""

import re
import shutil
import tomllib
from functools import partial

import polars as pl
import pytest

from labledger import LabledgerWarning, Ledger, write_example
from labledger.fitting.refinement import refine

pytestmark = pytest.mark.filterwarnings("ignore::labledger.LabledgerWarning")


def add(ledger, name, *sources, model=None, fit=None, **named):
    """Run a study whose files are then deleted. `named` gives a source another REF."""
    refs = {source: source for source in sources} | named
    taken = "".join(f'{key} = {{ from = "{ref}" }}\n' for key, ref in refs.items())
    study, data = ledger.path.with_name(f"{name}.toml"), ledger.path.with_name("readings.csv")
    data.write_text("t,y\n1,8\n2,9\n3,10\n4,13\n")
    study.write_text(
        f'[parameters]\n{name} = 1.0\n{taken}[data.d]\nkind = "formula"\nfile = "readings.csv"\n'
        f'model = "{model or " + ".join([name, *refs])} + 0*t"\nresponse = "y"\n'
    )
    found = ledger.run(study, **(fit or {}))
    study.unlink()
    data.unlink()
    return found


def move(ledger, branch="a"):
    ledger.exclude("d", 4, branch=branch)
    return ledger.fit(branch=branch)


def outcomes(found):
    return list(dict.fromkeys(found["branch", "outcome"].rows()))


def value(ledger, name):
    return ledger.show(name).parameters[name].value


@pytest.fixture(scope="module")
def _chain(tmp_path_factory):
    ledger = Ledger(tmp_path_factory.mktemp("chain") / "chain.duckdb", author="tester")
    add(ledger, "a")
    add(ledger, "b", "a", fit={"method": "newton", "options": {"epsilon": 1e-9}})
    add(ledger, "c", "b")
    return ledger.path


@pytest.fixture
def chain(_chain, ledger):
    """a = 10, b = 0 and c = 10."""
    shutil.copy(_chain, ledger.path)
    return ledger


@pytest.mark.long
def test_whatif_takes_back_the_values_of_one_fit_together(ledger):
    add(ledger, "a")
    add(ledger, "b", "a")
    add(ledger, "c", "a", "b")
    move(ledger)
    ledger.refresh()
    (row,) = (
        ledger.whatif("c")
        .filter(kind="parameter")
        .filter(~pl.col("what_if").str.starts_with("refine"))
        .to_dicts()
    )
    assert row["what_if"].startswith("take values from the earlier fit")
    assert (row["detail"], row["value"]) == ("a, b", pytest.approx(0.0, abs=1e-6))


@pytest.mark.long
def test_a_diamond_is_stale_throughout_and_refitted_once_in_order(chain):
    add(chain, "aa", "c", "a")
    old = chain.tag("published", "c")
    move(chain)
    assert {name: [s.ref for s in found] for name, found in chain.stale().items()} == {
        "aa": ["a", "c"],
        "b": ["a"],
        "c": ["b"],
    }
    assert set(chain.query("stale-sources")["latest_on"]) == {"aa", "b", "c"}
    heads = chain.branches()
    assert heads["stale"].to_list() == [False, True, True, True]

    rehearsed = chain.refresh(dry_run=True)
    assert chain.branches().equals(heads)
    assert outcomes(chain.refresh(branch="c")) == [("b", "refitted"), ("c", "refitted")]
    assert outcomes(chain.refresh()) == [("aa", "refitted")]
    for name, expected in (("b", 1), ("c", 9), ("aa", -8)):
        row = rehearsed.filter(branch=name, parameter=name).row(0, named=True)
        assert (row["after"], value(chain, name)) == pytest.approx((expected, expected))
    shift = rehearsed.filter(branch="c", parameter="c")["shift_in_sigma"].item()
    assert shift == pytest.approx(-1 / old.parameters["c"].sigma)

    assert chain.stale() == {}
    assert chain.show("published").event == old.event
    assert chain.show("published").stale
    recipes = chain.sql(
        "SELECT payload ->> '$.recipe' FROM events WHERE study = 'b' AND type = 'fit_started'"
    )
    assert (recipes.height, recipes.n_unique()) == (2, 1)
    assert chain.replay("aa").ok


@pytest.mark.long
def test_it_is_said_wherever_a_result_is_shown(chain, cli, tmp_path):
    fresh = chain.show()
    move(chain)
    words = "from 'b', which does not yet allow for the refit of 'a'"
    assert (chain.show().state, chain.show().fit) == (fresh.state, fresh.fit)
    assert words in str(chain.show())
    assert cli("show", "--json").json["stale"][0]["causes"] == ["a"]
    for command in (["derive", "2*c"], ["compare", "b", "c"]):
        assert words in cli(*command).stderr
    for ending, said in (("html", "not yet allow"), ("tex", "stale"), ("csv", "true\n")):
        assert said in chain.report(tmp_path / f"report.{ending}").read_text(encoding="utf-8")


@pytest.mark.long
def test_only_a_refit_that_moves_what_was_taken_makes_it_stale(chain):
    chain.fit(branch="a")
    chain.exclude("d", 4, branch="a")
    with pytest.warns(LabledgerWarning, match="'a' has been edited since its last fit"):
        assert chain.refresh().is_empty()
    chain.fit(branch="a")
    chain.exclude("d", 1, branch="a")
    assert outcomes(chain.refresh()) == [("b", "waiting"), ("c", "waiting")]


def test_a_source_named_by_a_tag_is_stale_but_kept(chain):
    chain.tag("first", "a")
    add(chain, "p", a="first")
    move(chain)
    found = chain.refresh(branch="p")
    assert outcomes(found) == [("p", "left")]
    assert "name a newer fit" in found["note"][0]
    assert value(chain, "p") == pytest.approx(0, abs=1e-6)


def test_a_circle_is_left_alone(chain):
    add(chain, "a", "c")
    assert chain.stale().keys() == {"a", "b", "c"}
    found = chain.refresh()
    assert set(found["outcome"]) == {"left"}
    assert "same data again" in found["note"][0]


@pytest.mark.long
def test_a_failure_stops_only_what_rests_on_it(chain, cli):
    add(chain, "f", "a", model="f + log(a - 9.5)")
    head = chain.show("f").event
    move(chain)
    result = cli("refresh")
    assert result.exit_code == 1
    for words in ("f failed", "the branch is unchanged", "c refitted"):
        assert words in result.stdout
    assert (chain.show("f").event, chain.stale().keys()) == (head, {"f"})


def test_a_fit_that_does_not_converge_is_recorded_and_not_built_on(chain, monkeypatch):
    move(chain)
    monkeypatch.setattr("labledger.refresh.chain.refine", partial(refine, max_shots=1))
    found = chain.refresh(look_further=False)
    assert outcomes(found) == [("b", "failed"), ("c", "waiting")]
    assert found["event"][0] == chain.show("b").fit.event
    assert "did not converge" in chain.refresh()["note"].item()


@pytest.mark.long
def test_it_goes_on_after_an_interruption_in_mid_fit(chain):
    def stop(news, done, total):
        if news.startswith("c: lm"):
            raise KeyboardInterrupt

    move(chain)
    with pytest.raises(KeyboardInterrupt):
        Ledger(chain.path, progress=stop).refresh()
    assert chain.show("c").under_way
    assert outcomes(chain.refresh()) == [("c", "refitted")]
    assert value(chain, "c") == pytest.approx(9)
    assert chain.log("c", types=["fit_started"]).height == 2


@pytest.mark.long
def test_values_and_exclusions_given_by_command_are_kept(chain):
    add(chain, "e", "a", "b", "c")
    chain.set("a", 2.0)
    chain.set("b", prior_sigma=0.5)
    chain.set("c", source="c", prior_sigma="from")
    chain.exclude("d", 4)
    move(chain)
    chain.refresh()
    found = chain.show("e").parameters
    assert [found[name].value for name in "abce"] == pytest.approx([2, 1, 9, 9 - 12])
    assert (found["b"].prior.sigma, found["c"].prior.value) == pytest.approx((0.5, 9))
    assert chain.stale() == {}


@pytest.mark.long
def test_an_imported_fit_follows_its_own_side_of_a_name(chain, tmp_path):
    move(chain)
    chain.export(tmp_path / "bundle", "a", "b")
    ours = Ledger(tmp_path / "ours.duckdb")
    add(ours, "a", model="2*a")
    ours.import_bundles(tmp_path / "bundle")
    assert ours.stale()["b"][0].causes[0].startswith("a@")
    ours.refresh()
    assert value(ours, "b") == pytest.approx(1)


@pytest.mark.parametrize("from_python", [False, True])
@pytest.mark.long
def test_a_chain_of_calibrations_agrees_with_its_study(ledger, tmp_path, monkeypatch, from_python):
    write_example("calibration", tmp_path)
    monkeypatch.chdir(tmp_path)
    studies = [tmp_path / f"{name}.toml" for name in ("study", "then-ligand", "then-metal")]
    if from_python:
        studies = [tomllib.loads(path.read_text(encoding="utf-8")) for path in studies]
    for study in studies:
        ledger.run(study, look_further=False)
    ledger.reject_species("LH2")
    ledger.exclude("t2", "1-25")
    ledger.exclude("acid", "1-12", branch="electrode")
    ledger.fit(branch="electrode", look_further=False)

    found = ledger.refresh(look_further=False)
    assert outcomes(found) == [("ligand", "refitted"), ("metal", "refitted")]
    assert "include the edits" in found["note"][-1]
    refreshed = ledger.show("metal")
    assert "LH2" in refreshed.rejected
    taken = refreshed.parameters["t2.slope_mv"].prior.value
    assert taken == ledger.show("ligand").parameters["t1.slope_mv"].value
    assert ledger.load(studies[2]).event == refreshed.event


@pytest.mark.long
def test_a_pooled_row_is_stale_once_its_fit_is_refitted(ledger):
    def run(name, values, **columns):
        table = pl.DataFrame({"log_beta": values} | columns)
        data = {"kind": "constants", "file": table, "species": "ML", "sigma": 0.1}
        species = {"ML": {"formula": {"M": 1, "L": 1}, "log_beta": 5.0}}
        data |= {"columns": {"log_beta": "log_beta"}}
        study = {"name": name, "components": ["M", "L"], "species": species, "data": {"d": data}}
        return ledger.run(study).fit.event

    first = run("a", [5.0, 5.1, 5.2, 5.5])
    move(ledger)
    run("pooled", [5.2, 5.3, 5.0], event=[first, None, None])
    assert ledger.stale() == {}  # The later fit was there to be chosen.
    ledger.exclude("d", 1, branch="a")
    ledger.fit(branch="a")
    assert f"the pooled rows of fit {first[:12]} predate the refit of 'a'" in str(ledger.show())
    assert outcomes(ledger.refresh()) == [("pooled", "left")]
    ledger.exclude("d", 1)
    assert not ledger.fit().stale


@pytest.mark.long
def test_a_bundle_says_that_it_was_stale_when_sent(ledger, tmp_path):
    add(ledger, "a")
    add(ledger, "b", "a")
    assert "stale" not in (ledger.export(tmp_path / "sound", "b") / "manifest.json").read_text()
    move(ledger)
    bundle = ledger.export(tmp_path / "stale", "b")
    verdict = Ledger(bundle).show("b").summary.verdict
    assert verdict.level != "usable"
    assert "out of date when this bundle was sent" in verdict.headline
    with pytest.warns(LabledgerWarning, match="b was stale when sent"):
        Ledger(tmp_path / "theirs.duckdb").import_bundles(bundle)
    ledger.refresh()
    assert not Ledger(ledger.export(tmp_path / "fresh", "b")).show("b").stale


@pytest.mark.long
def test_what_is_not_determined_is_never_shown_as_a_number(ledger, cli):
    add(ledger, "a")
    unseen = "1e-5 * b * (t - 4) * (5*t*t - 19*t + 15)"  # orthogonal to the readings
    before = add(ledger, "b", "a", model=f"a + {unseen}").event
    move(ledger)
    for words in (["refresh"], ["compare", before, "b"]):
        shown = cli(*words).stdout
        assert re.search(r"(?m)^b +−\S+ to \S+ +−\S+ to \S+ *$", shown)
    assert " to " in ledger.diff("a", "b").filter(name="b")["after"].item()
