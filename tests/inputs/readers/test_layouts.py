"""Numbered periods, hours across, dates outside the table, and years left unsaid."""

from dataclasses import replace
from datetime import UTC, date

import numpy as np
import pytest

from decomp.inputs.grid import Grid
from tests.inputs.readers.made_up import HOUR, WINTER, counts, days, joined, table


@pytest.mark.parametrize(
    ("header", "encoding", "day", "minutes", "column", "factor"),
    [
        ("受渡日,時刻コード,量(kWh),東京(円/kWh)", "cp932", "%Y/%m/%d", 30, "東京", 1000),
        ("日期,时段,电量,电价(元/MWh)", "gb18030", "%Y年%m月%d日", 15, "电价", 1),
        ("날짜,시간,수요,가격(원/kWh)", "cp949", "%Y%m%d", 60, "가격", 1000),
        ("Дата,Час,Объем,Цена (руб/МВт·ч)", "cp1251", "%d.%m.%Y", 60, "Цена", 1),
        ("Data,Godzina,Ilość,Cena [zł/MWh]", "cp1250", "%Y%m%d", 60, "Cena [zł/MWh]", 1),
        ("Fecha,Período,Energía,Precio español", "cp1252", "%F", 15, "Precio español", 1),
    ],
)
def test_numbered_periods_in_other_languages(
    folder, header, encoding, day, minutes, column, factor
):
    grid = Grid(date(2025, 5, 1), 2, "Asia/Tokyo", minutes)
    rows = [f"{d:{day}},{k + 1},7,{i}" for d, own in days(grid) for k, i in enumerate(own)]
    reading = folder.read("\r\n".join([header, *rows]).encode(encoding), grid, column=column)
    assert reading.values[0] == pytest.approx(factor * np.arange(grid.intervals))


def test_periods_may_count_from_zero(folder):
    rows = [f"{d},{k},{i}" for d, own in days(WINTER) for k, i in enumerate(own)]
    assert counts(folder.read("\n".join(["date,period,price", *rows, "Total,552,1128"])))


@pytest.mark.parametrize("first", [0, 30], ids=["beginnings", "ends"])
def test_half_hours_across(folder, first):
    grid = replace(WINTER, interval_minutes=30)
    names = [f"{m // 60 % 24:02}:{m % 60:02}" for m in range(first, first + 1440, 30)]
    rows = [f"{day},{joined(own)},{sum(own)}" for day, own in days(grid)]
    assert counts(folder.read("\n".join([f"Date,{joined(names)},Total", *rows]), grid))


@pytest.mark.parametrize("name", ["HE {}", "{:02}:00"])
def test_hours_across_may_come_in_any_order(folder, name):
    first = name.startswith("HE")
    rows = [["Date", "Node", *(name.format(hour + first) for hour in range(24))]]
    rows += [[day, "A", *own] for day, own in days(WINTER)]
    text = "\n".join(joined(reversed(row)) for row in rows)
    assert counts(folder.read(text, where={"Node": "A"}))


def test_a_missing_half_hour_across_is_a_gap(folder):
    names = [f"{m // 60:02}:{m % 60:02}" for m in range(0, 1410, 30)]
    rows = [f"{day},{joined(range(47))}" for day in WINTER.dates]
    assert "no row for 2018-02-01 23:30" in folder.refusal(
        joined([f"Date,{joined(names)}", *rows], "\n")
    )


@pytest.mark.parametrize(
    ("head", "row", "keys", "factor"),
    [
        (
            "Database:\tPVGIS-SARAH2\nNominal power (kWp):\t1.0\ntime,P,T2m",
            "{u:%Y%m%d:%H%M},{i},3.5",
            {"kind": "power", "column": "P"},
            1e-6,
        ),
        ("Size (kWp):\t1.0\ntime,limit", "{u:%FT%TZ},{i}", {"kind": "power"}, 1),
        ("PRM;Pas;Unite\n123;60;W\nHorodate;Valeur", "{end:%FT%TZ};{i}", {"kind": "power"}, 1e-6),
        (
            "Date,Hydro,Auction\n,Power (MW),Price (ct/kWh)",
            "{u:%FT%TZ},5,{i}",
            {"column": "Auction"},
            10,
        ),
        ("Datum;Zeitzone;von;bis;Preis", "{u:%F};UTC;{u:%H:%M};{end:%H:%M};{i}", {}, 1),
        ("value_exc_vat,value_inc_vat,time", "{i},1,{u:%FT%TZ}", {"column": "value_exc_vat"}, 10),
        ("time,価格\uff08円/kWh\uff09,量", "{u:%FT%TZ},{i},1", {"column": "価格"}, 1000),
    ],
    ids=["PVGIS", "rating", "Enedis", "Energy-Charts", "Netztransparenz", "Octopus", "full width"],
)  # fmt: skip
def test_what_is_said_around_the_header(folder, head, row, keys, factor):
    def line(t, i):
        return row.format(u=t.astimezone(UTC), end=t.astimezone(UTC) + HOUR, i=i)

    reading = folder.read(table(head, line, WINTER), **keys)
    assert reading.values[0] == pytest.approx(factor * np.arange(48))


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("da_{:%Y%m%d}.csv", ""),
        ("da_{:%Y_%m_%d}.csv", "Prices for {:%d/%m/%Y}\n"),
        ("da_{:%d}.csv", "Updated,2019-01-01\nDelivery day,{:%d %b %Y}\n"),
    ],
)
def test_the_date_may_be_in_a_name_or_title(folder, name, title):
    for day, own in days(WINTER):
        rows = [f"{k + 1},{i}" for k, i in enumerate(own)]
        folder.write(name.format(day), title.format(day) + "\n".join(["Hour,Price", *rows]))
    assert counts(folder.read(file="da_*.csv"))
    # `start` still places the values, whatever the name says.
    late = folder.read(file=name.format(day), grid=replace(WINTER, days=1), start=WINTER.start)
    assert counts(late, first=24)


def test_hours_across_need_a_date(folder):
    text = f"Node,{joined(f'HE{h}' for h in range(1, 25))}\nA,{joined(range(24))}"
    assert "Put the date in its name" in folder.refusal(text)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("PVWatts Hourly\nSize (kW),6\nMonth,Day,Hour,AC (W)", "{t.month},{t.day},{t.hour}"),
        ("Time stamp,AC (W)", '"{t:%b} {t.day}, {t:%I:%M %p}"'),
    ],
    ids=["columns", "stamps"],
)
def test_a_typical_year_lies_on_any_year_in_standard_time(folder, header, stamp):
    year = Grid(date(2001, 1, 1), 365)
    text = table(header, lambda t, i: f"{stamp.format(t=t)},{i}e6", year)

    def read(*day):
        return folder.read(text, Grid(date(*day), 2, "America/Denver"), "power").values[0]

    assert read(2025, 7, 1) == pytest.approx(181 * 24 - 1 + np.arange(48))
    assert read(2023, 12, 31) == pytest.approx([*range(8736, 8760), *range(24)])
    assert read(2024, 2, 28) == pytest.approx([*range(58 * 24, 59 * 24)] * 2)
