"""Spellings of time, clock changes, and what is too ambiguous to read."""

import random
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from tests.inputs.readers.made_up import (
    AUTUMN,
    EASTERN,
    HOUR,
    SPRING,
    WINTER,
    Folder,
    clock,
    counts,
    joined,
    later,
    table,
    whole_days,
)

LATE = Grid(date(2016, 2, 28), 3, EASTERN)  # days past the 12th, and a leap day
SPELLINGS = [
    *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M:%S", "%Y%m%d %H%M", "%Y%m%d%H%M"),
    *("%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%d/%m/%Y %H:%M", "%d.%m.%y %H:%M", "%d-%m-%Y %H.%M"),
    *("%d-%b-%y %H:%M", "%d%b%Y:%H:%M:%S", "%b %d %Y %I:%M%p", "%a %d %B %Y %H:%M"),
    *("%Y-%m-%d %H:%M %Z", "%Y-%m-%d %H:%M:%S%z", "%Y%m%dT%H%M%S%z"),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(folder, spelling):
    assert counts(folder.read(table("time,x", lambda t, i: f"{t:{spelling}},{i}", LATE), LATE))


def serial(t):
    return (t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)


@pytest.mark.parametrize("grid", [WINTER, SPRING, AUTUMN], ids=lambda g: f"{g.start:%b}")
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", lambda t: f"{t.timestamp():.0f}"),
        ("timestamp", lambda t: f"{t.timestamp():.0f}000"),
        ("time", lambda t: f"{serial(t):.5f}"),
        ("time", lambda t: f"{t:%F %R}".removesuffix(" 00:00")),
        ("time", lambda t: f"{t:%F} {t.hour + 1}:00"),
        ("Time (UTC+1)", lambda t: f"{t.astimezone(UTC) + HOUR:%F %R}"),
        ("Interval End", lambda t: f"{later(t, HOUR):%F %R}"),
        ("Interval End", lambda t: f"{t.replace(tzinfo=None) + HOUR:%F %R}"),
        ("Interval End", lambda t: later(t, HOUR).isoformat()),
        ("Start,End", lambda t: f"{t:%F %R},{t:%F %H}:59"),
        ("Date,Time", lambda t: f"{t:%F,%I:%M %p}"),
        ("Date,Time", lambda t: f"{t:%F},{t.hour / 24}"),
        ("Date,Hours", lambda t: f"{t:%F,%H} - {(t.hour + 1) % 24:02}"),
        ("Date,From,To", lambda t: f"{t:%F,%R},{later(t, HOUR):%R}"),
        ("Date,Hour", lambda t: f"{t:%F},{t.hour}"),
        ("Date,Hour", lambda t: f"{t:%Y%m%d},{t.hour + 1}.0"),
        ("Date,HE", lambda t: f"{t:%F},HE{t.hour + 1:02}"),
        ("Date,Hour", lambda t: f"{t:%F},{since_midnight(t) // HOUR + 1}"),
        ("Date,Period", lambda t: f"{t:%F},{since_midnight(t) // HOUR + 1}"),
        ("Year,Month,Day,Hour", lambda t: f"{t.year},{t.month},{t.day},{t.hour}"),
        ("Date,Hour Ending", lambda t: f"{t:%F},{(t.hour + 1) % 24}:00"),
        ("time", lambda t: f"{t:%F} {(t.hour + 1) % 24:02}:00"),
        ("updated,time", lambda t: f"2020-01-01 10:00,{t:%F %R}"),
    ],
)
def test_time_columns(folder, grid, header, cells):
    assert counts(folder.read(table(f"{header},x", lambda t, i: f"{cells(t)},{i}", grid), grid))


def since_midnight(t):
    return t.astimezone(UTC) - t.replace(hour=0, minute=0, fold=0).astimezone(UTC)


def test_a_column_an_hour(folder):
    header = "Date,Node," + ",".join(f"HE {h}" for h in range(1, 25)) + ",Average\n"
    rows = [
        f"{day},A,{','.join(str(24 * d + h) for h in range(24))},9"
        for d, day in enumerate(LATE.dates)
    ]
    assert counts(folder.read(header + "\n".join(rows), LATE))


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    zone_and_day=st.sampled_from(
        [
            *((EASTERN, date(2021, *day)) for day in [(3, 14), (11, 7), (7, 1)]),
            *(("Europe/London", date(2021, *day)) for day in [(3, 28), (10, 31)]),
            *(("Australia/Sydney", date(2021, *day)) for day in [(4, 4), (10, 3)]),
            *(("America/Santiago", date(2021, *day)) for day in [(4, 3), (9, 4)]),
            ("Asia/Kolkata", date(2021, 12, 31)),
        ]
    ),
    before=st.integers(0, 1),
    minutes=st.sampled_from([60, 30, 15]),
    spelling=st.sampled_from([s for s in SPELLINGS if "%Z" not in s]),
    stamp=st.sampled_from(["beginning", "ending"]),
    order=st.sampled_from(["sorted", "reversed", "shuffled"]),
)
def test_a_file_is_read_rightly_or_refused(
    tmp_path_factory, zone_and_day, before, minutes, spelling, stamp, order
):
    zone, day = zone_and_day
    grid = Grid(day - timedelta(days=before), 3, zone, minutes)
    shift = timedelta(minutes=minutes * (stamp == "ending"))
    rows = [f"{later(t, shift):{spelling}},{i}" for i, t in enumerate(clock(grid))]
    rows = random.Random(0).sample(rows, len(rows)) if order == "shuffled" else rows
    text = "\n".join(["time,x", *(rows[::-1] if order == "reversed" else rows)])
    keys = {"stamp": stamp, "dayfirst": spelling.startswith("%d")}
    folder = Folder(tmp_path_factory.getbasetemp())
    if order == "shuffled" and "%z" not in spelling and any(t.fold for t in clock(grid)):
        assert "out of order" in folder.refusal(text, grid, **keys)
    else:
        assert counts(folder.read(text, grid, **keys))


def test_day_and_month_order(folder):
    text = table("time,x", lambda t, i: f"{t:%d/%m/%Y %R},{i}", WINTER)
    assert "dayfirst = true or dayfirst = false" in folder.refusal(text)
    assert counts(folder.read(text, dayfirst=True))
    assert "month first in '02/28/2018" in folder.refusal(text + "02/28/2018,1\n28/02/2018,1")
    assert "contradicts dayfirst" in folder.refusal(text + "28/02/2018,1", dayfirst=False)


def test_one_file_of_a_glob_settles_the_date_order_of_all(folder):
    for day in (12, 13):
        grid = Grid(date(2018, 2, day), 1)
        folder.write(f"{day}.csv", table("time,x", lambda t, i: f"{t:%d/%m/%Y %R},{i}", grid))
    assert counts(folder.read(grid=Grid(date(2018, 2, 12), 1), file="*.csv"))


@pytest.mark.parametrize("year", [SPRING, AUTUMN], ids=lambda g: f"{g.start:%b}")
def test_24_hours_on_a_change_day_need_a_zone_even_outside_the_horizon(folder, year):
    text, grid = whole_days("time,x", lambda t, i: f"{t},{i}", year), replace(year, days=1)
    assert 'timezone = "UTC-5"' in folder.refusal(text, grid)
    local = folder.read(text, grid, timezone=EASTERN)
    assert counts(local)
    assert not local.warnings
    assert counts(folder.read(text, grid, timezone="UTC"), first=5 if year is SPRING else 4)


def test_standard_time_all_year(folder):
    text = table("Time (EST),x", lambda t, i: f"{t.astimezone(UTC) - 5 * HOUR:%F %R},{i}", SPRING)
    assert 'timezone = "UTC-5"' in folder.refusal(text, SPRING)
    assert counts(folder.read(text, SPRING, timezone="UTC-5"))


def test_unmarked_utc_shows_in_its_first_and_last_rows(folder):
    text = table("time,x", lambda t, i: f"{t.astimezone(UTC):%F %R},{i}", WINTER)
    second_day = Grid(date(2018, 2, 2), 1, EASTERN)
    assert 'Set timezone = "UTC"' in folder.refusal(text, second_day)
    assert counts(folder.read(text, second_day, timezone="utc"), first=24)


def test_unmarked_ends_show_in_its_first_and_last_rows(folder):
    text = table("time,x", lambda t, i: f"{t + HOUR:%F %R},{i}", WINTER)
    assert 'stamp = "ending"' in folder.refusal(text, Grid(date(2018, 2, 2), 1, EASTERN))
    assert counts(folder.read(text, stamp="ending"))


def test_keys_that_disagree_with_the_file(folder):
    text = table("time_utc,x", lambda t, i: f"{t:%F %R},{i}", WINTER)
    assert "in UTC by its header" in folder.refusal(text, timezone=EASTERN)
    assert counts(folder.read(text, timezone=EASTERN, time="time_utc"))
    assert "Did you mean 'America/New_York'" in folder.refusal(text, timezone="America/NewYork")
    assert "`start` has no use" in folder.refusal(text, start=date(2018, 2, 1))
    assert "every 3600 s" in folder.refusal(text, step_s=2)
    assert "holds no dates" in folder.refusal(text, time="x", column="x")


@pytest.mark.parametrize(("header", "first"), [("Time (ET)", 6), ("Date et heure", 0)])
def test_a_zone_in_the_header(folder, header, first):
    text = whole_days(f"{header},x", lambda t, i: f"{t},{i}", replace(WINTER, days=3))
    reading = folder.read(text, Grid(date(2018, 2, 2), 1, "Europe/Paris"))
    assert counts(reading, first=24 - first)


def test_two_time_columns(folder):
    text = table("a,b,x", lambda t, i: f"{t:%F %R},{t + HOUR:%F %R},{i}", WINTER)
    assert "Choose one with `time`" in folder.refusal(text)
    assert counts(folder.read(text, time="a"))


def test_shuffled_rows_matter_only_in_the_repeated_hour(folder):
    head, *rows = table("time,x", lambda t, i: f"{t:%F %R},{i}", AUTUMN).splitlines()
    text = "\n".join([head, *random.Random(1).sample(rows, len(rows))])
    assert "Sort the rows" in folder.refusal(text, AUTUMN)
    assert counts(folder.read(text, replace(AUTUMN, days=1)))


def test_a_twelve_hour_clock_sorted_as_text(folder):
    lines = table("time,x", lambda t, i: f"{t:%F %I:%M %p},{i}", WINTER).splitlines()
    assert counts(folder.read("\n".join([lines[0], *sorted(lines[1:])])))


def test_each_scenario_has_its_own_repeated_hour(folder):
    text = table("time,scenario,x", lambda t, i: f"{t:%F %R},a,{i}\n{t:%F %R},b,{i + 73}", AUTUMN)
    assert counts(folder.read(text, AUTUMN))


def test_a_sample_missing_from_the_first_pass_does_not_move_its_twin(folder):
    lines = table("time,x", lambda t, i: f"{t:%F %R},{i}", AUTUMN, 300).splitlines()
    del lines[1 + 25 * 12 + 3]
    grid = replace(AUTUMN, interval_minutes=5)
    reading = folder.read("\n".join(lines), grid, gaps="interpolate")
    assert reading.values[0] == pytest.approx(np.arange(grid.intervals))


def test_seconds_dropped_by_excel(folder):
    text = table("time,x", lambda t, i: f"{t:%F %R},{i % 2}", WINTER, 30)
    with pytest.raises(InputError, match="no seconds"):
        folder.read(text, kind="signal")


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("skipped", [1, 2, 3])
def test_the_spring_day_may_skip_the_label_beside_the_clock_s(folder, skipped, minutes):
    grid = replace(SPRING, interval_minutes=minutes)
    labels = dict(zip((0, 1, 3), (h for h in range(4) if h != skipped), strict=True))

    def row(t, i):
        return f"{t:%F} {labels.get(t.hour, t.hour) if t.day == 11 else t.hour}:{t:%M},{i}"

    reading = folder.read(table("time,x", row, grid), grid, timezone=EASTERN)
    assert counts(reading)
    assert ["2018-03-11" in warning for warning in reading.warnings] == [True] * (skipped != 2)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("zone", "day", "stated"),
    [
        ("Europe/Berlin", date(2025, 3, 30), "UTC+1"),
        ("Europe/Berlin", date(2025, 10, 26), "UTC+1"),
        ("Europe/Berlin", date(2025, 3, 30), EASTERN),
        ("Europe/London", date(2025, 3, 30), "UTC"),
        ("Europe/London", date(2025, 3, 30), "Europe/Berlin"),
        ("Europe/Helsinki", date(2025, 10, 26), "Europe/Berlin"),
        (EASTERN, date(2025, 11, 2), "UTC-5"),
        ("Australia/Sydney", date(2025, 10, 5), "Australia/Brisbane"),
    ],
)
def test_changes_of_the_clock_that_contradict_the_stated_zone(folder, zone, day, stated, minutes):
    whole = Grid(day - timedelta(days=1), 5, zone, minutes)
    after = replace(whole, start=day + timedelta(days=2), days=1)
    rows = table("time,x", lambda t, i: f"{t:%F %R},{i}", whole)
    headed = rows.replace("time", f"time ({stated})")
    assert f"an hour on {day}" in folder.refusal(rows, after, timezone=stated)
    assert f"an hour on {day}" in folder.refusal(headed, after, gaps="interpolate")
    assert counts(folder.read(headed, whole, timezone=zone, time=f"time ({stated})"))
    insisted = folder.read(rows, after, timezone=stated, gaps="interpolate")
    assert f"an hour on {day}" in insisted.warnings[0]


def test_repeat_keeps_a_date_from_the_title(folder):
    hours = range(1, 25)
    text = f"Prices\n07/14/2025\nNode,{joined(f'HE {h}' for h in hours)}\nA,{joined(hours)}"
    grid = Grid(date(2025, 7, 14), 2, "Etc/GMT+4")
    reading = folder.read(text, grid, repeat=True, timezone="UTC-5")
    assert reading.values[0].tolist() == [24, *hours, *hours[:-1]]


def test_repeat_keeps_the_dates_of_a_typical_year(folder):
    text = table(
        "Month,Day,Hour,x",
        lambda t, i: f"{t.month},{t.day},{t.hour},{i}",
        Grid(date(2001, 1, 1), 7),
    )
    assert counts(folder.read(text, Grid(date(2018, 1, 10), 2), repeat=True), first=48)


def test_hours_with_neither_0_nor_24_need_a_stamp(folder):
    text = "Date,Hour,x\n" + "\n".join(f"2018-02-01,{hour},{hour}" for hour in range(1, 13))
    assert "neither an hour 0 nor an hour 24" in folder.refusal(text, repeat=True)
    assert folder.advised(text, repeat=True).values[0, :2].tolist() == [1, 2]
    assert folder.read(text, repeat=True, stamp="beginning").values[0, :2].tolist() == [12, 1]


def test_a_column_of_minutes(folder):
    grid = replace(AUTUMN, interval_minutes=15)
    text = table("Date,Hour,Minute,x", lambda t, i: f"{t:%F},{t.hour},{t.minute},{i}", grid)
    assert counts(folder.read(text, grid))


def test_shuffled_rows_of_one_value_need_no_order(folder):
    head, *rows = table("time,x", lambda t, i: f"{t:%F %R},{t.day}", AUTUMN).splitlines()
    text = "\n".join([head, *random.Random(1).sample(rows, len(rows))])
    assert folder.read(text, AUTUMN).values[0].tolist() == [3] * 24 + [4] * 25 + [5] * 24


def test_days_that_begin_in_the_morning(folder):
    text = "time,x\n2018-01-31 06:00,1\n2018-02-01 06:00,2\n2018-02-02 06:00,3"
    assert folder.read(text).values[0].tolist() == [1] * 6 + [2] * 24 + [3] * 18
