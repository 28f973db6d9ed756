"""Each publisher's layout, across both changes of the clock."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from decomp.inputs.grid import Grid
from tests.inputs.readers.made_up import (
    AUTUMN,
    EASTERN,
    HOUR,
    SPRING,
    WINTER,
    clock,
    counts,
    later,
    table,
    whole_days,
)

seasons = pytest.mark.parametrize("grid", [WINTER, SPRING, AUTUMN], ids=lambda g: f"{g.start:%b}")
european = pytest.mark.parametrize(
    "grid",
    [Grid(date(2018, *day), 3, "Europe/Berlin", 15) for day in [(2, 1), (3, 24), (10, 27)]],
    ids=lambda g: f"{g.start:%b}",
)


def pjm(t):
    return f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S %p}"


def data_miner(grid):
    header = "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,lmp,row_is_current"
    rows = ["1,PJM-RTO,-5,False", "1,PJM-RTO,{},True", "51288,WESTERN HUB,7.5,TRUE"]

    def row(t, i):
        return "\n".join(f"{pjm(t.astimezone(UTC))},{pjm(t)},{r.format(i)}" for r in rows)

    return table(header, row, grid)


@seasons
@pytest.mark.parametrize(
    "keys", [{}, {"time": "datetime_beginning_ept"}, {"timezone": EASTERN}], ids=str
)
def test_data_miner(folder, grid, keys):
    assert counts(folder.read(data_miner(grid), grid, where={"pnode_name": "pjm-rto"}, **keys))


def test_data_miner_nodes(folder):
    text = data_miner(WINTER)
    assert 'where = { pnode_name = "PJM-RTO" }' in folder.refusal(text)
    assert "Did you mean 'WESTERN HUB'" in folder.refusal(text, where={"pnode_name": "WEST HUB"})
    assert (folder.read(text, where={"pnode_id": 51288}).values == 7.5).all()
    assert (folder.read(text, where={"row_is_current": False}).values == -5).all()


def test_data_miner_five_minutes_are_averaged(folder):
    text = table("datetime_beginning_ept,mcp", lambda t, i: f"{pjm(t)},{i}", AUTUMN, 300)
    assert folder.read(text, AUTUMN).values[0] == pytest.approx(12 * np.arange(73) + 5.5)


def test_data_miner_resaved_with_the_day_first_is_refused(folder):
    text = table("datetime_beginning_ept,mcp", lambda t, i: f"{t:%d/%m/%Y %H:%M},{i}", SPRING)
    assert "dayfirst" in folder.refusal(text, SPRING)
    assert counts(folder.read(text, SPRING, dayfirst=True))


@seasons
@pytest.mark.parametrize("column", [None, "EPT Hour Ending"])
def test_pjm_reserve_summary(folder, grid, column):
    header = (
        'Summary\nMonth:,"May, 2018" ,Report Creation Timestamp (EPT):, 01/05/2019 1:39 PM\n'
        "EPT Hour Ending,GMT Hour Ending,Subzone,SRMCP ($/MWh),Load (MWh)"
    )

    def row(t, i):
        end = f"{t:%m/%d/%Y} {t.hour + 1:02}{'*' * t.fold},{t.astimezone(UTC) + HOUR:%m/%d/%Y %H}"
        return f"{end},East,{i},.50\n{end},West,.00,.50"

    text = table(header, row, grid) + "End of Report\n"
    assert counts(folder.read(text, grid, column="SRMCP", where={"subzone": "East"}, time=column))


def by_day(days, values):
    """PJM's signal at one sample each half hour, with the row for the next midnight."""
    clocks = [time(minute // 60 % 24, minute % 60) for minute in range(0, 1441, 30)]
    body = [[c, *values[row::48][: len(days)]] for row, c in enumerate(clocks)]
    return [["RTO", *days], *body]


def test_pjm_signal_as_text_and_workbook(folder):
    signal = np.linspace(-1, 1, 97).round(4).tolist()
    rows = by_day(["2/1/2018", "2/2/2018"], signal)
    text = "\n".join(",".join(map(str, row)) for row in rows)
    assert folder.read(text, kind="signal").values.ravel().tolist() == signal[:-1]

    book = openpyxl.Workbook()
    book.active.title = "Notes"
    for name, sign in [("Dynamic", 1), ("Traditional", -1)]:
        sheet = book.create_sheet(name)
        for row in by_day(WINTER.dates, [sign * value for value in signal]):
            sheet.append(row)
    book.save(folder.path / "02 2018.xlsx")
    keys = {"file": "02 2018.xlsx", "kind": "signal"}
    assert folder.read(sheet="dynamic", **keys).values.ravel().tolist() == signal[:-1]
    assert "Choose one with `sheet`" in folder.refusal(**keys)
    assert "Did you mean 'Dynamic'" in folder.refusal(sheet="Dynamik", **keys)


@pytest.mark.parametrize(
    ("hours", "kept"),
    [
        (range(24), [0, 1, *range(3, 24)]),  # 24 hours whatever the clock does
        ([0, 1, "", *range(2, 23)], range(23)),  # the skipped hour left blank
        ([*range(23), ""], range(23)),  # 23 hours, run together
    ],
)
def test_pjm_signal_in_spring(folder, hours, kept):
    text = ",3/11/2018\n" + "\n".join(f"{h}:00:00,{v}" for h, v in enumerate(hours))
    grid = Grid(date(2018, 3, 11), 1, EASTERN)
    reading = folder.read(text, grid, kind="signal", scale=1 / 32)
    assert (32 * reading.values.ravel()).tolist() == list(kept)
    assert bool(reading.warnings) == ("" not in hours)


@seasons
def test_nyiso_daily_files(folder, grid):
    header = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"\n'
    for day in grid.dates:
        rows = [
            f'"{t:%m/%d/%Y %H:%M}","{name}",{ptid},{value},0.25\n'
            for i, t in enumerate(clock(grid))
            for name, ptid, value in [("N.Y.C.", 1, i), ("WEST", 2, -1)]
            if t.date() == day
        ]
        folder.write(f"{day:%Y%m%d}damlbmp_zone.csv", header + "".join(rows))
    keys = {"grid": grid, "file": "*damlbmp_zone.csv", "column": "LBMP"}
    assert counts(folder.read(where={"Name": "N.Y.C."}, **keys))
    assert "'N.Y.C.', 'WEST'" in folder.refusal(**keys)


@seasons
def test_nyiso_real_time_marks_ends_and_has_extra_runs(folder, grid):
    def row(t, i):
        ends = [(60, i + 4), (300, i - 1)] if i == 7 else [(300, i)]
        return "\n".join(
            f"{later(t, timedelta(seconds=s)):%m/%d/%Y %H:%M:%S},WEST,2,{value}"
            for s, value in ends
        )

    fine = replace(grid, interval_minutes=5)
    reading = folder.read(table("Time Stamp,Name,PTID,LBMP ($/MWHr)", row, fine), fine)
    assert reading.values[0] == pytest.approx(np.arange(fine.intervals))


def test_nyiso_zone_column_orders_the_repeated_hour(folder):
    header = "Time Stamp,Time Zone,Name,PTID,Regulation ($/MWHr)"
    head, *rows = table(header, lambda t, i: f"{t:%m/%d/%Y %H:%M,%Z},WEST,2,{i}", AUTUMN).split(
        "\n"
    )
    assert counts(folder.read("\n".join([head, *sorted(rows, key=lambda r: r[::-1])]), AUTUMN))


@seasons
def test_ercot_day_ahead(folder, grid):
    grid = replace(grid, timezone="America/Chicago")
    header = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"
    text = table(
        header, lambda t, i: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,HB, {i},{'NY'[t.fold]}", grid
    )
    assert counts(folder.read(text, grid))
    # The file's zone is ERCOT's, whatever the horizon's is.
    assert counts(folder.read(text, Grid(grid.start, 1, "America/Denver")), first=1)


@seasons
def test_ercot_real_time_workbook(folder, grid):
    grid = replace(grid, timezone="America/Chicago", interval_minutes=15)
    book = openpyxl.Workbook()
    header = ["Delivery Date", "Delivery Hour", "Delivery Interval", "Repeated Hour Flag"]
    for day in grid.dates:
        sheet = book.create_sheet(str(day))
        sheet.append([*header, "Settlement Point Name", "Settlement Point Price"])
        for i, t in reversed(list(enumerate(clock(grid)))):
            if t.date() == day:
                sheet.append(
                    [f"{t:%m/%d/%Y}", t.hour + 1, t.minute // 15 + 1, "NY"[t.fold], "HB", i]
                )
    book.save(folder.path / "rt.xlsx")
    assert counts(folder.read(grid=grid, file="rt.xlsx"))


@seasons
@pytest.mark.parametrize("column", [None, "OPR_DT"])
def test_caiso_oasis(folder, grid, column):
    grid = replace(grid, timezone="America/Los_Angeles")
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,LMP_TYPE,POS,MW"

    def row(t, i):
        utc, hour = t.astimezone(UTC), 25 if t.fold else t.hour + 1
        when = f"{utc:%FT%T}-00:00,{utc + HOUR:%FT%T}-00:00,{t:%F},{hour},0"
        return f"{when},LMP,1,{i}\n{when},MCC,1,-0.5"

    text = table(header, row, grid)
    assert counts(folder.read(text, grid, where={"LMP_TYPE": "LMP"}, time=column))
    assert 'where = { LMP_TYPE = "LMP" }' in folder.refusal(text, grid)


@seasons
def test_iso_new_england(folder, grid):
    header = (
        '"C","Day-Ahead LMP Report"\n"C","Report for: 02/01/2018 - 02/02/2018"\n'
        '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price"\n'
        '"H","Date","HE","String","String","Number"'
    )

    def row(t, i):
        return f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}","4000","HUB",{i}'

    assert counts(folder.read(table(header, row, grid) + '"T","72 lines"\n', grid))


@european
def test_entsoe_old_export(folder, grid):
    def row(t, i):
        wall, step = t.replace(tzinfo=None), timedelta(minutes=15)
        cells = [(wall, f'"{i}.00","EUR"')]
        if later(t, step).hour == wall.hour + 2:
            cells += [(wall + k * step, '"",""') for k in range(1, 5)]
        return "\n".join(f'"{w:%d.%m.%Y %H:%M} - {w + step:%d.%m.%Y %H:%M}",{c}' for w, c in cells)

    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"'
    assert counts(folder.read(table(header, row, grid), grid))


@european
def test_entsoe_new_export(folder, grid):
    def written(t):
        near = later(t, -HOUR).utcoffset() != later(t, HOUR).utcoffset()
        return f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t:%Z})" if near else "")

    def row(t, i):
        span = f"{written(t)} - {written(later(t, timedelta(minutes=15)))}"
        return (
            f'"{span}","BZN|XX","Sequence 1","{i}","",""\n"{span}","BZN|XX","Sequence 2","-1","",""'
        )

    header = (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    )
    text = table(header, row, grid)
    assert counts(folder.read(text, grid, where={"Sequence": "Sequence 1"}))
    assert 'where = { Sequence = "Sequence 1" }' in folder.refusal(text, grid)


@seasons
@pytest.mark.parametrize("saved", [False, True])
def test_gridstatus(folder, grid, saved):
    start = pd.DatetimeIndex(grid.times, tz="UTC").tz_convert(EASTERN)
    columns = {"Time": start, "Interval Start": start, "Interval End": start + HOUR}
    frame = pd.DataFrame({**columns, "Location": "HUB", "LMP": range(len(start)), "Loss": 0.5})
    keys = {"content": frame.to_csv()} if saved else {"data": frame}
    assert counts(folder.read(grid=grid, column="LMP", **keys))


def test_storagevet(folder):
    def text(grid):
        header = "Datetime (he),DA Price ($/kWh)"
        return whole_days(header, lambda t, i: f"{t + HOUR:%m/%d/%Y %H:%M},{i / 1000}", grid)

    winter, spring, autumn = (folder.read(text(g), g) for g in (WINTER, SPRING, AUTUMN))
    assert winter.values[0] == pytest.approx(range(48))
    assert any("multiplied by 1000" in note for note in winter.notes)
    assert not winter.warnings
    assert spring.values[0] == pytest.approx([*range(26), *range(27, 72)])
    assert any("dropped" in warning for warning in spring.warnings)
    assert autumn.values[0] == pytest.approx([*range(26), *range(25, 72)])
    assert any("used twice" in warning for warning in autumn.warnings)


def test_aemo(folder):
    grid = Grid(date(2018, 2, 1), 1, "Australia/Brisbane", 30)
    text = table("SETTLEMENTDATE,RRP", lambda t, i: f"{t + HOUR / 2:%Y/%m/%d %T},{i}", grid)
    assert counts(folder.read(text, grid))


@pytest.mark.parametrize("days", [3, 20])
def test_workbook_whose_dates_excel_swapped(folder, days):
    grid = Grid(date(2018, 2, 1), days)
    book = openpyxl.Workbook()
    book.active.append(["datetime_beginning_utc", "mcp"])
    for t in clock(grid):
        book.active.append([pjm(t) if t.day > 12 else datetime(2018, t.day, 2, t.hour), 1])
    book.save(folder.path / "damaged.xlsx")
    one_day = Grid(date(2018, 2, 2), 1)
    assert "swapped the day and month" in folder.refusal(grid=one_day, file="damaged.xlsx")
