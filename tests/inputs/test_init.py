"""`decomp init`, on made-up downloads whose values count their intervals."""

import tomllib
from dataclasses import replace
from datetime import UTC, date
from pathlib import Path

import numpy as np
import pytest

import decomp
from decomp.inputs.grid import Grid
from tests.inputs.readers.made_up import AUTUMN, EASTERN, SPRING, WINTER, plain, series, table
from tests.inputs.readers.test_markets import EUROPEAN, blocks, regelleistung


def counting(case, key="energy.price"):
    return np.array_equal(case.series(key, 0), np.arange(case.grid.intervals))


def test_the_example_data_gives_a_case_that_solves(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("example", "demo", "--days", 1, "--scenarios", 1)
    ran = command("init", "demo")
    assert "decomp solve case.toml" in ran.out
    case, own = decomp.load_case("case.toml"), decomp.load_case("demo")
    assert case.grid == own.grid
    assert {key: read.origin.removeprefix("demo/") for key, read in case.readings.items()} == {
        key: read.origin for key, read in own.readings.items()
    }
    solved = command("solve", "case.toml", "--json", "--gap", 0.01).json
    assert (solved["status"], solved["profit"] > 0) == ("optimal", True)


@pytest.mark.parametrize("grid", [SPRING, AUTUMN, EUROPEAN[1]], ids=lambda g: f"{g.start:%b%d}")
@pytest.mark.parametrize("in_utc", [False, True])
def test_the_zone_is_told_from_the_times(init, grid, in_utc):
    def row(t, i):
        return f"{t.astimezone(UTC) if in_utc else t:%F %T},{i}"

    case, guesses = init({"p.csv": table(f"time{' UTC' * in_utc},price", row, grid)})
    assert case.grid.midnights.tolist() == grid.midnights.tolist()
    assert counting(case)
    assert "Guess: timezone" in guesses


def test_a_given_zone_keeps_only_its_whole_days(init):
    case, guesses = init({"p.csv": plain()}, "--timezone", "America/Chicago")
    assert case.grid == Grid(WINTER.start, 1, "America/Chicago")
    assert case.series("energy.price", 0).tolist() == list(range(1, 25))
    assert "Guess: timezone" not in guesses


def test_daily_files_become_a_glob_that_takes_no_others(init):
    def day(number):
        def row(t, i):
            return f"{t:%m/%d/%Y %H:%M},WEST,1,-1,{i + 24 * number}\n{t:%m/%d/%Y %H:%M},Z,2,0,0"

        header = "Time Stamp,Name,PTID,Marginal Cost Losses ($/MWHr),LBMP ($/MWHr)"
        return table(header, row, Grid(WINTER.dates[number], 1, EASTERN))

    Path("20180209lmp.csv").write_text("not this one")
    case, guesses = init({"20180201lmp.csv": day(0), "20180202lmp.csv": day(1)})
    assert (case.grid, counting(case)) == (WINTER, True)
    assert 'where = { Name = "WEST" }' in guesses
    assert 'column = "LBMP"' in guesses


def test_numbered_files_may_be_different_series(init):
    case, guesses = init({"DK1.csv": plain(), "DK2.csv": series("price", lambda i: -1)})
    assert counting(case)
    assert "Left out: the files of DK*.csv after the first" in guesses


def test_each_file_finds_its_market(init):
    grid = replace(EUROPEAN[1], interval_minutes=15)
    files = {
        "real_time.csv": series("Price [EUR/MWh]", lambda i: -1, grid),
        "day_ahead.csv": series("Volume [MWh],Price [EUR/MWh]", lambda i: f"7,{i}", grid),
        "afrr.csv": regelleistung(grid, "(EUR/MW)/h"),
        "fcr.csv": series("Price [EUR/MW]", lambda i: 9, grid),
        "grid.csv": series("f [Hz]", lambda i: 49.9, replace(grid, start=date(2020, 1, 1)), 300),
        "notes.txt": "Downloaded on Monday",
    }
    case, guesses = init(files)
    assert (case.grid, case.currency, counting(case, "day_ahead.price")) == (grid, "EUR", True)
    assert case.series("energy.price", 0) == pytest.approx(-1)
    assert case.series("reserve.0.price", 0).tolist() == blocks(grid).tolist()
    assert case.series("regulation.price", 0) == pytest.approx(9)
    assert case.series("regulation.signal", 0) == pytest.approx(0.5)
    for named in ("Left out: notes.txt", "repeat = true", "full_hz"):
        assert named in guesses


def test_a_meter_and_a_typical_year_are_a_load_and_a_generator(init):
    year = Grid(date(2001, 1, 1), 40)
    sun = table("Month,Day,Hour,W_ac", lambda t, i: f"{t.month},{t.day},{t.hour},{i}", year)
    case, guesses = init(
        {"meter.csv": series("Usage (kWh)", lambda i: 2, step_s=900), "pv.csv": sun}
    )
    assert case.series("load.power", 0) == pytest.approx(0.008)
    assert case.series("generator.available", 0) == pytest.approx(1e-6 * np.arange(744, 792))
    assert case.storage[0].charge_mw == 0.008
    assert "No file gives the price of energy" in guesses


@pytest.mark.parametrize("load", ["Last (kW)", "Lastgang [kW]", "Netzbezug (kW)"])
def test_a_german_meter_has_a_load_beside_its_generation(init, load):
    case, guesses = init({"site.csv": series(f"{load},PV (kW)", lambda i: "400,100")})
    assert case.series("load.power", 0) == pytest.approx(0.4)
    assert case.series("generator.available", 0) == pytest.approx(0.1)
    assert all(guess.endswith(".") for guess in guesses.splitlines())


@pytest.mark.parametrize(("missing", "days"), [(range(30, 32), 4), (range(30, 40), 2)])
def test_a_short_gap_is_filled_and_a_long_one_avoided(init, missing, days):
    text = series("price", lambda i: "" if i in missing else i, replace(WINTER, days=4))
    case, guesses = init({"p.csv": text})
    assert case.series("energy.price", 0).tolist() == list(range(96 - 24 * days, 96))
    assert ('gaps = "interpolate"' in guesses) == (days == 4)


@pytest.mark.parametrize(
    ("header", "grid", "reason"),
    [
        ("reserve price (GBP/MW)", WINTER, "is in GBP, but"),
        ("reserve price", SPRING, "shares no whole day"),
        ("regulation up price", WINTER, "needs a price for the other direction too"),
    ],
)
def test_what_does_not_fit_is_left_out_with_its_reason(init, header, grid, reason):
    case, guesses = init({"a.csv": series("EUR/MWh", int), "b.csv": series(header, int, grid)})
    assert (list(case.readings), counting(case)) == (["energy.price"], True)
    assert reason in guesses


def test_pjm_s_mileage_gives_the_ratio_if_mileage_has_a_price(init):
    def pjm(header, cells):
        stamped = f"datetime_beginning_utc,{header}"
        return table(stamped, lambda t, i: f"{t.astimezone(UTC):%FT%T},{cells}", WINTER)

    files = {"mileage.csv": pjm("rega_hourly,regd_hourly", "4,12")}
    files["signal.csv"] = series("signal", lambda i: (-1) ** i / 2, step_s=900)
    case, guesses = init(files | {"bill.csv": pjm("rmccp,rmpcp", "20,2")})
    assert case.series("regulation.mileage_ratio") == pytest.approx(3)
    case, guesses = init(files | {"bill.csv": pjm("rmccp", "20")}, "--out", "other.toml")
    assert case.regulation.mileage_ratio == 1
    assert "'regd_hourly' in mileage.csv, as no file prices mileage" in guesses


def test_a_file_of_unknown_columns_is_not_called_a_second_price(init):
    _, guesses = init({"p.csv": series("price", str), "odd.csv": series("a,b", "{0},{0}".format)})
    assert "odd.csv, as nothing says what it is for" in guesses


def test_values_without_times(init):
    case, guesses = init({"p.csv": "\n".join(["price", *map(str, range(72))])})
    assert (case.grid.days, counting(case)) == (3, True)
    assert "step_s = 3600" in guesses


def test_names_stay_text_and_paths_follow_the_case(init):
    Path("cases").mkdir()
    text = series('"price ""A"" \\ #1",x\x7f\x1b = 1', lambda i: f"{i},0")
    case, _ = init({"p [1] é.csv": text}, "--out", "cases/mine.toml")
    assert counting(case)
    written = tomllib.loads(Path("cases/mine.toml").read_text(encoding="utf-8"))
    assert written["energy"]["price"] == {"file": "../p [1] é.csv", "column": 'price "A" \\ #1'}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["price.csv"], "Did you mean 'prices.csv'?"),
        (["empty.csv"], "empty.csv is empty"),
        (["prices.csv", "--out", "prices.csv"], "exists, so nothing was written"),
        (["prices.csv", "--timezone", "Berlin"], "Did you mean 'Europe/Berlin'?"),
        (["prices.csv", "--role", "price=enrgy"], "Did you mean 'energy'?"),
        (["prices.csv", "--role", "cost=energy"], "'cost' has a role, but is no file or column"),
        (["prices.csv", "--role", "energy"], "is not NAME=ROLE"),
    ],
)
def test_refusals_write_nothing(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    files = {"prices.csv": plain(), "empty.csv": ""}
    for name, text in files.items():
        Path(name).write_text(text)
    ran = command("init", *arguments)
    assert (ran.code, message in ran.err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
