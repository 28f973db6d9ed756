import numpy as np
import pytest

import decomp
from decomp.studies.markets.hourly_model import hourly_model

UNIT = {"name": "a", "power_mw": 1, "energy_mwh": 100, "final_soc": "free", "wear_cost": 10}
UNIT |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def regulating(days=1, scenarios=None, **terms):
    signal = np.tile([0.8, 0.4, -0.4, 0.0], (24 * days, 1))  # 0.3 up and 0.1 down
    return decomp.Case(
        horizon={"start": "2025-01-01", "days": days},
        regulation={"price": np.full(24 * days, 20.0), "mileage_price": 5, "signal": signal}
        | terms,
        storage=[UNIT],
        scenarios=scenarios,
    )


@pytest.mark.parametrize(
    ("scales", "options", "pay"),
    [
        ("both", {}, 30),
        ("both", {"score": 0.7}, 21),
        ("mileage", {"score": 0.7}, 27),
        ("both", {"mileage": False}, 20),
    ],
)
def test_the_fractions_move_the_charge_and_the_score_scales_the_pay(scales, options, pay):
    case = regulating(score_scales=scales, mileage_ratio=np.full(24, 2.0))
    result = decomp.solve(hourly_model(case, **options), gap=1e-7)
    assert result.objective == pytest.approx(24 * (pay - 10 * 0.4), rel=1e-6)
    final = 50 + 24 * (0.9 * 0.1 - 0.3 / 0.8)
    assert result.dataset.energy_mwh[0, 0, -1] == pytest.approx(final, rel=1e-6)


@pytest.mark.parametrize("method", ["forecast", "resample", "kde"])
def test_generated_scenarios_stay_the_same(method):
    random = np.random.default_rng(1)
    series = {key: random.uniform(1, 30, 24 * 12) for key in ("price", "mileage_price")}
    case = regulating(12, {"count": 3, "method": method}, **series)
    hourly = hourly_model(case, score=0.7)
    for key, factor in {"price": 0.7, "mileage_price": 1, "signal": 1}.items():
        key = f"regulation.{key}"
        np.testing.assert_allclose(hourly.series(key, 2), factor * case.series(key, 2), atol=1e-9)


@pytest.mark.parametrize("score", [0, 70, float("nan"), "high"])
def test_a_score_is_a_fraction(score):
    with pytest.raises(decomp.InputError, match="score"):
        hourly_model(regulating(), score=score)
