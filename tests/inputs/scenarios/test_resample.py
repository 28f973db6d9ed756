import numpy as np
import pytest

from decomp.base.errors import InputError
from tests.storage.case.tables import UNIT, make, write_csv

NEW_YORK = {"timezone": "America/New_York"}
RESAMPLE = {"count": 200, "method": "resample"}


@pytest.fixture
def tables(tmp_path):
    """History from 9 to 13 March 2018 and a few hours either side. A value is 100 * day + hour."""
    hours = [[22, 23], range(24), range(24), [0, 1, *range(3, 24)], range(24), range(24), [0]]
    code = np.array([100 * day + hour for day, run in enumerate(hours, 8) for hour in run])
    start = "2018-03-09T03:00"
    prices = write_csv(tmp_path / "p.csv", start, energy=code, regulation=2 * code)
    signal = write_csv(tmp_path / "s.csv", start, 1200, signal=np.repeat(code, 3) / 2048)
    return {
        "horizon": {"start": "2019-07-01", "days": 2} | NEW_YORK,
        "energy": {"price": {"file": prices, "column": "energy"}},
        "regulation": {
            "price": {"file": prices, "column": "regulation"},
            "signal": {"file": signal},
        },
        "scenarios": RESAMPLE,
    }


def test_whole_days_are_drawn_evenly_with_prices_and_signal_together(tables):
    case = make(**tables)
    assert (str(case.scenarios.history_start), case.scenarios.history_days) == ("2018-03-09", 5)
    drawn = []
    for scenario in range(200):
        day = case.day(1, scenario)
        energy = day["energy.price"]
        np.testing.assert_array_equal(energy - energy[0], np.arange(24))
        np.testing.assert_array_equal(day["regulation.price"], 2 * energy)
        np.testing.assert_allclose(day["regulation.signal"].T * 2048, [energy] * 3, rtol=1e-12)
        drawn.append(energy[0] / 100)
    days, counts = np.unique(drawn, return_counts=True)
    assert days.tolist() == [9, 10, 12, 13]  # the 11th has 23 hours
    assert (np.abs(counts - 50) < 20).all()


@pytest.mark.parametrize(
    ("start", "hours"),
    [("2019-03-10", [0, 1, *range(3, 24)]), ("2019-11-03", [0, 1, *range(1, 24)])],
)
def test_a_drawn_day_follows_the_clock_when_it_changes(tables, start, hours):
    day = make(**tables | {"horizon": {"start": start, "days": 1} | NEW_YORK}).day(0, 0)
    assert (day["energy.price"] % 100).tolist() == hours
    assert day["regulation.signal"].shape == (len(hours), 3)


def test_a_chosen_history_is_part_of_the_fingerprint_and_kept(tables):
    whole = make(**tables)
    case = whole.replace(scenarios={"history_start": "2018-03-12", "history_days": 2})
    fewer = case.replace(scenarios={"count": 30})
    assert {fewer.day(0, k)["energy.price"][0] for k in range(30)} == {1200, 1300}
    assert case.fingerprint != whole.fingerprint


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"history_start": "2018-03-13"}, "needs 2 whole days"),
        ({"history_start": "2020-01-01"}, "needs 2 whole days"),
        ({"history_days": 9}, "read over the history, 2018-03-09 to 2018-03-17"),
        ({"method": "kde", "patterns": 5}, "needs 5 whole days"),
    ],
)
def test_too_little_history(tables, keys, message):
    with pytest.raises(InputError, match=message):
        make(**tables | {"scenarios": RESAMPLE | keys})


def test_site_limits_are_drawn_together_when_asked(tables):
    site = {"min_mw": tables["energy"]["price"], "max_mw": tables["regulation"]["price"]}
    tables |= {"regulation": None, "storage": [UNIT | {"site": site | {"penalty": 1}}]}
    vary = ["energy.price", "storage.0.site.min_mw", "storage.0.site.max_mw"]
    day = make(**tables | {"scenarios": RESAMPLE | {"vary": vary}}).day(0, 5)
    np.testing.assert_array_equal(day["storage.0.site.max_mw"], 2 * day["energy.price"])
    with pytest.raises(InputError, match="vary together"):
        make(**tables | {"scenarios": RESAMPLE | {"vary": vary[:2]}})
