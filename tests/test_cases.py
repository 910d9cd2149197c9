"""The reference cases: real titrations and spectra, NIST's curves, and equilibria."""

import json
import re
from pathlib import Path

import polars as pl
import pytest

from benchmarks.studies import problem_of
from solvers.uncertainty.tasks import refit

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"


def cases(*groups):
    found = [
        pytest.param(
            listing.parent / name,
            expected,
            id=f"{listing.parent.name}/{name}",
            marks=[pytest.mark.long] if expected["group"] == "selection" else [],
        )
        for listing in sorted(CASES.glob("*/expected.json"))
        for name, expected in json.loads(listing.read_text()).items()
        if expected["group"] in groups
    ]
    absent = pytest.mark.skip(
        reason=f"../shared is absent, and so are all its {'/'.join(groups)} cases"
    )
    return found or [pytest.param(None, None, marks=absent)]


def formula_set(formulas):
    return {frozenset(formula.items()) for formula in formulas}


def assert_as_expected(result, expected):
    if expected.get("refused"):
        assert (result.exit_code, result.stdout) == (2, "")
        return
    state, fit = result.json, result.json["fit"]
    if "undetermined_some_of" in expected:
        assert set(fit["undetermined"]) & set(expected["undetermined_some_of"])
        return
    assert result.exit_code == 0
    assert fit["converged"]
    assert fit["warnings"] or not expected.get("warns")
    assert fit["bic"] <= expected.get("bic_at_most", float("inf"))
    for key in expected.keys() & {"u", "n_observations", "n_parameters"}:
        assert fit[key] == pytest.approx(expected[key], rel=1e-4, abs=0)
    for name, (value, sigma) in expected.get("parameters", {}).items():
        margin = abs(value) / 10 ** expected["digits"] if "digits" in expected else sigma / 50
        assert state["parameters"][name]["value"] == pytest.approx(value, abs=margin)
        assert not sigma or state["parameters"][name]["sigma"] == pytest.approx(sigma, rel=0.02)
    for name, (value, sigma) in expected.get("thermodynamics", {}).items():
        assert state["derived"][name]["value"] == pytest.approx(value, abs=sigma / 50)
        assert state["derived"][name]["sigma"] == pytest.approx(sigma, rel=0.02)
    if "needs" in expected:
        needs, search = formula_set(expected["needs"]), state["search"]
        allowed = needs | formula_set(expected.get("may_have", []))
        stands = expected.get("outright") or search["established"]
        models = search["models"][: 1 if stands else None]
        assert any(needs <= formula_set(model["formulas"]) <= allowed for model in models)
    if "formulas" in expected:
        assert formula_set(state["species"].values()) == formula_set(expected["formulas"])


@pytest.mark.parametrize(
    ("study", "expected"), cases("emf", "spectra", "formula", "selection", "heat", "ties")
)
def test_a_case_gives_its_result_and_replays(cli, ledger, study, expected):
    result = cli("run", study, "--json")
    assert_as_expected(result, expected)
    if expected.get("refused"):
        assert not ledger.path.exists()
    else:
        assert ledger.replay().faults == ()


@pytest.mark.parametrize(("study", "expected"), cases("activity", "solids"))
def test_media(ledger, cli, study, expected):
    if "speciate" in expected:
        rows = pl.DataFrame(cli("speciate", study, *expected["speciate"], "--json").json)
        found = rows.pivot("species", index=["point", "ionic_strength"], values="concentration")
        table = pl.read_csv(study.parent / expected["table"], infer_schema_length=None)
        margin = expected["relative_tolerance"]
        assert found[table.columns].to_numpy() == pytest.approx(table.to_numpy(), margin, 0.0)
    elif expected["n_parameters"] < 10:
        assert_as_expected(cli("run", study, "--json"), expected)
    else:  # The limits take long, and molybdate's expected U is the minimum nearest the start.
        assert refit(problem_of(study)).u == pytest.approx(expected["u"], rel=1e-4)


@pytest.mark.parametrize(("study", "expected"), cases("traps"))
def test_traps(cli, study, expected):
    result = cli("run", study, "--json")
    if "says" in expected:
        assert re.search(expected["says"], result.stderr.replace(study.name, ""), re.IGNORECASE)
    elif "limits" in expected:
        for name, ranges in expected["limits"].items():
            for side, span in zip(("lower", "upper"), ranges, strict=True):
                found = result.json["parameters"][name][side]
                assert found is None if span is None else span[0] <= found <= span[1]
    else:
        assert_as_expected(result, expected)


@pytest.mark.parametrize(("study", "expected"), cases("nist"))
@pytest.mark.long
def test_nist_to_six_digits(cli, study, expected):
    assert_as_expected(cli("run", study, "--json"), expected)


@pytest.mark.parametrize("method", ["letagrop", "newton", "gradient-line"])
@pytest.mark.parametrize(("study", "expected"), cases("emf"))
@pytest.mark.long
def test_the_papers_methods_fit_real_titrations(cli, study, expected, method):
    result = cli("run", study, "--method", method, "--json")
    assert_as_expected(result, expected)
    assert result.json["fit"]["method"] == method


@pytest.mark.parametrize(("problem", "expected"), cases("gibbs"))
def test_equilibria(cli, ledger, problem, expected):
    result = cli("equilibrate", problem, "--json")
    if expected.get("refused"):
        assert result.exit_code == 2
        assert "combination of rows" in result.stderr
        return
    assert result.json["free_energy"] == pytest.approx(expected["free_energy"], rel=1e-10)
    amounts = {name: x for part in result.json["amounts"].values() for name, x in part.items()}
    for name, amount in expected["amounts"].items():
        assert amounts[name] == pytest.approx(amount, rel=1e-6, abs=1e-11)
    assert ledger.replay().faults == ()


def test_the_audit_of_copper_pytren(shared, ledger, tmp_path):
    ledger.run(shared / "cases/copper-pytren/study.toml")
    published = ledger.tag("published")
    ledger.branch("without")
    ledger.reject_species("LCuH3", branch="without", message="is it needed?")
    without = ledger.fit(branch="without")
    assert without.fit.u == pytest.approx(2189.84, abs=0.01)
    assert ledger.compare("published", "without").f_tests["f"][0] == pytest.approx(36.87, abs=0.01)

    copy = type(ledger)(tmp_path / "copy.duckdb")
    copy.import_bundles(ledger.export(tmp_path / "bundle"))
    for ref, state in (("published", published), ("without", without)):
        replayed = copy.replay(ref)
        assert (replayed.ok, replayed.heads["state"]) == (True, state.state)


@pytest.mark.parametrize(("study", "rows"), [("as-typed.toml", [38]), ("corrected.toml", [])])
def test_the_typing_slip_is_singled_out_before_and_after_the_fit(shared, ledger, study, rows):
    ledger.load(shared / "cases/nmr-typing-slip" / study)
    assert ledger.residuals().filter("outlier")["row"].to_list() == rows
    ledger.fit()
    assert ledger.residuals().filter("outlier")["row"].to_list() == rows


def test_resampling_whole_spectra_triples_the_formal_sigma(shared, ledger):
    ledger.run(shared / "cases/uv-host-guest/study.toml")
    state = ledger.uncertainty("bootstrap", samples=100)
    assert state.parameters["log_beta.HG"].sigma == pytest.approx(0.003, abs=0.001)
    assert state.uncertainty["bootstrap"].intervals["log_beta.HG"].sigma == pytest.approx(
        0.011, abs=0.004
    )
    assert "but resampling gives" in str(state)
