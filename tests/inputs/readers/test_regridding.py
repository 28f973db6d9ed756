"""Averaging, holding, repeating, gaps, duplicates and signals."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import reading as benchmark
from decomp.inputs.grid import Grid
from decomp.inputs.readers.reader import Reader
from decomp.inputs.readers.source import Source
from tests.inputs.readers.made_up import (
    AUTUMN,
    EASTERN,
    SPRING,
    WINTER,
    Folder,
    counts,
    plain,
    table,
)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    step=st.sampled_from([1, 5, 15, 20, 60, 120]),
    interval=st.sampled_from([5, 15, 30, 60]),
    size=st.integers(2, 45).map(lambda n: 2 * n),
    early=st.integers(-200, 200),
    kind=st.sampled_from(["energy price", "signal"]),
)
def test_repeating_matches_a_minute_by_minute_count(step, interval, size, early, kind):
    grid = Grid(date(2018, 2, 1), 1, "UTC", interval)
    values = np.random.default_rng(size).uniform(-1, 1, size)
    start = datetime(2018, 2, 1) - timedelta(minutes=early * step)
    minutes = np.array([values[(m // step + early) % size] for m in range(1440)])
    keys = {"grid": grid, "kind": kind, "data": values, "start": start, "step_s": 60 * step}
    if kind == "signal" and step < interval and interval % step:
        assert "does not divide" in Folder(".").refusal(repeat=True, **keys)
        return
    reading = Folder(".").read(repeat=True, **keys)
    if kind == "signal" and step < interval:
        assert np.array_equal(reading.values[0], minutes[::step].reshape(grid.intervals, -1))
    else:
        assert reading.values.ravel() == pytest.approx(minutes.reshape(-1, interval).mean(axis=1))
        assert reading.values.ndim == 2 + (kind == "signal")


def test_a_closing_midnight_row_does_not_lengthen_the_cycle(folder):
    day = np.r_[np.arange(96) / 100, 0]
    reading = folder.read(data=day, step_s=900, repeat=True, kind="signal")
    assert np.array_equal(reading.values.ravel(), np.tile(day[:-1], 2))


@pytest.mark.parametrize("grid", [SPRING, AUTUMN], ids=["spring", "autumn"])
def test_days_and_months_are_held_for_their_own_length(folder, grid):
    grid = replace(grid, days=2)
    daily = "date,x\n" + "\n".join(f"{day},{i}" for i, day in enumerate(grid.dates))
    assert (
        folder.read(daily, grid).values[0].tolist()
        == np.repeat([0, 1], np.diff(grid.day_edges)).tolist()
    )
    quarter = Grid(date(2018, 1, 1), 90, EASTERN)
    monthly = folder.read("month,x\n2018-01,0\n2018-02,1\n2018-03,2", quarter)
    assert np.bincount(monthly.values[0].astype(int)).tolist() == [744, 672, 743]


def test_a_change_of_resolution(folder):
    lines = table("time,x", lambda t, i: f"{t.isoformat()},{i // 4}", WINTER, 900).splitlines()
    assert counts(folder.read("\n".join(lines[:1] + lines[1:97:4] + lines[97:])))


def test_times_off_the_intervals_warn(folder):
    reading = folder.read(data=np.arange(50), start=datetime(2018, 1, 31, 23, 30))
    assert counts(reading, first=0.5)
    assert "inside the market's intervals" in reading.warnings[0]


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        (lambda line: "", "has no row for 2018-02-02 06:00 EST"),
        (lambda line: line.replace(",30", ",n/a"), "no number at 2018-02-02 06:00 EST"),
        (lambda line: line.replace(",30", ",inf"), "no number at 2018-02-02 06:00 EST"),
        (lambda line: "six,30", "such as 'six'"),
    ],
)
def test_gaps(folder, damage, finding):
    text = "\n".join(damage(line) if line.endswith(",30") else line for line in plain().split("\n"))
    message = folder.refusal(text)
    assert "prices.csv, column price" in message
    assert finding in message
    assert 'gaps = "interpolate"' in message
    assert counts(folder.read(text, replace(WINTER, days=1)))
    filled = folder.read(text, gaps="interpolate")
    assert counts(filled)
    assert "interpolated 1 missing value," in filled.warnings[0]


def test_a_long_gap_is_filled_at_the_sources_step(folder):
    lines = plain().splitlines()
    grid = replace(WINTER, interval_minutes=15)
    reading = folder.read("\n".join(lines[:10] + lines[15:]), grid, gaps="interpolate")
    assert reading.values[0] == pytest.approx(np.repeat(range(48), 4))
    assert "5 missing values" in reading.warnings[0]


def test_nothing_is_extrapolated(folder):
    message = folder.refusal(plain(), replace(WINTER, days=3), gaps="interpolate")
    assert "run from 2018-02-01 00:00 EST to 2018-02-03 00:00 EST" in message


def test_ratios(folder):
    text = table("time,d,a", lambda t, i: f"{t.isoformat()},{2 * i},{0 if i == 30 else 2}", WINTER)
    keys = {"column": "d", "divide_by": "a", "kind": "ratio"}
    assert "no finite ratio at 2018-02-02 06:00 EST" in folder.refusal(text, **keys)
    assert counts(folder.read(text, replace(WINTER, days=1), **keys))


def test_duplicates(folder):
    again = plain() + "2018-02-02T06:00:00-05:00,"
    assert counts(folder.read(again + "30"))
    assert counts(folder.read(again))
    assert "two values for 2018-02-02 06:00 EST: 30 and 99" in folder.refusal(again + "99")
    assert counts(folder.read(again + "99", replace(WINTER, days=1)))
    folder.write("prices (1).csv", plain().replace(",30\n", ",31\n"))
    folder.write("prices.csv", plain())
    assert "in prices (1).csv and in prices.csv" in folder.refusal(file="prices*.csv")


def test_scenarios(folder):
    text = table("time,Scenario,x", lambda t, i: f"{t},10,{i + 48}\n{t},9,{i}", WINTER)
    reading = folder.read(text)
    assert reading.scenarios == ("9", "10")
    assert counts(reading)
    one = folder.read(text, where={"scenario": 10})
    assert one.scenarios is None
    assert counts(one, first=48)
    assert "scenario 9, has no row" in folder.refusal(text.rstrip().rpartition("\n")[0])


def test_extent_needs_no_cover(folder):
    folder.write("a.csv", plain().replace(",47\n", ",\n"))
    extent = Reader(folder.path).extent(Source(file="a.csv"), AUTUMN, key="a", kind="energy price")
    assert extent == (WINTER.midnights[0], WINTER.midnights[-1] - 3600)


def test_signal_range(folder):
    def signal(peak):
        return {"data": np.tile([peak, -0.5], 48), "step_s": 1800, "kind": "signal"}

    clipped = folder.read(**signal(1.02))
    assert clipped.values[0, 0].tolist() == [1, -0.5]
    assert "clipped 48 samples" in clipped.warnings[0]
    assert "scale = 0.01" in folder.refusal(**signal(80))
    assert folder.read(scale=-0.01, **signal(80)).values[0, 0].tolist() == [-0.8, 0.005]
    text = table("time,RegD (MW)", lambda t, i: f"{t},0.5", WINTER)
    assert "a unit of power" in folder.refusal(text, kind="signal")


@pytest.mark.parametrize("late_s", [lambda rng, n: 7, lambda rng, n: rng.uniform(-0.9, 0.9, n)])
def test_a_signal_logged_off_the_beat(folder, late_s):
    rng, size = np.random.default_rng(0), 48 * 360
    seconds = WINTER.midnights[0] + 10 * np.arange(size) + late_s(rng, size)
    data = pd.Series(rng.uniform(-1, 1, size), pd.to_datetime(seconds, unit="s", utc=True))
    assert np.array_equal(folder.read(data=data, kind="signal").values.ravel(), data)


def test_signal_gaps_and_extra_samples(folder):
    lines = table("time,x", lambda t, i: f"{t},{i / 512}", WINTER, 600).splitlines()
    short = "\n".join(lines[:5] + lines[8:])
    assert "no row for 2018-02-01 00:40 EST" in folder.refusal(short, kind="signal")
    filled = folder.read(short, kind="signal", gaps="interpolate")
    assert filled.values.ravel() == pytest.approx(np.arange(288) / 512)
    extra = "\n".join([*lines, "2018-02-01 00:41:00-05:00,0"])
    assert "Resample it" in folder.refusal(extra, kind="signal")


def test_the_benchmark_reads_what_it_wrote():
    assert benchmark.run(quick=True)["rows"] == 47 * 1800
