"""Markets around the world, each in its own layout, read as downloaded or as a refusal advises."""

from dataclasses import replace
from datetime import UTC, date, timedelta, timezone

import numpy as np
import pytest

from decomp.inputs.grid import Grid
from tests.inputs.readers.made_up import (
    AUTUMN,
    HOUR,
    SPRING,
    WINTER,
    clock,
    counts,
    days,
    joined,
    later,
    table,
)

EUROPEAN = [Grid(date(2025, *day), 3, "Europe/Berlin") for day in [(2, 1), (3, 29), (10, 25)]]
european = pytest.mark.parametrize("grid", EUROPEAN, ids=lambda g: f"{g.start:%b}")
american = pytest.mark.parametrize("grid", [WINTER, SPRING, AUTUMN], ids=lambda g: f"{g.start:%b}")


def blocks(grid, first=0):
    """The 4-hour block of the local clock that each interval is in, counted from 0."""
    begins = [t.hour % 4 == first % 4 and not (t.fold or t.minute) for t in clock(grid)]
    return np.cumsum([True, *begins[1:]]) - 1


def regelleistung(grid, unit):
    header = f"DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT;GERMANY_AVERAGE_CAPACITY_PRICE_[{unit}]"
    rows = [
        f"{day:%d.%m.%Y};{day:%d.%m.%Y};aFRR;{way}_{4 * b:02}_{4 * b + 4:02};{sign * (6 * d + b)}"
        for d, day in enumerate(grid.dates)
        for way, sign in [("POS", 1), ("NEG", -1)]
        for b in range(6)
    ]
    return "\n".join([header, *rows])


@european
def test_regelleistung_blocks(folder, grid):
    keys = {"grid": grid, "kind": "capacity price"}
    text = regelleistung(grid, "(EUR/MW)/h")
    assert folder.advised(text, **keys).values[0].tolist() == blocks(grid).tolist()
    assert "one part of each day" in folder.refusal(text, where={"PRODUCT": "POS_00_04"}, **keys)
    paid_once = folder.advised(
        regelleistung(grid, "EUR/MW"), where={"PRODUCT": "NEG_00_04"}, **keys
    )
    assert np.bincount(blocks(grid), paid_once.values[0]) == pytest.approx(-np.arange(18))
    assert (paid_once.currency, paid_once.warnings) == ("EUR", ())


@european
def test_regelleistung_quarter_hours(folder, grid):
    grid = replace(grid, interval_minutes=15)
    rows = [f"{d},aFRR,POS_{k + 1:03},{i}" for d, own in days(grid) for k, i in enumerate(own)]
    text = "\n".join(["DELIVERY_DATE,TYPE_OF_RESERVES,PRODUCT,PRICE_[EUR/MWh]", *rows])
    assert counts(folder.read(text, grid))


@pytest.mark.parametrize(
    ("name", "labels"),
    [("EFA", range(1, 7)), ("kind", ["Peak", "Off-peak"]), ("period", range(1, 25))],
)
def test_one_part_of_a_day_is_not_held_over_the_rest(folder, name, labels):
    rows = [f"{day},{label},{k}" for day in WINTER.dates for k, label in enumerate(labels)]
    text = "\n".join([f"date,{name},price", *rows])
    message = folder.refusal(text, column="price", where={name: labels[-1]})
    assert "one part of each day" in message or "has no row for" in message
    if name != "period":
        assert "start and end" in folder.refusal(text, column="price")


@pytest.mark.parametrize(
    "rows",
    [
        ["start,end,price", "2018-02-01 00:00,2018-02-01 07:00,1", "2018-02-01 07:00,2018-02-03,2"],
        [
            "date,start time,end time,price",
            *("2018-02-01,00:00,06:59,1", "2018-02-01,07:00,23:59,2"),
            *("2018-02-02,00:00,12:00,2", "2018-02-02,12:00,00:00,2"),
        ],
    ],
)
def test_rows_last_until_their_stated_end(folder, rows):
    assert folder.read("\n".join(rows)).values[0].tolist() == [1] * 7 + [2] * 41


def test_stated_ends_show_gaps_and_overlaps(folder):
    def rows(*hours):
        lines = (f"2018-02-0{d} {a:02}:00,2018-02-0{d} {b}:00,{a}" for d in "12" for a, b in hours)
        return "\n".join(["start,end,price", *lines])

    assert "no row for 2018-02-01 04:00" in folder.refusal(rows((0, 4)))
    assert "still running" in folder.refusal(rows((0, 16), (8, 24)))


@pytest.mark.parametrize("ends", [("01-31", "02-01", "02-09"), ("02-01", "02-02", "02-10")])
def test_a_closing_date_may_or_may_not_belong_to_its_row(folder, ends):
    spans = zip(("01-20", "02-01", "02-02"), ends, strict=True)
    rows = [f"2018-{first},2018-{last},{k}" for k, (first, last) in enumerate(spans)]
    grid = replace(WINTER, days=9)
    text = "\n".join(["date_from,date_to,price", *rows])
    assert folder.read(text, grid).values[0].tolist() == [1] * 24 + [2] * 192
    assert "no row for 2018-02-10" in folder.refusal(text, replace(grid, days=10))


@pytest.mark.parametrize("grid", EUROPEAN[1:], ids=["Mar", "Oct"])
def test_blocks_in_unmarked_utc(folder, grid):
    grid = replace(grid, timezone="Europe/London")
    times, which = clock(grid), blocks(grid, 23)
    begins = [times[i].astimezone(UTC) for i in np.unique(which, return_index=True)[1]]
    begins = [begins[0] - HOUR, *begins[1:], begins[-1] + 4 * HOUR]
    rows = [(f"{t:%FT%T}", f"{begins[k + 1]:%FT%T}", k) for k, t in enumerate(begins[:-1])]
    neso = ["auctionProduct,deliveryStart,deliveryEnd,clearingPrice"]
    reading = folder.read("\n".join(neso + [f"DCL,{joined(row)}" for row in rows]), grid)
    assert (reading.values[0].tolist(), reading.currency) == (which.tolist(), "GBP")

    bare = "\n".join(["start,price", *(f"{begin},{k}" for begin, _, k in rows)])
    assert "not local" in folder.refusal(bare, grid)
    assert folder.advised(bare, grid).values[0].tolist() == which.tolist()


@american
def test_spp(folder, grid):
    def row(t, i):
        ends = [later(t, HOUR), t.astimezone(UTC) + HOUR]
        when = joined(f"{end:%m/%d/%Y %T}" for end in ends)
        return f"{when},HUB,{i}\n{when},OTHER,-1"

    assert counts(
        folder.advised(table("Interval,GMTIntervalEnd,Settlement Location,LMP", row, grid), grid)
    )


@pytest.mark.parametrize(
    ("head", "hours"),
    [
        ("TimestampUTC,price", 0),
        ("GMTTIME,price", 0),
        ("time (Z),price", 0),
        ("Time (UTC +09:00),price", 9),
        ("日時 (JST),price", 9),
        ("# All times are in UTC\ntime,price", 0),
        ("Time zone:,Asia/Kolkata\ntime,price", 5.5),
        ("timezone,-7\ntime,price", -7),
        ("Times are Pacific Standard Time\n\ntime,price", -8),
        ("Created 2019-01-01 12:00 UTC\nZeitzone: MEZ\ntime,price", 1),
    ],
)
def test_a_stated_zone_is_believed(folder, head, hours):
    zone = timezone(timedelta(hours=hours))
    reading = folder.read(table(head, lambda t, i: f"{t.astimezone(zone):%F %T},{i}", WINTER))
    assert counts(reading)
    assert not reading.warnings


@pytest.mark.parametrize(
    "title", ["", "Pacific Gas,Hartford CT\nDownloaded,2019-01-01 08:00 UTC\n"]
)
def test_local_time_is_said_to_be_assumed(folder, title):
    text = title + table("time,price", lambda t, i: f"{t:%F %T},{i}", WINTER)
    reading = folder.read(text)
    assert counts(reading)
    assert "assumed to be in local time" in reading.warnings[0]
    assert not folder.read(text, timezone=WINTER.timezone).warnings


@pytest.mark.parametrize("title", ["Time zone: Narnia", "Times in UTC\nTrading days in CET"])
def test_a_doubtful_zone_in_a_title_is_refused(folder, title):
    text = table(f"{title}\ntime,price", lambda t, i: f"{t:%F %T},{i}", WINTER)
    assert "Set `timezone`" in folder.refusal(text)


@pytest.mark.parametrize("grid", EUROPEAN[1:], ids=["Mar", "Oct"])
@pytest.mark.parametrize("names", ["Hours,SYS", "Hours,North"])
def test_nord_pool_keeps_central_european_time_in_finland(folder, grid, names):
    def row(t, i):
        return f"{t:%d-%m-%Y},{t.hour:02}\xa0-\xa0{(t.hour + 1) % 24:02},5,{i}"

    finnish = Grid(grid.dates[1], 2, "Europe/Helsinki")
    read = folder.read if "SYS" in names else folder.advised
    assert counts(read(table(f",{names},FI", row, grid), finnish, column="FI"), first=23)


def test_miso_keeps_standard_time(folder):
    grid = Grid(date(2025, 7, 3), 2, "Etc/GMT+5")
    for k, (day, own) in enumerate(days(grid)):
        folder.write(
            f"lmp{k}.csv",
            f"Day Ahead Market LMPs\n{day:%m/%d/%Y}\n\n,,,All Hours-Ending are EST\n"
            f"Node,Type,Value,{joined(f'HE {h}' for h in range(1, 25))}\n"
            f"A,Hub,LMP,{joined(own)}\nA,Hub,MCC,{joined([-1] * 24)}\nB,Hub,LMP,{joined([7] * 24)}",
        )
    keys = {"file": "lmp*.csv", "grid": Grid(grid.dates[1], 1, "America/Detroit")}
    assert counts(folder.advised(**keys), first=23)
    assert 'where = { Value = "LMP" }' in folder.refusal(column="LMP", **keys)


@european
@pytest.mark.parametrize("minutes", [60, 15])
def test_omie_has_a_row_for_each_quantity(folder, grid, minutes):
    grid = replace(grid, timezone="Europe/Madrid", interval_minutes=minutes)
    for k, (day, own) in enumerate(days(grid)):
        unit, cells = (
            ("Cent/kWh", [f"{i // 10},{i % 10}00" for i in own]) if k else ("EUR/MWh", own)
        )
        labels = [n + 1 if minutes == 60 else f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(len(own))]
        text = (
            f"OMIE - Mercado;Fecha Emisión :01/01/2025 - 13:05;;{day:%d/%m/%Y};Precio;;\n\n"
            f";{joined(labels, ';')};\nPrecio español ({unit});{joined(cells, ';')};\n"
            f"Energía (MWh);{joined(['2950,5'] * len(own), ';')};\n;;;;\n"
        )
        folder.write(f"p{k}.txt", text.encode("cp1252"))
    reading = folder.read(grid=grid, file="p*.txt", column="Precio español")
    assert reading.values[0] == pytest.approx(range(grid.intervals))


@european
def test_omie_marginal_prices_have_no_header(folder, grid):
    for day, own in days(grid):
        rows = [f"{day:%Y;%m;%d};{k + 1};5.5;{i};" for k, i in enumerate(own)]
        folder.write(f"marginalpdbc_{day:%Y%m%d}.1", "\n".join(["MARGINALPDBC;", *rows, "*"]))
    assert counts(folder.read(grid=grid, file="marginal*", column="Spain"))


def test_aemo_reports_hold_several_tables(folder):
    grid = Grid(date(2025, 5, 1), 1, "Australia/Brisbane", 5)

    def row(t, i):
        start = f'D,DISPATCH,PRICE,5,"{t + HOUR / 12:%Y/%m/%d %T}"'
        cells = [("QLD1", 1, -5), ("QLD1", 0, i), ("SA1", 0, 3)]
        return "\n".join(f'{start},{joined(each)},"{t:%Y/%m/%d %T}"' for each in cells)

    header = (
        "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2025/06/09,01:00:00\n"
        "I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,TOTALOBJECTIVE\n"
        'D,DISPATCH,CASE_SOLUTION,2,"2025/05/01 00:05:00",12.5\n'
        "I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP,LASTCHANGED"
    )
    text = table(header, row, grid) + 'C,"END OF REPORT",870\n'
    reading = folder.advised(text, grid, column="RRP")
    assert counts(reading)
    assert reading.currency == "AUD"
    assert counts(folder.advised(text, grid, column="RRP", sheet="dispatch_price"))


@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), (";", "\r")])
def test_australian_meter_data(folder, separator, end):
    grid = Grid(date(2025, 5, 1), 2, "Australia/Brisbane", 30)
    lines = ["100,NEM12,202506010000,A,B"]
    for suffix, each in [("E1", 500), ("B1", 1)]:
        lines.append(f"200,6001,E1B1,1,{suffix},N1,77,kWh,30,")
        for day, own in days(grid):
            lines += [f"300,{day:%Y%m%d},{joined(each * i for i in own)},V,,,", "400,1,48,A,,"]
    reading = folder.advised(end.join([*lines, "900"]).replace(",", separator), grid, "power")
    assert reading.values[0] == pytest.approx(range(96))


@pytest.mark.parametrize(("step", "minutes"), [(900, 15), (1800, 30), (300, 5), (60, 5)])
def test_averaging_prices_names_the_interval_that_keeps_them(folder, step, minutes):
    def text(value):
        return table("time,price", lambda t, i: f"{t.isoformat()},{value(t, i)}", WINTER, step)

    assert f"interval_minutes = {minutes} " in folder.read(text(lambda t, i: i)).warnings[0]
    assert not folder.read(
        grid=replace(WINTER, interval_minutes=minutes), file="prices.csv"
    ).warnings
    assert not folder.read(text(lambda t, i: t.hour)).warnings
