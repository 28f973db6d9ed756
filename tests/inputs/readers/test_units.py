"""Units and currencies, wherever a file states them. Each factor is worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from tests.inputs.readers.made_up import SPRING, WINTER, advice, counts, plain, series, table

ENERGY, CAPACITY = "energy price", "capacity price"
QUARTERS = replace(WINTER, interval_minutes=15)


def headed(header, grid=WINTER):
    return plain(grid).replace("price", f'"{header}"')


def factor(reading):
    values = reading.values.ravel()
    assert values == pytest.approx(values[1] * np.arange(len(values)))
    return pytest.approx(values[1], rel=1e-12)


@pytest.mark.parametrize(
    ("header", "expected", "currency"),
    [
        ("Price ($/kWh)", 1000, "$"),
        ("LBMP ($/MWHr)", 1, "$"),
        ("LMP CT $/MWh", 1, "$"),
        ("price_usd_per_kwh", 1000, "USD"),
        ("price_eur_mwh", 1, "EUR"),
        ("zone_c_usd_per_mwh", 1, "USD"),
        ("SEK_per_kWh", 1000, "SEK"),
        ("SpotPriceDKK", 1, "DKK"),
        ("PriceEURperMWh", 1, "EUR"),
        ("DollarsPerMegawattHour", 1, "$"),
        ("cents per kilowatt hour", 10, None),
        ("Price (US$/MWh, real 2020)", 1, "USD"),
        ("Price (A$/MWh)", 1, "AUD"),
        ("Preis [ct/kWh] netto", 10, "EUR"),
        ("Preis in Euro Cent pro kWh", 10, "EUR"),
        ("Preis (EUR/MWh, EUR/tCO2)", 1, "EUR"),
        ("Prix (c€/kWh)", 10, "EUR"),
        ("Prijs (eurocent/kWh)", 10, "EUR"),
        ("Hinta (snt/kWh)", 10, "EUR"),
        ("Preis (Rp./kWh)", 10, "CHF"),
        ("Rate (p/kWh)", 10, "GBP"),
        ("Rate (GBp/kWh)", 10, "GBP"),
        ("Rate (¢/kWh)", 10, "$"),
        ("Pris (øre/kWh)", 10, "kr"),
        ("Pris (NOK øre/kWh)", 10, "NOK"),
        ("MCP (Rs/MWh) *", 1, "INR"),
        ("価格(円/kWh)", 1000, "JPY"),
        ("电价(元/千瓦时)", 1000, "CNY"),
        ("Цена, руб/МВт·ч", 1, "RUB"),
        ("Preis (Rp./K Wh)", 10, "CHF"),
        ("Price\n(ct/kWh)", 10, "EUR"),
        ("EUR MWh-1", 1, "EUR"),
        ("Price (DE/AT/LU)", 1, None),
        ("Price w/o tax (5% off)", 1, None),
        ("MW", 1, None),
    ],
)
def test_energy_prices(folder, header, expected, currency):
    reading = folder.read(headed(header))
    assert (factor(reading), reading.currency) == (expected, currency)
    assert any("multiplied" in note for note in reading.notes) == (expected != 1)


@pytest.mark.parametrize(
    ("header", "kind", "expected"),
    [
        ("Reg Up ($/kW)", CAPACITY, 1000),
        ("PRICE_[(EUR/MW)/h]", CAPACITY, 1),
        ("Price ($/MW-day)", CAPACITY, 1 / 24),
        ("Price (EUR/MW/4h)", CAPACITY, 1 / 4),
        ("Price (EUR/MW per block)", CAPACITY, 4),
        ("Price ($/kW-month)", CAPACITY, 1000 / (28 * 24)),
        ("Output (W)", "power", 1e-6),
        ("power_w", "power", 1e-6),
        ("W_ac", "power", 1e-6),
        ("Load (kilo watts)", "power", 1e-3),
        ("LoadkW", "power", 1e-3),
        ("5MW farm (kWac)", "power", 1e-3),
        ("limit_mw", "power", 1),
        ("Load (GW)", "power", 1000),
        ("実績(万kW)", "power", 10),
        ("Usage (kWh)", "power", 4e-3),
        ("Usage (Wh)", "power", 4e-6),
        ("Usage (kWh/h)", "power", 1e-3),
        ("Usage (kWh/30min)", "power", 2e-3),
        ("Available (%)", "share", 0.01),
        ("Yield (W/kWp)", "share", 1e-3),
    ],
)
def test_other_dimensions_by_the_quarter_hour(folder, header, kind, expected):
    assert factor(folder.read(headed(header, QUARTERS), QUARTERS, kind)) == expected


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("Price (Groschen/kWh)", ENERGY),
        ("Price (k€/MWh)", ENERGY),
        ("Price (EUR/100 kWh)", ENERGY),
        ("Price ($/MMBtu)", ENERGY),
        ("Price (EUR/t)", ENERGY),
        ("Price (pence)", ENERGY),
        ("Volume (MWh)", ENERGY),
        ("Price (EUR/MW/ISP)", CAPACITY),
        ("Irradiance (W/m²)", "power"),
        ("Load (kVA)", "power"),
        ("Load (1000 kWh)", "power"),
        ("Price ($/MWh)", "power"),
        ("Available (MW)", "share"),
    ],
)
def test_a_unit_is_never_guessed(folder, header, kind):
    message = folder.refusal(headed(header), kind=kind)
    assert header in message
    assert "`scale`" in message
    assert factor(folder.read(headed(header), kind=kind, scale=2)) == 2


@pytest.mark.parametrize(
    "text",
    [
        plain().replace("price", "price\n,ct/kWh"),
        "Unit,ct/kWh\n" + plain(),
        "# unit: ct/kWh\n" + plain(),
        "# Units: time in UTC, price in ct/kWh, volume in MWh\n" + plain(),
        "Prices in ct/kWh,\nCapped at 4000 EUR/MWh,\nTotal (EUR/MWh),12\n\n" + plain(),
        "Title,Spot\n" + plain().replace("price", "price ct/kWh"),
        table("time,price,unit", lambda t, i: f"{t.isoformat()},{i},ct/kWh", WINTER),
    ],
    ids=range(7),
)
def test_where_a_unit_may_stand(folder, text):
    assert factor(folder.read(text)) == 10


def test_what_is_said_of_a_table_must_be_clear(folder):
    assert "not understood: 'therms'" in folder.refusal("UOM,therms\n" + plain(), kind="power")
    assert "several units" in folder.refusal("In EUR/MWh\nIn ct/kWh\n" + plain())
    assert counts(folder.read("System size (kW),6\nA 20 kW array\n" + plain(), kind="power"))


def test_each_file_of_a_glob_has_its_own_unit(folder):
    head, *rows = plain().splitlines()
    folder.write("a1.csv", "\n".join(["Unit: EUR/MWh", head, *rows[:24]]))
    folder.write("a2.csv", "\n".join(["Unit: ct/kWh", head, *rows[24:]]))
    assert folder.read(file="a*.csv").values[0, 23:25].tolist() == [23, 240]
    folder.write("a2.csv", "\n".join(["Unit: p/kWh", head, *rows[24:]]))
    assert "is in GBP, but a1.csv is in EUR" in folder.refusal(file="a*.csv")


def test_the_keys_override(folder):
    text = headed("Load (kW)")
    assert factor(folder.read(text, kind="power", unit="W")) == 1e-6
    assert factor(folder.read(text, kind="power", unit="kW", scale=-1)) == -1e-3
    assert not folder.read(text, kind="power", scale=-1e-3).warnings
    flipped = folder.read(text, kind="power", scale=-1)
    assert factor(flipped) == -1
    assert "replaces the factor of 0.001" in flipped.warnings[0]


def test_a_quotient_has_the_unit_of_its_parts(folder):
    text = table("time,cost (EUR),use (kWh)", lambda t, i: f"{t.isoformat()},{2 * i},2", WINTER)
    assert factor(folder.read(text, column="cost", divide_by="use")) == 1000


def test_percent_is_applied_once(folder):
    def shares(cell):
        return table("time,up (%)", lambda t, i: f"{t.isoformat()},{cell}", WINTER)

    assert folder.read(shares("45%"), kind="share").values == pytest.approx(0.45)
    assert folder.advised(shares("0.45"), kind="share").values == pytest.approx(0.45)


def test_a_price_per_mw_buys_its_whole_block(folder):
    def blocks(hours):
        rows = [f"2018-03-{10 + h // 24} {h % 24:02}:00,12" for h in range(0, 72, hours)]
        return "\n".join(["time (ET),Price (EUR/MW)", *rows])

    reading = folder.read(blocks(4), SPRING, CAPACITY)
    assert reading.values[0].tolist() == [3] * 24 + [4] * 3 + [3] * 44
    hourly = folder.read(blocks(4), SPRING, CAPACITY, **advice(reading.warnings[0]))
    assert (hourly.values == 12).all()
    assert "/block" in folder.refusal(blocks(24), SPRING, CAPACITY)
    daily = folder.read(blocks(24), SPRING, CAPACITY, unit="EUR/MW/block")
    assert daily.values.sum() == pytest.approx(36)


@pytest.mark.parametrize(
    ("header", "value", "keys", "warned"),
    [
        ("price", 0.12, {}, True),
        ("price (DKK)", 1.85, {}, True),
        ("price", 0.005, {"kind": "capacity price"}, True),
        ("price", 0.5, {"kind": "capacity price"}, False),
        ("price", 12.5, {}, False),
        ("price (EUR/MWh)", 0.12, {}, False),
        ("price", 0.12, {"unit": "EUR/MWh"}, False),
        ("price", 0.12, {"scale": 1000}, False),
    ],
)
def test_small_prices_with_no_unit_may_be_per_kwh(folder, header, value, keys, warned):
    reading = folder.read(series(header, lambda i: value), **keys)
    assert any("look like prices per kW" in warning for warning in reading.warnings) == warned
