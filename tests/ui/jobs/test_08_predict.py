"""A distribution against pH, and a planned titration."""

import polars as pl
import pytest

from tests.browser import settle


def drawn(user, name):
    traces = user.page.evaluate("() => find('#predict-chart').data")
    line = next(trace for trace in traces if name in (trace.get("name"), trace.get("hovertext")))
    return [y for y in line["y"] if y is not None]


def test_a_distribution_and_a_planned_titration(user, example, ledger, cli, tmp_path):
    user.drop(*example("tutorial").parent.iterdir())
    user.follow("Predict")
    user.fill("Total M", "0,5")
    user.field("Move Total L").fill("0.3")  # 10^0.3 mM
    settle(user.page)
    assert user.field("Total L").input_value() == "2"

    totals = ["--total", "M=0.0005", "--total", "L=0.002"]
    shares = pl.DataFrame(cli("speciate", "--ph", "2:12", "--points", 201, *totals, "--json").json)
    expected = 100 * shares.filter(species="ML2")["fraction"]
    assert drawn(user, "ML₂") == pytest.approx(expected.to_list(), abs=1e-6)
    free = cli("conditional", "M", "L", *totals, "--json").json[0]["value"]
    shown = user.page.locator("#solution td.number").first.inner_text()
    assert float(shown) == pytest.approx(free, abs=0.01)

    user.choose("Show", "A planned titration")
    user.fill("Volume to add", "2,5")
    numbers = user.save("Numbers", tmp_path)
    assert numbers.name == f"complexes-titration-{ledger.show().event[:8]}.csv"
    assert pl.read_csv(numbers).filter(panel=1)["y"].to_list() == pytest.approx(
        drawn(user, "p[H⁺]")
    )
    # Its last solution, mixed here: 25 mL of the vessel, and 2.5 mL of base.
    acid, base = (
        1e-3 * float(user.field(f"H in the {x}").input_value()) for x in ("vessel", "burette")
    )
    mixed = {"M": 0.0005 / 1.1, "L": 0.002 / 1.1, "H": (acid + 0.1 * base) / 1.1}
    last = cli("speciate", *(f"--total={k}={c}" for k, c in mixed.items()), "--json").json[0]
    assert drawn(user, "p[H⁺]")[-1] == pytest.approx(last["ph"], abs=1e-6)
    assert user.steps + 1 == 7  # with the slider

    # A total that is typed and not entered is in the file too, however long the click takes.
    for typed, molar, delay in (("20", 0.02, 0), ("5 uM", 5e-6, 800)):
        user.field("L in the vessel").fill(typed)
        with user.page.expect_download() as download:
            user.page.get_by_role("link", name="Numbers").click(delay=delay)
        saved = pl.read_csv(download.value.path())
        assert saved["total_L_molar"].unique().to_list() == [molar]
        assert saved.filter(panel=1)["y"].to_list() == pytest.approx(drawn(user, "p[H⁺]"))
