import numpy as np
import pytest

from decomp.inputs.scenarios.kde import sample_days
from decomp.inputs.scenarios.patterns import calinski_harabasz, cluster
from tests.storage.case.tables import HORIZON, make


def wandering(days, rho=0.9):
    lags = np.abs(np.arange(24) - np.arange(24)[:, None])
    return np.random.default_rng(1).standard_normal((days, 24)) @ np.linalg.cholesky(rho**lags).T


def three_patterns():
    """120 days that peak at 06:00, 12:00 or 18:00, in proportions 3:2:1."""
    pattern = np.tile([0, 1, 0, 2, 0, 1], 20)
    peak = np.exp(-((np.arange(24) - 6 * (pattern[:, None] + 1)) ** 2) / 8)
    return pattern, 30 + 40 * peak + wandering(120)


def test_the_index_by_hand():
    # Between: 4 points 5 from the centre, on 1 degree of freedom. Within: 4 of 1, on 2.
    points = np.array([[0.0], [2], [10], [12]])
    assert calinski_harabasz(points, np.array([0, 0, 1, 1])) == pytest.approx(100 / (4 / 2))


def test_patterns_and_their_number_are_found():
    pattern, days = three_patterns()
    np.testing.assert_array_equal(cluster(days[..., None]), pattern)
    assert cluster(days[..., None], 2).max() == 1
    assert cluster(np.ones((30, 24, 1))).max() == 0


def test_sampled_days_keep_the_mean_spread_and_persistence_of_history():
    observed = 40 + np.arange(24) + 5 * wandering(80)
    made = sample_days(observed[..., None], 4000, np.random.RandomState(0))[0][..., 0]
    np.testing.assert_allclose(made.mean(axis=0), observed.mean(axis=0), atol=0.35)
    np.testing.assert_allclose(made.std(axis=0), observed.std(axis=0), rtol=0.05)
    persistence = [np.diag(np.corrcoef(days.T), 1) for days in (made, observed)]
    np.testing.assert_allclose(*persistence, atol=0.02)
    assert not np.isin(made, observed).any()


def test_a_case_draws_patterns_in_proportion_with_their_signals():
    pattern, days = three_patterns()
    regulation = np.maximum(wandering(120), 0)
    signal = np.repeat(pattern / 2, 24)
    case = make(
        horizon=HORIZON | {"days": 120},
        energy={"price": days.ravel()},
        regulation={"price": 1, "signal": signal},
        scenarios={"count": 10, "method": "kde"},
    )
    drawn = [case.day(day, scenario) for day in range(120) for scenario in range(10)]
    peaks = np.array([day["energy.price"][[6, 12, 18]].argmax() for day in drawn])
    np.testing.assert_allclose(np.bincount(peaks) / 1200, [1 / 2, 1 / 3, 1 / 6], atol=0.04)
    np.testing.assert_array_equal([2 * day["regulation.signal"][0, 0] for day in drawn], peaks)

    prices = case.replace(regulation={"price": regulation.ravel()}).series("regulation.price")
    assert prices.min() == 0
    assert prices.mean() == pytest.approx(regulation.mean(), abs=0.12)


def test_prices_that_never_vary_are_kept():
    flat = np.tile(np.arange(-4.0, 20), 2)
    case = make(energy={"price": flat}, scenarios={"count": 2, "method": "kde"})
    np.testing.assert_array_equal(case.series("energy.price", 1), flat)
