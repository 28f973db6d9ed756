"""The whole path through the app, as a user takes it."""

import gzip
import zipfile
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

import decomp
from decomp.storage.case import synthetic
from decomp.storage.case.example import write_example
from tests.app.running import AWKWARD, prices, running


@pytest.fixture
def address(tmp_path, monkeypatch):
    (tmp_path / "nearby-prices.csv").write_bytes(prices())
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    with running(tmp_path) as printed:
        yield printed
    assert list(scratch.glob("decomp-app-*")) == []


def drop(page, name, content):
    page.locator(".drop input").set_input_files({"name": name, "mimeType": "", "buffer": content})


def test_from_a_price_file_to_the_downloads(page, address, photograph, command, tmp_path):
    sockets = [each for child in psutil.Process().children() for each in child.net_connections()]
    listening = [tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN]
    assert set(listening) == {("127.0.0.1", urlsplit(address).port)}
    page.goto(address)
    photograph("app-files")
    drop(page, "notes.csv", b"These are no prices.")
    expect(page.get_by_role("alert")).to_contain_text("notes.csv")
    photograph("app-bad-file")
    page.get_by_label("Remove notes.csv").click()
    drop(page, AWKWARD, prices(45))
    expect(page.locator(".series")).to_contain_text(AWKWARD)
    expect(page.locator("html")).to_have_attribute("data-drawn", "1")

    page.get_by_label("Technology").select_option("pumped-hydro")
    expect(page.get_by_label("Cost of energy")).to_have_attribute("placeholder", "220000")
    page.get_by_label("Column").select_option("<b>West</b> (EUR/MWh)")
    page.get_by_label("One US dollar is").fill("1")
    page.get_by_label("Reserve").check()
    page.locator('[name="reserve.price"]').fill("3")
    page.locator('[name="storage.0.energy_mwh"]').fill("two")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("'two' is not a number")
    expect(page.locator('[name="reserve.price"]')).to_have_value("3")
    expect(page.locator("html")).to_have_attribute("data-drawn", "1")
    photograph("app-slip")

    page.get_by_role("link", name="Energy").click()
    expect(page.locator('[aria-invalid="true"]')).to_be_in_viewport()
    page.locator('[aria-invalid="true"]').fill("2")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_text("Net present value")).to_be_visible()
    expect(page.frame_locator("iframe").locator("html[data-drawn]")).to_be_attached()
    photograph("app-result")
    for name in ("report.html", "finance.xlsx", "result.nc", "case.toml", "case.zip"):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        download.value.save_as(tmp_path / "saved" / download.value.suggested_filename)
    zipfile.ZipFile(tmp_path / "saved" / "case.zip").extract(AWKWARD, tmp_path / "saved")
    profit = decomp.load_result(tmp_path / "saved" / "result.nc").profit
    assert command("solve", tmp_path / "saved", "--json").json["profit"] == pytest.approx(profit)


def test_a_long_solve_shows_its_progress_and_can_be_cancelled(page, address, photograph, tmp_path):
    page.goto(address)
    page.get_by_role("button", name="Try synthetic data").click()
    expect(page.locator("html")).to_have_attribute("data-drawn", "1")
    photograph("app-project")

    # Four months at every sample of the signal last long enough to be cancelled.
    page.get_by_role("link", name="Files").click()
    folder = write_example(tmp_path / "long", days=120, scenarios=1, units=1).parent
    drop(page, "synthetic-prices.csv", (folder / "prices.csv").read_bytes())
    page.get_by_role("link", name="Files").click()
    undated = "\n".join(["signal", *map(str, synthetic.signal(1).round(3))])
    drop(page, "synthetic-signal.csv.gz", gzip.compress(undated.encode()))
    page.get_by_label("Days", exact=True).fill("120")
    page.locator('[name="storage.0.energy_mwh"]').fill("0.25")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#news")).to_contain_text("Solving")
    photograph("app-solving")
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("You cancelled the solve")).to_be_visible()
    photograph("app-cancelled")
    page.get_by_role("link", name="Change the project").click()
    expect(page.locator('[name="storage.0.energy_mwh"]')).to_have_value("0.25")
