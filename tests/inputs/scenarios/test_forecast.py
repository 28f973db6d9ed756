import numpy as np
import pytest

from decomp.base.errors import InputError
from tests.storage.case.tables import HORIZON, assert_same_day, full, make


def errors(horizon, count=1500, **keys):
    case = make(horizon=horizon, energy={"price": 50}, scenarios={"count": count} | keys)
    return np.array([case.series("energy.price", k) for k in range(count)]) / 50 - 1


@pytest.mark.parametrize("autocorrelation", [0, 0.9])
def test_the_error_grows_with_lead_time_to_half_the_stated_range(autocorrelation):
    drawn = errors(HORIZON, error=0.2, full_error_h=30, autocorrelation=autocorrelation)
    sigma = 0.1 * np.minimum(np.arange(48) / 30, 1)
    np.testing.assert_allclose(drawn.std(axis=0), sigma, rtol=0.07)
    assert (np.abs(drawn.mean(axis=0)) <= 4 * sigma / np.sqrt(len(drawn))).all()
    assert (np.abs(drawn[:, 30:]) < 0.2).mean() == pytest.approx(0.9545, abs=0.015)


@pytest.mark.parametrize("rho", [0, 0.3, 0.97])
def test_errors_are_ar1_through_midnights_and_a_clock_change(rho):
    horizon = {"start": "2018-03-10", "days": 3, "timezone": "America/New_York"}
    drawn = errors(horizon | {"interval_minutes": 30}, full_error_h=0, autocorrelation=rho)
    hours = np.arange(142) / 2
    expected = rho ** np.abs(hours - hours[:, None])
    # Five standard errors of each sample correlation.
    allowed = 5 * (1 - expected**2) / np.sqrt(len(drawn)) + 1e-12
    assert (np.abs(np.corrcoef(drawn.T) - expected) <= allowed).all()
    np.testing.assert_allclose(drawn.std(axis=0), 0.1, rtol=0.08)


def test_errors_stay_linked_once_early_days_are_forgotten():
    scenarios = {"count": 400, "autocorrelation": 0.8}
    case = make(horizon=HORIZON | {"days": 40}, scenarios=scenarios).select(days=[38, 39])
    midnight = np.array([case.series("energy.price", k)[23:25] for k in range(400)])
    assert np.corrcoef(midnight.T)[0, 1] == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("method", ["forecast", "resample", "kde"])
def test_a_scenario_depends_on_the_seed_and_its_number_alone(method):
    def generated(count, seed):
        return full(scenarios=1).replace(scenarios={"count": count, "seed": seed, "method": method})

    few, many, other = generated(3, 1), generated(500, 1), generated(3, 2)
    expected = [few.day(day, 2) for day in range(3)]
    for day in (2, 0, 1):
        many.day(day, 499)
        assert_same_day(many.day(day, 2), expected[day])
    prices = few.series("energy.price", 2)
    assert not np.array_equal(prices, other.series("energy.price", 2))
    assert not np.array_equal(prices, few.series("energy.price", 1))


def test_prices_keep_their_sign_and_markets_err_independently():
    case = make(
        horizon=HORIZON | {"days": 60},
        energy={"price": -10},
        regulation={"price": 10, "mileage_price": 10, "mileage_ratio": 3, "signal": 0},
        scenarios={"count": 1, "error": 1},
    )
    keys = ["energy.price", "regulation.price", "regulation.mileage_price"]
    energy, regulation, mileage = prices = [case.series(key) for key in keys]
    assert energy.max() == regulation.min() == mileage.min() == 0
    np.testing.assert_allclose(np.corrcoef(prices), np.eye(3), atol=0.1)
    assert (case.series("regulation.mileage_ratio") == 3).all()


def test_each_day_of_the_signal_is_a_window_of_the_original():
    horizon = {"start": "2018-11-03", "days": 2, "timezone": "America/New_York"}
    total = 49 * 10
    regulation = {"price": 1, "signal": np.arange(total) / total}
    case = make(horizon=horizon, regulation=regulation, scenarios={"count": 60})
    starts = set()
    for scenario in range(60):
        window = np.rint(case.day(1, scenario)["regulation.signal"] * total)
        assert window.shape == (25, 10)
        np.testing.assert_array_equal(window.ravel(), (window[0, 0] + np.arange(250)) % total)
        starts.add(window[0, 0])
    assert len(starts) > 50


def test_vary_limits_what_changes():
    base = full(scenarios=1)
    case = base.replace(scenarios={"count": 2, "vary": ["reserve.price"]})
    day, original = case.day(1, 1), base.day(1, 0)
    assert [key for key in day if (day[key] != original[key]).any()] == ["reserve.price"]
    assert "all scenarios are the same" in case.replace(reserve=None).warnings[0]
    with pytest.raises(InputError, match="cross"):
        case.replace(scenarios={"vary": ["storage.1.site.max_mw"]})
