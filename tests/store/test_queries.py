"""The public relations and the named queries, against what the fold says."""

import math

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from labledger import InputError
from tests.examples import write_example
from tests.store.lab import heads, rows


def of(ledger, columns, relation, event):
    return rows(ledger, f"SELECT {columns} FROM {relation} WHERE event = ?", event)


@pytest.mark.parametrize("ref", ["protonation", "published", "simpler", "spectra", "hydrolysis"])
def test_a_fit_is_the_same_in_sql_as_in_its_state(lab, ref):
    state = lab.show(ref)
    fit = state.fit
    numbers = "method converged u n_observations n_parameters sigma_y aic bic shots seconds"
    assert of(lab, f"study, {numbers.replace(' ', ', ')}", "fits", fit.event) == [
        (state.study, *(getattr(fit, name) for name in numbers.split()))
    ]
    assert of(lab, "parameter, value, sigma, fixed, source", "estimates", fit.event) == [
        (name, p.value, p.sigma, p.fixed, p.source) for name, p in state.parameters.items()
    ]
    assert of(lab, "data, kind, file, n_observations, u", "fit_data", fit.event) == [
        (name, d.kind, d.file, d.n_observations, d.u) for name, d in state.data.items()
    ]
    ((count, u),) = of(lab, "count(*), sum(weighted ** 2)", "residuals", fit.event)
    assert (count, u) == (fit.n_observations, pytest.approx(fit.u))
    shots = "SELECT count(*), arg_max(shots.u, number) FROM shots JOIN fits USING (started)"
    assert rows(lab, f"{shots} WHERE fits.event = ?", fit.event) == [
        (fit.shots, pytest.approx(fit.u))
    ]
    matrix = {row[0]: row[1:] for row in lab.matrix("correlation", ref).iter_rows()}
    found = of(lab, "parameter, other, correlation", "correlations", fit.event)
    assert {(a, b): r for a, b, r in found} == pytest.approx(
        {(a, b): r for a, row in matrix.items() for b, r in zip(matrix, row, strict=True)}
    )


def test_residuals_have_the_rows_of_the_data_file(lab):
    found = of(lab, "data, row", "residuals", lab.show("simpler").fit.event)
    given = dict(rows(lab, "SELECT data, n_rows FROM data_sets ORDER BY seq"))
    everything = {(data, row + 1) for data in ("t1", "t2") for row in range(given[data])}
    assert everything - set(found) == {("t1", 1), ("t1", 2), ("t2", 39)}


def test_spectra(lab):
    columns = ["data", "species", "signal", "value", "sigma"]
    found = lab.sql(f"SELECT {', '.join(columns)} FROM coefficients")
    expected = (
        lab.coefficients("spectra").select(columns).with_columns(pl.col("sigma").fill_nan(None))
    )
    assert found.height > 20
    assert_frame_equal(found, expected, check_row_order=False)


def test_intervals(lab):
    state = lab.show("protonation")
    assert rows(lab, "SELECT fit, method, parameter, lower, upper FROM intervals") == [
        (state.fit.event, "profile", name, limits.lower, limits.upper)
        for name, limits in state.uncertainty["profile"].intervals.items()
    ]


def test_the_decisions_of_a_search_lead_to_its_model(lab):
    state = lab.show("hydrolysis")
    last = "SELECT species, arg_max(accepted, seq) FROM decisions SEMI JOIN branch_events"
    decided = dict(
        rows(lab, f"{last} b ON b.seq = decisions.seq AND branch = 'hydrolysis' GROUP BY 1")
    )
    assert {name for name in decided if decided[name]} | {"MOH"} == set(state.species) | {"MOH"}
    assert len(decided.keys() | {"MOH"}) >= 7 * 7  # Dimers are tried beyond the candidates too.
    formulas = "SELECT formula FROM decisions WHERE study = 'hydrolysis' AND accepted"
    assert ("H=-2 M=2",) in rows(lab, formulas)


def test_equilibria(lab):
    state = lab.show("reforming")
    found = state.equilibrium
    assert rows(lab, "SELECT varied, varied_value, totals['O'], converged FROM equilibria") == [
        ("totals.O", value, value, True) for value in (0.5, 1.0)
    ]
    assert of(lab, "free_energy, multipliers", "equilibria", state.event) == [
        (found.free_energy, found.multipliers)
    ]
    assert of(lab, "compartment, species, amount", "amounts", state.event) == [
        (part, name, x) for part, members in found.amounts.items() for name, x in members.items()
    ]
    fractions = of(lab, "fraction", "(FROM amounts WHERE compartment = 'gas')", state.event)
    assert math.fsum(x for (x,) in fractions) == pytest.approx(1)
    steps = lab.log("reforming", types="iteration")["id"].reverse().to_list()
    assert [event for (event,) in rows(lab, "SELECT event FROM iterations ORDER BY seq")] == steps


def test_branches_hold_their_ancestry_and_a_revert_brings_back_a_fit(lab):
    for branch, head in heads(lab).items():
        held = rows(lab, "SELECT event FROM branch_events WHERE branch = ? ORDER BY -seq", branch)
        assert [event for (event,) in held] == lab.log(head)["id"].to_list()
    published, simpler = (lab.show(ref).fit for ref in ("published", "simpler"))
    assert rows(lab, "SELECT name, event, author, message FROM tags") == [
        ("published", published.event, "one", "table 2")
    ]
    assert rows(lab, "SELECT target, fit, data FROM reverts") == [
        (published.event, published.event, ["t1", "t2"])
    ]
    assert sorted(of(lab, "branch, latest", "branch_fits", simpler.event)) == [
        ("simpler", True),
        ("undone", False),
    ]
    assert dict(lab.branches()["name", "latest_u"].iter_rows())["undone"] == published.u


def test_a_constant_is_matched_across_studies_by_formula(lab):
    found = lab.query("constant", formula="L=1, H=1 M=0")
    value = lab.show("protonation").parameters["log_beta.LH"].value
    assert found["study", "log_beta", "fixed"].rows() == [
        ("protonation", value, False),
        *[("complexes", value, True)] * 2,
    ]
    assert lab.query("constant", species="ML", study="spectra").height == 1
    with pytest.raises(InputError, match="did you mean 'species'"):
        lab.query("constant", specie="ML")


def test_the_best_model_is_chosen_among_fits_to_the_same_points(copy):
    copy.reject_species("MLH")
    copy.fit()
    best = copy.query("best-models", study="complexes")
    assert best["event", "fits_compared", "species"].rows() == [
        (copy.show("published").fit.event, 2, "LH LH2 ML ML2 MLH OH"),
        (copy.show("simpler").fit.event, 1, "LH LH2 ML ML2 OH"),
    ]


def test_rejected_species(lab):
    found = lab.query("rejected-species", study="complexes")
    assert found["species", "formula", "reason", "author", "branches"].rows() == [
        ("MLH", "H=1 L=1 M=1", "too weak", "two", "simpler undone")
    ]
    query = "SELECT accepted, reason FROM decisions WHERE species = 'MLH' ORDER BY seq"
    assert rows(lab, query) == [(False, "too weak"), (True, "it was needed")]


@pytest.mark.long
def test_excluded_points_are_those_of_each_head(copy, tmp_path):
    def check():
        found = copy.query("excluded-points")["branch", "data", "row", "signal", "reason"].rows()
        assert set(found) == {
            (branch, name, *point)
            for branch in heads(copy)
            for name, data in copy.show(branch).data.items()
            for point in [
                *((row, None, why) for row, why in data.excluded_rows.items()),
                *((None, signal, why) for signal, why in data.excluded_signals.items()),
            ]
        }
        return len(found)

    copy.exclude("uv", signals=[380], branch="spectra", message="lamp")
    copy.include("t1", 2, branch="simpler")
    assert check() == 5
    write_example("tutorial", tmp_path / "cut")
    study = tmp_path / "cut/study.toml"
    study.write_text(study.read_text().partition("[data.t2]")[0])
    cut = copy.load(study).event
    copy.revert(cut, branch="undone")
    assert check() == 3
    copy.revert("published")
    assert check() == 4


def test_fits_that_use_a_data_set(lab):
    ((table, original),) = rows(
        lab, "SELECT table_hash, original_hash FROM data_sets WHERE data = 't2'"
    )
    expected = [lab.show(ref).fit.event for ref in ("published", "simpler")]
    for name in ("t2", "simulated-t2.csv", table[:8], original):
        assert lab.query("fits-using", data=name)["event"].to_list() == expected


def test_work_by_author(lab):
    found = lab.query("work-by-author", author="one")
    assert found["study", "fits", "decisions", "exclusions"].rows() == [
        ("complexes", 1, 0, 1),
        ("protonation", 1, 0, 0),
    ]
    assert found["events"][1] == lab.log("protonation").height


@pytest.mark.long
def test_a_source_is_stale_while_another_fit_stands_on_its_branch(copy):
    def refit(branch):
        copy.exclude("t1", "5-20", branch=branch)
        return copy.fit(branch=branch)

    old = copy.tag("first", "protonation")
    copy.branch("aside", "protonation")
    refit("aside")
    assert copy.query("stale-sources").is_empty()

    new = refit("protonation")
    used, now = (state.parameters["log_beta.LH"] for state in (old, new))
    shift = pytest.approx((now.value - used.value) / now.sigma)
    assert copy.query("stale-sources").drop("study", "event").rows() == [
        (
            "log_beta.LH",
            used.value,
            now.value,
            shift,
            "protonation",
            on,
            old.fit.event,
            new.fit.event,
        )
        for on in ("complexes undone", "simpler")
    ]
    copy.revert("first", branch="protonation")
    assert copy.query("stale-sources").is_empty()

    copy.set("log_beta.LH2", source="first")  # A tag is followed on every branch that holds it.
    copy.fit()
    assert copy.query("stale-sources")["parameter", "source_branch"].rows() == [
        ("log_beta.LH2", "aside")
    ]
