import numpy as np
import pytest

import decomp
from decomp.studies import resolution
from tests.studies.handmade import ideal_case, random_case


def test_by_hand():
    # Following exactly wears 40 x 0.5 = 20 an hour. A score of 0.7 saves 6 of that, and loses 3.
    signal = np.tile([0.5, -0.5], (48, 1))
    regulation = {"price": 30, "mileage_price": 10, "signal": signal, "score_scales": "mileage"}
    study = resolution(ideal_case(2, {"wear_cost": 40}, regulation=regulation), gap=1e-7)
    an_hour = {
        "revenue_usd": [37, 30, 37, 40],
        "profit_usd": [23, 10, 17, 20],
        "settled_profit_usd": [23, 20, 20, 20],
    }
    for column, usd in an_hour.items():
        assert list(study.table[column] / 48) == pytest.approx(usd, rel=1e-5)
    for table in (study.table[1:], study.tables["daily_means"]):
        assert list(table.revenue_gain_percent) == pytest.approx([70 / 3, 0, -7.5], abs=1e-3)
        assert list(table.profit_gain_percent) == pytest.approx([130, 600 / 17, 15], abs=1e-3)
        assert list(table.settled_gain_percent) == pytest.approx([15] * 3, abs=1e-3)
    assert study.summary["profit_with_own_physics_usd"] == pytest.approx(48 * 23, rel=1e-5)


def test_days_share_the_revenue_of_capacity():
    capacity = {"price": 100, "impact": 250, "hours": [12]}  # at most 10, for 0.2 MW
    case = ideal_case(2, regulation={"price": 0, "signal": 0}, capacity=capacity)
    assert list(resolution(case, gap=1e-7).table.profit_usd) == pytest.approx([10] * 4, rel=1e-5)


def test_a_case_needs_regulation():
    with pytest.raises(decomp.InputError, match=r"\[regulation\]"):
        resolution(ideal_case(energy={"price": 1}))


@pytest.mark.parametrize("seed", [0, 1])
def test_no_hourly_schedule_beats_the_optimum_that_it_restricts(seed):
    for _, day in resolution(random_case(seed), gap=1e-6).tables["days"].groupby("date"):
        fine, no_mileage, low_score, full_score = day.settled_profit_usd
        assert max(no_mileage, low_score) <= full_score * (1 + 1e-5)
        assert full_score <= fine * (1 + 1e-6)
        assert (day.profit_usd <= day.settled_profit_usd).all()
