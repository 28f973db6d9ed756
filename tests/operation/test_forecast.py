"""What the forecaster knows and when, on synthetic prices."""

import numpy as np
import pytest

from decomp.operation.forecast import Forecaster
from tests.operation.cases import history

DAYS = 12
TODAY = 24 * 9  # its first interval


def prices(seed=0):
    """Each market repeats the one before it, with a little noise."""
    random = np.random.default_rng(seed)
    ahead = random.uniform(10, 90, 24 * DAYS)
    auction = ahead + random.normal(0, 1, len(ahead))
    data = {"day_ahead.price": ahead, "auction.price": auction}
    data["energy.price"] = auction + random.normal(0, 1, len(ahead))
    return data | {"reserve.deployed": random.uniform(0, 1, len(ahead))}


def forecaster(data, own=None):
    case = history(
        DAYS,
        day_ahead={"price": data["day_ahead.price"], "published": "13:00"},
        auction={"name": "intraday", "price": data["auction.price"], "gate": "15:00"},
        energy={"price": data["energy.price"]},
        reserve={"price": 1, "deployed": data["reserve.deployed"]},
    )
    return Forecaster(case, case.grid, 28, 5, own)


def test_prices_are_known_only_after_they_are_published():
    known = forecaster(prices()).known
    assert [known("day_ahead.price", TODAY + h) - TODAY for h in (0, 13, 14)] == [24, 24, 48]
    assert known("auction.price", TODAY + 14) == TODAY + 14
    assert known("day_ahead.price", 24 * DAYS - 1) == 24 * DAYS


def test_published_prices_replace_the_forecast_and_inform_later_markets():
    data, tomorrow = prices(), slice(TODAY + 24, TODAY + 48)
    mine = lambda past, times: {"day_ahead.price": 0 * times.hour}  # noqa: E731
    for own in (mine, None):
        (source := forecaster(data, own)).own.ask(TODAY + 15, tomorrow.stop)
        series = source.scenarios(TODAY + 15, tomorrow.start, tomorrow.stop)
        assert np.array_equal(series["day_ahead.price"], [data["day_ahead.price"][tomorrow]])
    for key in ("auction.price", "energy.price"):
        assert len(series[key]) == 5
        assert abs(series[key] - data[key][tomorrow]).max() < 10
    early = source.scenarios(TODAY + 13, tomorrow.start, tomorrow.stop)
    assert abs(early["energy.price"].mean(axis=0) - data["energy.price"][tomorrow]).max() > 20


@pytest.mark.parametrize("step", [0.01, 1e-6])
def test_a_jump_after_a_history_that_barely_moved_is_not_magnified(step):
    price = np.repeat([50.0] * 5 + [50 + step] * 5 + [80.0] * 2, 24)
    case = history(DAYS, energy={"price": price})
    source = Forecaster(case, case.grid, 28, 5, None)
    for now in range(24 * 10, 24 * 11):
        expected = source.expected(now, 24 * DAYS)["energy.price"]
        assert 50 <= expected.min() <= expected.max() < 81


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("ends", [24 * DAYS, TODAY, TODAY + 14, TODAY + 30])
def test_nothing_is_read_beyond_what_is_known(live, ends):
    now, data, other = TODAY + 14, prices(), prices(1)
    known = dict.fromkeys(data, now + live) | {"reserve.deployed": now}
    known = {key: min(n, ends) for key, n in (known | {"day_ahead.price": TODAY + 48}).items()}

    def told(data):
        source = forecaster(data, lambda past, times: {"reserve.price": [past.sum().sum()] * 58})
        source.ends = dict.fromkeys(data, ends)
        source.own.ask(now, now + 58)
        return source.expected(now, now + 58, live) | {
            (key, "scenarios"): rows for key, rows in source.scenarios(now, now, now + 58).items()
        }

    def changed(sooner):
        cuts = {key: n - (key == sooner) for key, n in known.items()}
        return told({key: np.append(data[key][:n], other[key][n:]) for key, n in cuts.items()})

    series, same = told(data), changed(None)
    assert all(np.array_equal(rows, same[key]) for key, rows in series.items())
    assert not np.array_equal(series["energy.price"], changed("energy.price")["energy.price"])
    assert series["reserve.deployed", "scenarios"].max() <= 1
