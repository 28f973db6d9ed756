"""A pandas or xarray index is read by its meaning, or refused, or at the least reported."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from decomp import InputError
from tests.storage.case.tables import HORIZON, make

VALUES = np.arange(48.0)
EDGES = pd.date_range("2018-02-01", periods=49, freq="h")
TIMES, ELAPSED = EDGES[:-1], EDGES[:-1] - EDGES[0]
MIXED = np.random.default_rng(0).permutation(48)
MONTHS = pd.period_range("2018-01", periods=4, freq="M")


def priced(index, values=VALUES, horizon=HORIZON, **keys):
    return make(horizon=horizon, energy={"price": {"data": pd.Series(values, index), **keys}})


def product(**levels):
    return pd.MultiIndex.from_product(levels.values(), names=list(levels))


@pytest.mark.parametrize(
    "index",
    [
        TIMES.as_unit("s").rename("updated"),
        TIMES.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        TIMES.astype(str),
        TIMES.as_unit("s").asi8,
        TIMES.as_unit("ms").asi8.astype(float),
        TIMES.to_period("h"),
        ELAPSED,
        ELAPSED.rename("lead"),
        pd.IntervalIndex.from_breaks(EDGES, closed="left"),
        pd.IntervalIndex.from_breaks(EDGES - EDGES[0]),
        pd.CategoricalIndex(pd.IntervalIndex.from_breaks(EDGES)),
        product(date=TIMES[::24].to_period("D"), hour=range(1, 25)).swaplevel(),
    ],
)
def test_an_index_that_tells_the_time_may_be_in_any_order(index):
    case = priced(index[MIXED], VALUES[MIXED])
    assert case.fingerprint == make(energy={"price": VALUES}).fingerprint
    assert not case.warnings


def test_elapsed_time_sets_the_step():
    assert (priced(2 * ELAPSED).series("energy.price") == VALUES // 2).all()
    late = ELAPSED + pd.Timedelta("1h")
    assert (priced(late, stamp="ending").series("energy.price") == VALUES).all()
    labelled = xr.DataArray(VALUES, {"step": ELAPSED})[::-1]
    assert (make(energy={"price": labelled}).series("energy.price") == VALUES).all()


def test_periods_and_intervals_last_as_long_as_they_say():
    assert (priced(MONTHS[1:2], [7.0]).series("energy.price") == 7).all()
    uneven = pd.IntervalIndex.from_breaks(EDGES[[0, 1, 2, 24, 48]])
    case = priced(uneven, [1.0, 2, 3, 4], stamp="ending")
    assert (case.series("energy.price") == np.repeat([1, 2, 3, 4], [1, 1, 22, 24])).all()
    assert "`stamp` has no effect" in case.warnings[0]


@pytest.mark.parametrize(("start", "hours"), [("2018-03-11", 23), ("2018-11-04", 25)])
def test_a_day_on_which_the_clocks_change_is_one_period(start, hours):
    horizon = {"start": start, "days": 2, "timezone": "America/New_York"}
    case = priced(pd.period_range(start, periods=2, freq="D"), [1.0, 2], horizon)
    assert case.series("energy.price").tolist() == [1] * hours + [2] * 24


@pytest.mark.parametrize(
    ("index", "keys", "words"),
    [
        (MIXED, {}, "index goes back"),
        (VALUES[::-1], {}, "index goes back from '47' to '46'"),
        (TIMES.time[MIXED], {"step_s": 3600}, "goes back"),
        (TIMES.time, {}, "index begins '00:00:00'"),
        (pd.Index([f"h{k}" for k in MIXED], name="label"), {}, "index 'label' goes back"),
        (product(hour=range(24), day=range(2)), {}, "index 'day', 'hour' goes back"),
        (np.r_[0:20, 21:50], {"step_s": 3600}, "jumps from '19' to '21'"),
        (ELAPSED + pd.Timedelta("1h"), {}, "no row for 2018-02-01 00:00"),
        (ELAPSED, {"step_s": 7200}, "`step_s` is 7200"),
        (TIMES.as_unit("s").asi8 + 3600, {}, "no row for 2018-02-01 00:00"),
        (MONTHS[::2], {}, "no row for 2018-02-01 00:00"),
        (pd.date_range("2018-01-31", periods=3, freq="ME"), {}, "last days of months"),
        (pd.IntervalIndex.from_arrays(TIMES, TIMES + pd.Timedelta("2h")), {}, "overlap"),
        (pd.MultiIndex.from_product([["a", "b"], TIMES]), {}, "Name the levels"),
    ],
)
def test_an_index_that_contradicts_the_positions_is_refused(index, keys, words):
    with pytest.raises(InputError, match=f"^energy.price: .*{words}"):
        priced(index, np.arange(len(index)), **keys)


@pytest.mark.parametrize(
    ("index", "doubtful"),
    [
        (range(48), False),
        (range(1, 49), False),
        (product(day=range(2), hour=range(24)), False),
        (range(0, 96, 2), True),
        (np.r_[0:20, 21:49], True),
        (np.r_[0:24, 0:24], True),
        (product(day=[31, 1], hour=range(24)), True),
        (TIMES - TIMES.normalize(), True),
    ],
)
def test_labels_that_leave_the_order_alone(index, doubtful):
    case = priced(index)
    assert (case.series("energy.price") == VALUES).all()
    assert any("read in their order" in text for text in case.warnings) == doubtful


def test_a_list_of_series():
    series = pd.Series(VALUES, TIMES)
    assert "are not read" in make(energy={"price": [series, series]}).warnings[0]
    with pytest.raises(InputError, match="not in the order of its index"):
        make(energy={"price": [series, series[::-1]]})


def sold(price, start="2018-02-28", days=2, hours=(14,)):
    capacity = {"price": price, "period": "month", "hours": hours}
    return make(horizon={"start": start, "days": days}, capacity=capacity)


@pytest.mark.parametrize(
    "index",
    [
        MONTHS,
        MONTHS.astype(str),
        MONTHS.strftime("%b"),
        MONTHS.strftime("%B %Y"),
        MONTHS.month,
        MONTHS.to_timestamp(how="end"),
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]),
    ],
)
def test_capacity_prices_go_to_their_months(index):
    case = sold(pd.Series([10, 20, 30, 40], index).iloc[::-1])
    assert case.fingerprint == sold([20, 30]).fingerprint
    assert case.resolved()["capacity"]["price"] == [20, 30]
    assert case.select(days=[1]).capacity_prices.tolist() == [30]
    later = pickle.loads(pickle.dumps(case)).replace(horizon={"start": "2018-03-31"})
    assert later.capacity_prices.tolist() == [30, 40]


def test_capacity_prices_with_other_labels():
    labelled = xr.DataArray([30, 20], {"month": [3, 2]})
    assert sold(labelled).capacity_prices.tolist() == [20, 30]
    assert not sold(pd.Series([20, 30])).warnings
    assert "in their order" in sold(pd.Series([20, 30], [1, 2])).warnings[0]


@pytest.mark.parametrize(
    ("price", "words"),
    [
        (pd.Series([1, 2], MONTHS[:2]), "has no 2018-03"),
        (pd.Series([1, 2], [1, 0]), "does not name the months"),
        (pd.Series([1, 2, 3], MONTHS[[1, 1, 2]]), "twice"),
        (pd.DataFrame([[100, 200]]), "DataFrame is not a list"),
    ],
)
def test_capacity_prices_that_are_refused(price, words):
    with pytest.raises(InputError, match=f"^capacity.price: .*{words}"):
        sold(price)


def test_twelve_numbered_months_need_a_name_unless_they_begin_in_january():
    prices = pd.Series(range(12), range(1, 13))
    with pytest.raises(InputError, match="may count from January or from 2018-07"):
        sold(prices, "2018-07-01", 365)
    assert sold(prices.rename_axis("month"), "2018-07-01", 365).capacity_prices[0] == 6


def test_probabilities_go_to_their_scenarios():
    shares, prices = pd.Series([0.7, 0.3], ["1", "0"]), {"price": [VALUES, VALUES]}
    for given in (shares, shares.to_xarray()):
        case = make(energy=prices, scenarios={"probabilities": given})
        assert case.probabilities.tolist() == [0.3, 0.7]
    with pytest.raises(InputError, match="named twice"):
        make(energy=prices, scenarios={"probabilities": shares.set_axis([0, 0])})


def test_a_mask_is_not_a_list_of_numbers():
    with pytest.raises(InputError, match=r"^capacity\.hours: .*List the hours"):
        sold(1, hours=pd.Series(np.arange(24) // 12))
    with pytest.raises(InputError, match=r"^days: "):
        make().select(days=pd.Series([False, True]))
