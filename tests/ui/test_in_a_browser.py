import subprocess
import sys

import pytest
from playwright.sync_api import expect

from labledger import Ledger
from tests.browser import place_of, settle, workbench

MARKUP = "<img src=x onerror=alert(1)><a href='x'>b</a>"
expect.set_options(timeout=30_000)


@pytest.fixture
def page(browser, tutorial):
    with workbench(browser, tutorial.path) as page:
        yield page


def drop(page, name, text):
    page.evaluate(
        """([name, text]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }""",
        [name, text],
    )
    settle(page)


def press(page, words):
    page.get_by_role("button", name=words, exact=True).click()
    settle(page)


def follow(page, words):
    page.get_by_role("link", name=words, exact=True).click()
    settle(page)


def test_from_a_dropped_table_to_a_history_that_replays(browser, ledger, example):
    table = example("tutorial").with_name("simulated-t2.csv").read_text()
    with workbench(browser, ledger.path) as page:
        drop(page, "run 2.csv", table)
        page.get_by_label("Components", exact=True).fill("M, L, H")
        page.keyboard.press("Tab")
        settle(page)
        page.get_by_label("log β of LH").fill("9.6")
        page.get_by_label("Fix LH").check()
        for name, start, formula in [("LH2", 11.95, "012"), ("ML", 8, "110"), ("ML2", 15, "120")]:
            page.get_by_label("Name of a new species").fill(name)
            page.get_by_label("log β of a new species").fill(str(start))
            for component, n in zip("MLH", formula, strict=True):
                page.get_by_label(f"{component} in a new species", exact=True).fill(n)
            press(page, "Save, and add another")
        amounts = {"M": "0.002", "L": "0.006", "H": "0.0136"}
        for component, amount in amounts.items():
            page.get_by_label(f"t1: In the vessel, mol/L: {component}").fill(amount)
        page.get_by_label("(base is negative H), mol/L: H").fill("-0.1")
        page.get_by_label("t1: Starting volume").fill("twenty-five")
        page.get_by_label("t1: E0").fill("405")
        page.get_by_label("t1: σ of a volume").fill("0.002")
        page.get_by_label("t1: σ of a reading").fill("0.1")
        press(page, "Save and fit")
        expect(page.locator("label:has([aria-invalid]) + .error")).to_contain_text("a number")
        page.keyboard.press("Control+A")
        page.keyboard.type("25")
        press(page, "Save and fit")
        expect(page.locator("#verdict")).to_contain_text("Converged")

        page.mouse.click(*place_of(page, 39))
        expect(page.locator("#points [name=rows]")).to_have_value("39")
        page.keyboard.type("misprint\n")
        settle(page)
        expect(page.locator("footer")).to_contain_text("exclude t1 39 --branch run-2 -m misprint")
        assert ledger.show().parameters["log_beta.ML2"].value == pytest.approx(14.9, abs=0.1)

        page.get_by_text("Branch or tag this state").click()
        page.get_by_label("New name").fill("no-ML2")
        press(page, "Branch from here")
        press(page, "Change ML2")
        press(page, "Reject")
        follow(page, "History")
        page.get_by_label("A: run-2").check()
        page.get_by_label("B: no-ML2").check()
        press(page, "Compare A with B")
        expect(page.locator("aside")).to_contain_text("run-2 fits significantly better")
        expect(page.locator("#overlay .legend")).to_contain_text("no-ML2")
        for link, verdict in (("Verify", "Verified"), ("Replay", "Replayed")):
            follow(page, "History")
            follow(page, link)
            expect(page.locator("pre")).to_contain_text(verdict)
    assert Ledger(ledger.path.with_name("again.duckdb")).run(
        ledger.path.parent / "run-2/study.toml"
    )


def test_a_drag_picks_rows_and_a_preview_records_nothing(page, tutorial):
    before, ((x1, y1), (x2, y2)) = tutorial.show(), (place_of(page, row) for row in (10, 13))
    page.mouse.move(x1 - 3, y1 - 20)
    page.mouse.down()
    page.mouse.move(x2 + 3, y2 + 20, steps=5)
    page.mouse.up()
    expect(page.locator("#points [name=rows]")).to_have_value("10-13")

    def model():
        return page.evaluate("() => document.querySelector('#fit-chart').data[1].y")

    recorded = model()
    page.get_by_label("Change ML", exact=True).press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.press("End")
    settle(page)
    assert model() != recorded
    assert tutorial.show() == before
    press(page, "Change ML")
    assert model() == recorded


def test_a_zoom_outlasts_an_exclusion_and_a_cross_can_be_clicked(page):
    def shown():
        return page.evaluate("() => document.querySelector('#fit-chart')._fullLayout.xaxis.range")

    whole, ((x1, y1), (x2, y2)) = shown(), (place_of(page, row) for row in (10, 30))
    page.locator("#fit-chart [data-title=Zoom]").click()
    page.mouse.move(x1, y1 - 10)
    page.mouse.down()
    page.mouse.move(x2, y2 + 30, steps=5)
    page.mouse.up()
    page.wait_for_function("() => !document.querySelector('#fit-chart').layout.xaxis.autorange")
    zoomed, place = shown(), place_of(page, 20)
    assert whole[0] < zoomed[0] < zoomed[1] < whole[1]
    page.wait_for_timeout(500)  # Any sooner is a double click, which undoes the zoom.
    page.mouse.click(*place)
    expect(page.locator("#points [name=rows]")).to_have_value("20")
    page.keyboard.type("a trial\n")
    settle(page)
    expect(page.locator("#fit-chart .legend")).to_contain_text("excluded")
    assert shown() == zoomed
    page.wait_for_timeout(500)
    page.mouse.click(place[0] + 1, place[1])
    expect(page.locator("#points [name=rows]")).to_have_value("20")


def test_a_click_on_a_spectrum_follows_that_wavelength(browser, ledger, example):
    ledger.run(example("spectra"))
    with workbench(browser, ledger.path) as page:
        page.locator("#spectra-chart").scroll_into_view_if_needed()
        page.mouse.click(*place_of(page, "425", "signal", "#spectra-chart"))
        expect(page.locator("#shown [name=signal]")).to_have_value("425")


def test_stepping_back_through_a_fit_by_keyboard(page):
    page.get_by_label("Step of this fit").focus()
    for _ in range(2):
        page.keyboard.press("ArrowUp")
        settle(page)
    expect(page.locator("aside")).to_contain_text("In mid-fit")
    expect(page.get_by_label("Step of this fit")).to_be_focused()
    expect(page.locator("#points")).to_have_count(0)


def test_a_write_from_another_process_appears_and_spares_what_is_being_typed(page, tutorial):
    page.locator("#points [name=reason]").fill("half a thought")
    command = ["--ledger", tutorial.path, "exclude", "t1", "7", "-m", "from a terminal"]
    subprocess.run([sys.executable, "-m", "labledger", *command], check=True)
    expect(page.locator("main")).to_contain_text("from a terminal")
    expect(page.locator("#points [name=reason]")).to_have_value("half a thought")


def test_markup_in_names_stays_text(browser, tutorial):
    tutorial.add_species(MARKUP, {"M": 2, "L": 1}, 11.0, message=MARKUP)
    tutorial.exclude("t1", 2, message=MARKUP)
    with workbench(browser, tutorial.path) as page:
        expect(page.locator("#fit-chart .legend")).to_contain_text(MARKUP)
        for link in ("Model", MARKUP, "History"):
            follow(page, link)
            expect(page.locator("main")).to_contain_text(MARKUP)
            expect(page.locator("img, a[href=x], .legend a")).to_have_count(0)


def test_a_bad_upload_says_why_and_leaves_nothing(browser, ledger):
    with workbench(browser, ledger.path) as page:
        drop(page, "letter.txt", "Dear colleague,\nthe data follow next week.\n")
        expect(page.get_by_role("alert")).to_contain_text("letter.txt")
    assert list(ledger.path.parent.iterdir()) == []


def test_a_wrong_key_and_another_sites_form_are_refused(page, tutorial):
    before, home = tutorial.show(), page.url
    origin, key = home.rstrip("/").rsplit("/", 1)
    assert page.goto(f"{origin}/{key[::-1]}/").status == 403
    page.goto("about:blank")
    page.set_content(f'<form method=post action="{home}do/note"><input name=text value=x></form>')
    with page.expect_response(f"{home}do/note") as answer:
        page.press("input", "Enter")
    assert answer.value.status == 403
    assert tutorial.show() == before


def test_a_search_shows_its_progress_and_can_be_stopped(browser, ledger, example):
    ledger.load(example("search", errors=True))
    with workbench(browser, ledger.path) as page:
        follow(page, "Search")
        page.get_by_role("button", name="Search").click()
        expect(page.locator("#busy")).to_contain_text("screen: U =")
        press(page, "Stop")
        expect(page.get_by_role("alert")).to_contain_text("finished steps are kept")
        expect(page.get_by_role("button", name="Go on")).to_be_visible()
    assert ledger.log()["type"][0] == "search_round"
