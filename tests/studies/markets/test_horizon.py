import numpy as np
import pytest

import decomp
from decomp.studies import horizon
from tests.studies.handmade import ideal_case, random_case

CHEAP_THEN_DEAR = {"price": np.repeat([10.0, 50.0], 24)}


def test_separate_days_miss_the_trade_across_midnight():
    study = horizon(ideal_case(2, energy=CHEAP_THEN_DEAR), gap=1e-7)
    assert list(study.table.strategy) == ["whole horizon", "separate days"]
    assert list(study.table.profit_usd) == pytest.approx([0.5 * 40, 0], abs=1e-5)
    assert study.table.gain_usd[1] == pytest.approx(20)
    assert np.isnan(study.table.gain_percent[1])


def test_capacity_is_capped_and_paid_once():
    # 3 MWh over 4 hours allow 0.75 MW. Revenue is (100 - 80 x) x, at most 31.25 for x = 0.625.
    capacity = {"price": 100, "impact": 80, "hours": [12]}
    case = ideal_case(2, {"energy_mwh": 3}, energy=CHEAP_THEN_DEAR, capacity=capacity)
    table = horizon(case, gap=1e-8).table
    assert list(table.capacity_mw) == pytest.approx([0.625, 0, 0.5, 0.75, 0.625], abs=1e-3)
    assert list(table.profit_usd) == pytest.approx([60 + 31.25, 0, 30, 30, 31.25], abs=1e-4)
    assert table.gain_percent[2] == pytest.approx(100 * 61.25 / 30, rel=1e-5)


def test_a_sale_that_a_day_cannot_back_is_a_row(tmp_path):
    capacity = {"price": 100, "hours": [0], "duration_h": 1}
    study = horizon(ideal_case(2, energy=CHEAP_THEN_DEAR, capacity=capacity))
    assert list(study.table.status) == ["optimal"] * 3 + ["infeasible", "optimal"]
    assert study.to_dict()["tables"]["strategies"][3]["gain_usd"] is None
    study.plot(tmp_path / "horizon.svg")
    assert "infeasible" in (tmp_path / "horizon.svg").read_text()


def test_an_infeasible_case_is_refused():
    with pytest.raises(decomp.InputError, match="final charge"):
        horizon(ideal_case(1, {"energy_mwh": 100, "final_soc": 1}, energy={"price": 1}))


@pytest.mark.parametrize("seed", [0, 1])
def test_no_strategy_beats_the_optimum_that_it_restricts(seed):
    whole, *fixed, chosen = horizon(random_case(seed), gap=1e-5).table.profit_usd
    assert max(fixed) <= chosen * (1 + 1e-5)
    assert chosen <= whole * (1 + 1e-5)


def test_a_row_for_each_month(tmp_path):
    # Capacity pays 10 and then 40 a MW. The half MWh that is held over midnight costs 5 in
    # January, and earns 25 in February.
    capacity = {"price": [10, 40], "period": "month", "hours": [12], "duration_h": 1, "hold_h": 0}
    study = horizon(ideal_case(2, start="2025-01-31", energy=CHEAP_THEN_DEAR, capacity=capacity))
    months = study.tables["months"].set_index("month")
    assert dict(months["profit_usd"]) == pytest.approx({"2025-01": 5, "2025-02": 65}, abs=0.01)
    assert list(months["gain_over_100_sold_percent"]) == pytest.approx([-50, 62.5], abs=0.1)
    assert list(months["gain_over_50_sold_percent"]) == pytest.approx([0, 225], abs=0.1)
    assert months["gain_over_0_sold_percent"].isna().all()
    assert len(study.plot(tmp_path / "months.png").axes) == 2
