"""The app as a user meets it: with two tabs, Back, reload and a restart."""

import re
import zipfile
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

import decomp
from tests.app.running import AWKWARD, nodes, prices, running, signal, table

POWER, ENERGY = "storage.battery.power_mw", "storage.battery.energy_mwh"
DROP = """files => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def address(tmp_path, page):
    (tmp_path / "nearby-prices.csv").write_bytes(prices())
    with running(tmp_path) as printed:
        page.goto(printed)
        yield printed


def settle(page):
    expect(page.locator("body[data-busy]")).to_have_count(0)


def visit(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()
    expect(page.locator("h1")).to_have_text(name)


def choose(page, name, content):
    with page.expect_file_chooser() as chooser:
        page.locator(".drop").click()
    with page.expect_response(lambda response: response.request.method == "POST"):
        chooser.value.set_files({"name": name, "mimeType": "", "buffer": content})
    settle(page)


def drop(page, files):
    page.evaluate(DROP, [[name, content.decode()] for name, content in files.items()])
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def field(page, key):
    return page.locator(f'[id="{key}"]')


def fill(page, typed):
    """Folds are opened on the way, as a user would."""
    for key, text in typed.items():
        for fold in page.locator(f'details:not([open]):has([id="{key}"]) > summary').all():
            fold.click()
        if field(page, key).evaluate("control => control.matches('select')"):
            field(page, key).select_option(text)
        else:
            field(page, key).fill(text)
        settle(page)


def solve(page, number):
    page.get_by_role("button", name="Solve", exact=True).click()
    expect(page.locator("h1")).to_contain_text(f"Run {number}")
    expect(page.locator("[data-poll]")).to_have_count(0)


def report(page):
    return page.frame_locator("iframe").locator("main")


def download(page, title, folder):
    with page.expect_download() as started:
        page.locator("#downloads").get_by_role("link", name=title).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_two_tabs_keep_their_own_runs_and_downloads(page, address, photograph, command, tmp_path):
    choose(page, AWKWARD, prices())
    visit(page, "Project")
    (other := page.context.new_page()).goto(page.url)
    fill(page, {POWER: "50", ENERGY: "200"})
    field(other, ENERGY).select_text()
    field(other, ENERGY).press_sequentially("400", delay=200)
    press(other, "Solve")
    expect(other.locator("#bar")).to_contain_text("Energy is now 200")
    expect(field(other, ENERGY)).to_have_value("400")
    solve(page, 1)
    press(other, "Keep mine")
    expect(field(other, POWER)).to_have_value("50")
    solve(other, 2)

    for tab, number, mwh in ((page, 1, 200), (other, 2, 400)):
        expect(tab.locator("h1")).to_contain_text(f"50 MW / {mwh} MWh")
        bundle = download(tab, "Case with its data", tmp_path)
        assert bundle.name == f"decomp-project-run-{number}-case.zip"
        zipfile.ZipFile(bundle).extractall(again := tmp_path / str(number))
        assert decomp.load_case(again).storage[0].energy_mwh == mwh
        profit = decomp.load_result(download(tab, "Result", tmp_path)).profit
        assert command("solve", again, "--json").json["profit"] == pytest.approx(profit)
    visit(page, "Runs")
    expect(page.locator("tbody tr").first).to_contain_text("Energy: 400 MWh")

    for tab in (page, other):
        visit(tab, "Project")
    fill(other, {POWER: "70"})
    fill(page, {POWER: "60"})
    press(page, "Keep the other")
    expect(field(page, POWER)).to_have_value("70")
    other.goto(f"{address}runs/2")
    other.evaluate("() => { window.confirm = () => true; }")
    other.get_by_role("button", name="Delete this run").click()
    expect(other.locator("tbody tr")).to_have_text([re.compile("Run 1")])


def test_a_run_states_its_terms_and_is_never_shown_as_current(page, address):
    drop(page, {"prices.csv": prices()})
    visit(page, "Project")
    solve(page, 1)
    expect(page.locator("#changes")).to_have_count(0)
    page.go_back()
    field(page, "finance.discount_rate").press_sequentially("12\n")
    settle(page)
    page.go_forward()
    expect(page.locator("#changes")).to_contain_text("Discount rate is 12%, and was 8% here")
    expect(page.locator("#terms summary")).to_contain_text("Discount rate: 8%")


def test_choices_outlast_pages_files_and_a_restart(page, tmp_path):
    typed = {ENERGY: "200", "horizon.start": "2025-03-08", "horizon.days": "7"}
    typed |= {"horizon.timezone": "Europe/Berlin", "energy.price.where.node": "west"}

    def assert_kept():
        for key, text in typed.items():
            expect(field(page, key)).to_have_value(text)
            expect(page.locator(f'[id="field:{key}"] .mark')).to_have_count(0)
        expect(page.locator(f'[id="field:{POWER}"] .mark')).to_have_text("guess")

    with running(tmp_path) as address:
        page.goto(address)
        drop(page, {"prices.csv": nodes(20)})
        visit(page, "Project")
        for node, price in (("east", 9), ("west", 7)):
            fill(page, typed | {"energy.price.where.node": node})
            chart = page.frame_locator("iframe")
            expect(chart.locator("html[data-drawn]")).to_be_attached()
            assert chart.locator(".chart").evaluate("plot => plot.data[0].y[0]") == price
        field(page, ENERGY).press_sequentially("5")  # and no pause before the next page
        typed[ENERGY] = field(page, ENERGY).input_value()
        visit(page, "Files")
        press(page, "Remove prices.csv")
        choose(page, "prices.csv", nodes(20))
        page.go_back()
        assert_kept()
        page.reload()
        assert_kept()
        solve(page, 1)
        visit(page, "Project")
    field(page, POWER).fill("9")
    expect(page.get_by_role("alert")).to_contain_text("its last edit is not saved")
    (page := page.context.new_page()).goto("about:blank")
    with running(tmp_path, "decomp-project/runs/1") as address:
        page.goto(address)
        expect(report(page)).to_contain_text("8 to 14 March 2025")
        visit(page, "Project")
        assert_kept()


def test_more_files_change_no_run_no_file_and_no_size(page, address, photograph):
    photograph("app-empty")
    sockets = [each for child in psutil.Process().children() for each in child.net_connections()]
    listening = [tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN]
    assert set(listening) == {("127.0.0.1", urlsplit(address).port)}
    page.get_by_label("nearby-prices.csv").check()
    press(page, "Add the ticked files")
    visit(page, "Project")
    solve(page, 1)
    visit(page, "Files")
    files = {"notes.csv": b"These are no prices.", "nearby-prices.csv": prices(3)}
    drop(page, files | {"load.csv": table(load_mw=40), "sun.csv": table(east=3, west=4)})
    expect(page.get_by_role("alert")).to_contain_text("another of your files has that name")
    expect(field(page, "source:notes.csv")).to_contain_text("Not used")
    photograph("app-files")
    field(page, "source:sun.csv").get_by_label("Use it as").select_option("generation")
    expect(field(page, "source:sun.csv")).to_contain_text("Used for Generator")
    visit(page, "Project")
    expect(field(page, POWER)).to_have_value("1")
    expect(field(page, "horizon.days")).to_have_value("2")
    photograph("app-site")
    page.goto(f"{address}runs/1")
    expect(report(page)).to_contain_text("Day by day")


def test_a_cancel_keeps_a_finished_schedule_and_back_always_works(page, address, photograph):
    drop(page, {"prices.csv": prices(120)})
    visit(page, "Project")
    fill(page, {"energy.price.column": "<b>West</b> (USD/MWh)", "backtest": "yes"})
    page.get_by_role("button", name="Solve", exact=True).click()
    expect(page.locator("#news")).to_be_visible()
    # The page asks less often than this step lasts.
    while "Writing the report" not in (text := page.request.get(page.url).text()):
        assert "data-poll" in text
    press(page, "Cancel")
    expect(page.locator("#notices")).to_contain_text(
        "after its schedule was found, and that is kept"
    )
    expect(report(page)).to_contain_text("Day by day")
    photograph("app-cancelled")
    for title in ("Project", "Files"):
        page.go_back()
        page.reload()
        expect(page.locator("h1")).to_have_text(title)
    page.goto(f"{address}runs/1")
    press(page, "Run it again")
    photograph("app-solving")


def test_no_guess_misleads(page, address):
    drop(page, {"load.csv": table(6, load_mw=2)})
    visit(page, "Project")
    expect(field(page, "energy.price")).to_have_value("")
    expect(field(page, "fault:energy.price")).to_contain_text("Choose one of your files")
    visit(page, "Files")
    press(page, "Remove load.csv")
    drop(page, {f"p-2025-03-0{day}.csv": prices(1, f"2025-03-0{day}") for day in (1, 2, 4, 5, 6)})
    expect(page.locator("#notices")).to_contain_text("data is missing on 2025-03-03")
    press(page, "Remove p-2025-03-0*.csv")
    market = table(366, "2024-01-01", energy_price=5, regulation_price=3)
    drop(page, {"market.csv": market, "signal.csv": signal()})
    press(page, "Remove signal.csv")
    visit(page, "Project")
    expect(field(page, "horizon.days")).to_have_value("31")
    expect(field(page, "series:energy.price")).to_contain_text(
        re.compile(
            "On the chosen days: lowest 5, .* The file runs from 2024-01-01 .* to 2025-01-01"
        )
    )


def test_all_faults_show_at_once_in_the_form_s_words(page, address, photograph):
    choose(page, "scan.pdf", b"%PDF-1.7\n\x00\x9d")
    expect(field(page, "source:scan.pdf")).to_contain_text("is a PDF, and not a table")
    choose(page, "prices.csv", prices())
    visit(page, "Project")
    expect(field(page, "horizon.timezone").get_by_text("America/Chicago")).to_be_attached()
    press(page, "Add Regulation")
    fill(page, {"regulation.price": "4", "regulation.deployed_up": "60", ENERGY: "two"})
    fill(page, {"horizon.days": "3", "finance.down_payment": "120"})
    press(page, "Solve")
    expect(page.locator(".fault")).to_contain_text(
        [
            "Not every file covers",
            "'two' is not a number",
            "set “Repeat” = yes",
            "is above 50%",
            "100%",
        ]
    )
    photograph("app-faults")
    page.locator("#faults").get_by_role("link", name="Energy", exact=True).click()
    expect(field(page, ENERGY)).to_be_in_viewport()
    fill(page, {"energy.price.repeat": "yes", "regulation.deployed_up": "10", ENERGY: "2"})
    fill(page, {"finance.down_payment": ""})
    expect(page.locator(".fault")).to_have_count(0)


def test_a_tariff_and_wear_by_depth_are_typed_in_rows(page, address, photograph, tmp_path):
    drop(page, {"prices.csv": prices(), "load.csv": table(load_mw=2)})
    visit(page, "Project")
    for name in ("Tariff", "Energy charge", "Energy charge", "Energy charge", "Demand charge"):
        press(page, f"Add {name}")
    press(page, "Remove Energy charge 1")
    page.get_by_text("Wear by depth").click()
    for _ in range(2):
        press(page, "Add Wear band")
    unit, charge = "storage.battery", "tariff.1.energy"
    fill(page, {f"{unit}.min_soc": "80", f"{unit}.max_soc": "60", ENERGY: "big"})
    fill(page, {f"{charge}.2.price": "100", f"{charge}.3.price": "70", f"{charge}.3.hours": "18"})
    for band, depth, usd in ((1, "0", "2"), (2, "50", "10")):
        key = f"{unit}.depth_wear.{band}"
        fill(page, {f"{key}.from_depth": depth, f"{key}.wear_cost": usd})
    expect(page.locator("#faults a")).to_have_text(
        ["Energy", "Least state of charge", "tariff 1: Demand charge 1"]
    )
    photograph("app-rows")
    fill(page, {f"{unit}.min_soc": "10", ENERGY: "4", "tariff.1.demand.1.price": "9000"})
    solve(page, 1)
    case = decomp.load_case(tmp_path / "decomp-project/runs/1")
    assert case.storage[0].depth_wear == ((0, 2), (0.5, 10))
    charges = case.tariffs["tariff.0"].energy
    assert [(each.price, each.hours) for each in charges] == [(100, None), (70, (18,))]


def test_sizes_units_and_a_backtest_side_by_side(page, address, photograph):
    press(page, "Try synthetic data")
    visit(page, "Project")
    expect(page.frame_locator("iframe").locator("html[data-drawn]")).to_be_attached()
    photograph("app-project")
    press(page, "Remove Regulation")
    press(page, "Add Unit")
    fill(page, {"storage.2.technology": "lithium-ion", "backtest": "yes", "sizes": "2x4, 2x8"})
    page.get_by_role("button", name="Solve these sizes").click()
    expect(page.locator("h1")).to_have_text("Runs side by side")
    expect(page.locator("[data-poll]")).to_have_count(0)
    expect(page.get_by_role("row", name="unit 2: Energy")).to_contain_text("2 MWh4 MWh")
    expect(page.get_by_role("row", name="NPV of the backtest")).to_contain_text("$")
    photograph("app-compare")
    expect(page.get_by_role("navigation").locator("[aria-current]")).to_have_text("Runs")
    visit(page, "Runs")
    photograph("app-runs")
    page.get_by_label("Tick run 2").check()
    page.get_by_role("button", name="Compare").click()
    page.get_by_role("link", name="Run 2").click()
    expect(page.locator("#backtest")).to_contain_text("with foresight")
    expect(page.frame_locator("iframe").locator("html[data-drawn]")).to_be_attached()
    photograph("app-run")


def test_a_role_chosen_in_another_tab_is_shown_and_not_undone(page, address):
    drop(page, {"site.csv": table(north=7)})
    (other := page.context.new_page()).goto(page.url)
    page.get_by_label("Use it as").select_option("load")
    expect(field(page, "source:site.csv")).to_contain_text("Used for Load")
    other.get_by_label("Use it as").select_option("generation")
    expect(other.get_by_role("alert")).to_contain_text("Another tab has chosen")
    expect(other.get_by_label("Use it as")).to_have_value("load")
    other.get_by_label("Use it as").select_option("generation")
    expect(field(other, "source:site.csv")).to_contain_text("Used for Generator")


def test_a_loan_is_stated_beside_the_equity_s_figures(page, address, photograph):
    drop(page, {"prices.csv": prices()})
    visit(page, "Project")
    fill(page, {"energy.price": "", "rules": "pjm", "horizon.timezone": "America/New_York"})
    fill(page, {"energy.price": "30"})  # which earns nothing, so that there is no IRR
    solve(page, 1)
    expect(report(page)).to_contain_text("no rate brings the NPV to zero")
    expect(report(page)).not_to_contain_text("none a year", ignore_case=True)

    page.go_back()
    fill(page, {"energy.price": "prices.csv", "finance.cost_per_mwh": "1000"})
    fill(page, {"finance.cost_per_mw": "20000", "finance.down_payment": "25"})
    fill(page, {"finance.tax_rate": "21", "finance.depreciation": "macrs-5"})
    fill(page, {"finance.outlook.energy": "1, 0.9", "finance.outlook.low.energy": "1, 0.7"})
    fill(page, {"finance.toll.per_mw_year": "20000", "finance.toll.share": "50"})
    photograph("app-finance")
    solve(page, 2)
    for words in ("Net present value", "the equity's, after tax", "75% of capital", "on 50% of"):
        expect(report(page)).to_contain_text(words)
    photograph("app-loan")
    page.goto(f"{address}compare?run=1&run=2")
    expect(page.get_by_role("row", name="Of that, borrowed")).to_contain_text("$18,000")
    expect(page.get_by_role("row", name="IRR, for the equity")).to_contain_text("none")
    expect(page.get_by_role("row", name="Project's IRR")).to_contain_text("%")
