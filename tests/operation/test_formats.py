"""Bids are checked against the rules, and each layout clears as the table does."""

import json
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import decomp
from decomp import Case, InputError
from decomp.operation import formats
from tests.storage.case.test_rules import SHARES, UNIT

NAN = float("nan")
ZONES = {"germany": "Europe/Berlin", "ercot": "America/Chicago"}


def market(rules, **tables):
    names = ["afrr_up"] if rules == "germany" else ["RRS", "Non-Spin"]
    regulation = SHARES | ({"price": None, "price_up": 1, "price_down": 1} if names[1:] else {})
    usual = {
        "horizon": {"start": "2026-01-01", "days": 1, "timezone": ZONES[rules]},
        "storage": [UNIT | {"name": "A&B"}],
        "day_ahead": {"price": 1},
        "energy": {"price": 1},
        "regulation": regulation,
        "reserve": [{"name": name, "price": 1} for name in names],
    }
    usual["horizon"]["interval_minutes"] = 15
    return Case(rules=rules, **usual | tables)


def bids(case, day="2026-06-01", **curves):
    """Each curve is MW by price, or a function of the hour's number that gives one."""
    zone = case.grid.timezone
    end = pd.Timestamp(day) + pd.Timedelta(days=1)
    times = pd.date_range(day, end, freq="15min", tz=zone, inclusive="left").tz_convert("UTC")
    rows = [
        (time, "A&B", product, price, float(mw))
        for k, time in enumerate(times)
        for product, curve in curves.items()
        for price, mw in (curve(k / 4) if callable(curve) else curve).items()
    ]
    return pd.DataFrame(rows, columns=["time", "storage", "product", "price", "mw"])


def random_curves(prices, low=-40):
    random = np.random.default_rng(3)
    mw = np.sort(random.choice([0, 0, *random.integers(low, 40, 4)], (25, len(prices) + 1))) / 10
    return lambda hour: dict(zip([NAN, *prices], mw[int(hour)], strict=True))


def cleared(curve, price):
    return [mw for least, mw in curve.items() if not least > price][-1]


def schemas(name):
    if not (folder := Path(os.environ.get("DECOMP_DATA", "/nowhere"), name)).is_dir():
        pytest.skip(f"DECOMP_DATA names no folder with a copy of {name}")
    return folder


@pytest.mark.parametrize(
    ("rules", "curves", "message"),
    [
        ("germany", {"regulation": {NAN: 8.77}}, "Row 1, 8.77 MW of regulation .* step_mw = 1"),
        ("germany", {"afrr_up": lambda h: {NAN: h >= 5}}, "Row 21, .* 05:00 CEST, .*block_h = 4"),
        (
            "germany",
            {"day_ahead": {NAN: 0, -601: 1}},
            "Row 2, .*min_price = -600. Change day_ahead",
        ),
        ("germany", {"day_ahead": {NAN: 0, 4001: 1}}, "max_price = 4000"),
        ("ercot", {"RRS": {NAN: 0, 1.005: 1}}, "price_step = 0.01. Change reserve.0.offer_prices"),
        ("ercot", {"day_ahead": {NAN: 1} | {k: k for k in range(2, 7)}}, "Row 6, .*max_steps = 5"),
        ("ercot", {"day_ahead": {NAN: -9} | {k: k - 9 for k in range(1, 6)}}, "max_steps = 5"),
    ],
)
def test_a_bid_that_breaks_a_rule_is_refused(rules, curves, message):
    case = market(rules)
    with pytest.raises(InputError, match=message):
        formats.check(case, bids(case, **curves))


def test_the_case_s_own_lots_are_those_checked():
    case = market("germany").replace(regulation={"step_mw": 0.5, "min_mw": 2})
    formats.check(case, bids(case, regulation=lambda hour: {NAN: 2.5 * (hour < 4)}))
    with pytest.raises(InputError, match="under min_mw = 2"):
        formats.check(case, bids(case, regulation={NAN: 1.5}))


def test_a_day_of_fcr_is_six_rows_even_when_the_clocks_change(tmp_path):
    case, out = market("germany"), tmp_path / "bids.csv"
    formats.write(case, bids(case, "2026-10-25", regulation=lambda h: {NAN: h >= 5}), "blocks", out)
    rows = pd.read_csv(out, parse_dates=["time", "end"])
    assert list((rows["end"] - rows["time"]) / pd.Timedelta(hours=1)) == [5, 4, 4, 4, 4, 4]
    assert list(rows["mw"]) == [0, 1, 1, 1, 1, 1]
    assert out.read_text().splitlines()[1] == (
        "2026-10-24 22:00:00Z,2026-10-25 03:00:00Z,A&B,regulation,,0"
    )


@pytest.fixture
def nord_pool(tmp_path, capfd):
    case, curves = market("germany"), random_curves([-600, 20, 20.01, 75.5, 4000])
    table = bids(case, day_ahead=curves, afrr_up={NAN: 1})
    (file,) = formats.write(case, table, "nordpool", tmp_path / "bids.json")
    assert "no place for afrr_up" in capfd.readouterr().err
    return json.loads(file.read_text()), curves


def test_nord_pool_s_lines_clear_as_the_steps_do(nord_pool):
    (order,), curves = nord_pool
    assert len(order["Curves"]) == 96
    for k, curve in enumerate(order["Curves"]):
        price, volume = np.array([list(point.values()) for point in curve["CurvePoints"]]).T
        assert (price[0], price[-1], all(np.diff(price) > 0)) == (-600, 4000, True)
        for at in (-600, -599.99, 19.99, 20, 20.01, 75.49, 75.5, 3999.99, 4000):
            assert -np.interp(at, price, volume) == pytest.approx(cleared(curves(k / 4), at))


def test_nord_pool_s_fields_are_those_of_its_client(nord_pool):
    folder = schemas("AuctionApi-StarterKit")

    def check(value, kind):
        if found := re.fullmatch(r"List<(\w+)>", kind):
            return all(check(each, found[1]) for each in value)
        if kind in ("string", "double"):
            return isinstance(value, str if kind == "string" else int | float)
        text = next(folder.rglob(f"{kind}.cs")).read_text(encoding="utf-8")
        fields = {name: of for of, name in re.findall(r"public (\S+) (\w+) \{ get", text)}
        return value.keys() == fields.keys() and all(check(value[k], fields[k]) for k in fields)

    assert check(nord_pool[0], "List<CurveOrderRequest>")


@pytest.fixture
def ercot(tmp_path):
    curves = {"day_ahead": random_curves([-250, 20, 75.55, 5000]), "RRS": random_curves([3], 0)}
    curves |= {"regulation_down": random_curves([0, 2.5], 0), "Non-Spin": random_curves([], 0)}
    case = market("ercot")
    table = bids(case, "2026-11-01", **curves)  # it has 25 hours
    return formats.write(case, table, "ercot", tmp_path / "bids.xml"), curves


def by_hour(file, tag):
    for curve in ElementTree.parse(file).iterfind(f".//{{*}}{tag}"):
        start = pd.Timestamp(curve.findtext("{*}startTime"))
        yield (start - pd.Timestamp("2026-11-01 00:00-05:00")) // pd.Timedelta(hours=1), curve


def test_ercot_s_offers_clear_as_the_steps_do(ercot):
    (energy, ancillary), curves = ercot
    assert (energy.name, ancillary.name) == (
        "bids-2026-11-01-energy.xml",
        "bids-2026-11-01-ancillary.xml",
    )
    written = dict(by_hour(energy, "EnergyOfferCurve"))
    for hour in range(25):
        data = written[hour].iterfind("{*}CurveData") if hour in written else []
        points = [[float(value.text) for value in point] for point in data]
        for values in zip(*points, strict=True):
            assert list(values) == sorted(values)
            assert max(map(values.count, values)) <= 2  # the protocols allow no third
        for at in (-249, 19, 21, 75, 76, 4999):
            mw = max([mw for mw, price in points if price <= at] or [*points, [0]][0][:1])
            assert mw == pytest.approx(cleared(curves["day_ahead"](hour), at))

    for product, tag in (("RRS", "RRSPF"), ("regulation_down", "REGDN"), ("Non-Spin", "ONNS")):
        for at in (1, 2.6, 9):
            mw = np.zeros(25)
            for hour, curve in by_hour(ancillary, "ASPriceCurve"):
                for block in curve.iterfind(f"*[{{*}}{tag}]"):
                    mw[hour] += float(block[0].text) * (float(block[1].text) <= at)
            assert mw == pytest.approx([cleared(curves[product](hour), at) for hour in range(25)])


def test_ercot_s_files_are_valid_by_its_schema(ercot):
    import xmlschema

    schema = xmlschema.XMLSchema(
        schemas("api-specs") / "ews/xsds/ErcotTransactions.xsd", allow="local"
    )
    for file in ercot[0]:
        schema.validate(file)
        assert not schema.is_valid(file.read_text().replace("resource>", "unit>"))


def test_neither_a_plan_nor_a_solve_gives_bids_that_break_a_rule():
    prices = np.tile(np.repeat([10.0, 90.0], 48), 2)
    curve = {"price": prices, "offer_prices": [50.001]}
    case = market("germany").replace(horizon={"days": 2}, day_ahead=curve)
    case = case.replace(regulation=None, reserve=None)
    with pytest.raises(InputError, match="finer than the rules' price_step"):
        decomp.plan(case, "2026-01-04")
    with pytest.raises(InputError, match="finer than the rules' price_step"):
        decomp.bids(case, decomp.solve(case))


def test_what_a_format_cannot_hold_is_refused(tmp_path):
    case, out = market("ercot"), tmp_path / "bids.xml"
    three = {NAN: 1, 2: 2, 3: 3}
    with pytest.raises(InputError, match="in 6 blocks at 2026-06-01 00:00 CDT"):
        formats.write(
            case, bids(case, day_ahead=three, RRS=three, regulation_up=three), "ercot", out
        )
    with pytest.raises(InputError, match="ERCOT takes bids by the hour"):
        formats.write(
            case.replace(day_ahead={"block_h": 2}), bids(case, day_ahead=three), "ercot", out
        )
    with pytest.raises(InputError, match="ERCOT's days are those of America/Chicago"):
        formats.write(market("germany"), bids(case, day_ahead=three), "ercot", out)
    table, out = bids(case, day_ahead=three), tmp_path / "bids.json"
    with pytest.raises(InputError, match="needs the min_price, max_price and price_step"):
        formats.write(case.replace(rules=None), table, "nordpool", out)
    with pytest.raises(InputError, match="an hour at most"):
        formats.write(case.replace(day_ahead={"block_h": 2}), table, "nordpool", out)
    with pytest.raises(InputError, match=r"end its name in \.xml"):
        formats.write(case, table, "ercot", out)
    assert list(tmp_path.iterdir()) == []
