"""Each row must be what making that change by hand, and fitting, gives."""

import pytest

from labledger import InputError


def row(ledger, words):
    return ledger.whatif().filter(what_if=words).row(0, named=True)


def assert_agrees(found, before, after):
    name = found["parameter"]
    old, new = before.parameters[name], after.parameters[name]
    assert found["value"] == pytest.approx(new.value, abs=0.02 * old.sigma)
    assert found["shift_in_sigma"] == pytest.approx((new.value - old.value) / old.sigma, abs=0.02)
    assert found["sigma_y"] == pytest.approx(after.fit.sigma_y, rel=1e-3)


def test_an_exclusion_comes_with_its_author_and_reason_and_nothing_is_recorded(tutorial):
    before = tutorial.show()
    found = row(tutorial, "take back row 39 of t2")
    assert (found["author"], found["reason"]) == ("tester", "misprint")
    assert tutorial.show() == before
    tutorial.include("t2", 39)
    assert_agrees(found, before, tutorial.fit())


def test_a_rejected_species(tutorial):
    tutorial.reject_species("MLH", message="too weak")
    before = tutorial.fit()
    found = row(tutorial, "keep MLH")
    tutorial.accept_species("MLH")
    assert_agrees(found, before, tutorial.fit())


def test_a_fixed_constant(tutorial):
    tutorial.set("ML", 8.05)
    tutorial.fix("ML")
    before = tutorial.fit()
    found = row(tutorial, "refine log_beta.ML")
    tutorial.free("ML")
    assert_agrees(found, before, tutorial.fit())


def test_a_changed_weight(ledger, example):
    study = example("tutorial")
    first = ledger.run(study)
    study.write_text(study.read_text().replace("sigma_emf_mv = 0.1", "sigma_emf_mv = 2.0", 1))
    before = ledger.run(study)
    assert_agrees(row(ledger, "weigh t1 as before"), before, first)


def test_each_titration_is_left_out_and_the_largest_shift_comes_first(tutorial):
    before, table = tutorial.show(), tutorial.whatif()
    assert table["shift_in_sigma"].abs().is_sorted(descending=True)
    found = row(tutorial, "leave out t2")
    tutorial.exclude("t2", f"1-{before.data['t2'].rows}")
    assert_agrees(found, before, tutorial.fit())


def test_the_command_and_the_report_show_the_table(cli, tutorial, tmp_path):
    assert "take back row 39 of t2" in cli("whatif").stdout
    assert "take back row 39 of t2" in tutorial.report(tmp_path / "r.html").read_text("utf-8")
    tutorial.set("ML", 8.0)
    with pytest.raises(InputError, match="fit"):
        tutorial.whatif()
