"""The literal model against optima worked by hand, and against a separate model's."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from benchmarks.random_cases import small_case, sweep_case
from decomp.storage.case import Case, load_case
from tests.reference import solve_literal

SHARED = Path(__file__).parents[4] / "shared" / "cases"
LOSSLESS = {
    "name": "a",
    "power_mw": 1,
    "energy_mwh": 100,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}


def one_day(unit=None, units=1, **tables):
    """A day of hours. Unless told otherwise the unit has 1 MW, no losses and energy to spare."""
    storage = [LOSSLESS | (unit or {}) | {"name": f"u{index}"} for index in range(units)]
    return Case(**{"horizon": {"start": date(2030, 1, 31), "days": 1}} | tables, storage=storage)


def hours(*first, rest=0.0):
    return np.array([*first, *[rest] * (24 - len(first))], float)


def signal(*samples):
    return np.tile(samples, (24, 1))


def regulation(*samples, **keys):
    return {"price": 10, "signal": signal(*samples), "min_score": 1} | keys


LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
FREE = {"final_soc": "free"}
EMPTY = {"initial_soc": 0}
CAPACITY = {"price": 100, "hours": [0]}
TINY = {"energy_mwh": 0.25, "initial_soc": 1}

# Each entry is a case, and its best profit term by term.
BY_HAND = {
    "arbitrage pays losses and wear": (
        lambda: one_day(
            LOSSY | EMPTY | {"wear_cost": 2}, energy={"price": hours(10, 100, rest=20)}
        ),
        0.72 * 100 - 10 - 2 * (1 + 0.72),
    ),
    "stored energy leaks": (
        lambda: one_day(
            EMPTY | {"retention_per_hour": 0.9}, energy={"price": hours(10, 100, rest=20)}
        ),
        0.9 * 100 - 10,
    ),
    "a fleet moves the price together": (
        lambda: one_day(units=2, reserve={"price": 12, "impact": 4}),
        24 * (12 - 4 * 1.5) * 1.5,
    ),
    "a negative price pays for both directions in turn": (
        lambda: one_day(LOSSY, energy={"price": -10}),
        24 * 10 * (1 - 0.72) / (1 + 0.72),
    ),
    "reserve is backed by energy above the floor": (
        lambda: one_day(
            LOSSY | {"energy_mwh": 2, "min_energy_mwh": 0.5}, reserve={"price": 3, "duration_h": 2}
        ),
        24 * 3 * 0.5 * 0.8 / 2,
    ),
    "deployed reserve drains and wears": (
        lambda: one_day(
            FREE | {"energy_mwh": 2, "wear_cost": 4}, reserve={"price": 3, "deployed": 0.1}
        ),
        10 * 3 - 1 * 4,
    ),
    "capacity is limited by deliverable energy": (
        lambda: one_day(LOSSY | {"energy_mwh": 3, "min_energy_mwh": 0.5}, capacity=CAPACITY),
        100 * 0.8 * 2.5 / 4,
    ),
    "capacity is held for hold_h": (
        lambda: one_day({"energy_mwh": 4}, capacity=CAPACITY | {"hold_h": 8}),
        100 * 2 / 8,
    ),
    "capacity already sold displaces reserve": (
        lambda: one_day({"capacity_mw": 0.25}, capacity=CAPACITY, reserve={"price": 1}),
        100 * 0.25 + 0.75 + 23,
    ),
    "each month has its own sale": (
        lambda: one_day(
            horizon={"start": date(2030, 1, 31), "days": 2},
            capacity=CAPACITY | {"period": "month", "price": [100, 40], "impact": 40},
        ),
        (100 - 40) * 1 + (40 - 40 * 0.5) * 0.5,
    ),
    "capacity is the same in every scenario": (
        lambda: one_day(
            capacity=CAPACITY,
            reserve={"price": np.stack([hours(300), hours(0)])},
            scenarios={"probabilities": [0.25, 0.75]},
        ),
        100,
    ),
    "mileage is paid at its ratio": (
        lambda: one_day(regulation=regulation(0.5, -0.5, mileage_price=2, mileage_ratio=3)),
        24 * (10 + 2 * 3),
    ),
    "a silent signal scores 1": (
        lambda: one_day(regulation=regulation(0.0, 0.0, mileage_price=2)),
        24 * (10 + 2),
    ),
    "a score of 0.7 scales the mileage": (
        lambda: one_day(
            {"wear_cost": 8},
            regulation=regulation(
                0.5, -0.5, mileage_price=2, min_score=0.7, score_scales="mileage"
            ),
        ),
        24 * (10 + 0.7 * 2 - 0.7 * 0.5 * 8),
    ),
    "a score that scales both prices is worth the wear": (
        lambda: one_day(
            {"wear_cost": 8}, regulation=regulation(0.5, -0.5, mileage_price=2, min_score=0.7)
        ),
        24 * (10 + 2 - 0.5 * 8),
    ),
    "an interval check misses the swing": (
        lambda: one_day(TINY, regulation=regulation(1, -1), model={"soc_check": "interval"}),
        24 * 10,
    ),
    "a sample check sees it": (
        lambda: one_day(TINY, regulation=regulation(1, -1)),
        24 * 10 * 0.25 / 0.5,
    ),
    # Buying 0.5 MW to feed a steady 0.5 MW of regulation never reaches the cells.
    "net losses cancel opposite products": (
        lambda: one_day({"wear_cost": 3}, energy={"price": 0}, regulation=regulation(1)),
        24 * 10 * 0.5,
    ),
    "gross losses wear both": (
        lambda: one_day(
            {"wear_cost": 3},
            energy={"price": 0},
            regulation=regulation(1),
            model={"losses": "gross"},
        ),
        24 * (10 * 0.5 - 3 * (0.5 + 0.5)),
    ),
    "unsettled regulation energy must be bought": (
        lambda: one_day(energy={"price": 4}, regulation=regulation(1, settle_energy=False)),
        (10 - 4) * 12,
    ),
    "settled regulation energy pays it back": (
        lambda: one_day(energy={"price": 4}, regulation=regulation(1)),
        10 * 12,
    ),
    "a site charges for the square of both excesses": (
        lambda: one_day(
            {"site": {"min_mw": -0.5, "max_mw": 0.5, "penalty": 10}}, regulation=regulation(1, -1)
        ),
        24 * (10 * 0.625 - 10 * (0.125 + 0.125) ** 2),
    ),
    "up and down are sold apart": (
        lambda: one_day(
            FREE,
            regulation={
                "price_up": 10,
                "price_down": 4,
                "mileage_price_up": 2,
                "mileage_price_down": 1,
                "impact": 5,
                "signal": signal(0.5, -0.25),
            },
        ),
        24 * ((10 + 2 - 5 * 1) * 1 + (4 + 1 - 5 * 0.5) * 0.5),
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_matches_hand_calculation(name):
    make, profit = BY_HAND[name]
    assert solve_literal(make()) == pytest.approx(profit, rel=1e-8)


@pytest.mark.parametrize("impact", [0, 1])
def test_unreachable_final_charge_has_no_optimum(impact):
    case = one_day({"final_soc": 0.75}, energy={"price": 10, "impact": impact})
    assert solve_literal(case) is None


@pytest.mark.parametrize("name", ["long-duration", "negative-prices"])
def test_matches_a_separate_model(name):
    if not SHARED.exists():
        pytest.skip("the shared cases are not beside this checkout")
    expected = json.loads((SHARED / name / "expected.json").read_text())["profit"]
    assert solve_literal(load_case(SHARED / name / "case.toml")) == pytest.approx(expected, 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_more_freedom_never_earns_less(seed):
    def profit(soc_check, losses):
        return solve_literal(small_case(seed, soc_check=soc_check, losses=losses, days=1))

    checked = profit("sample", "gross")
    assert checked <= profit("interval", "gross") + 1e-8 * abs(checked)
    assert checked <= profit("sample", "net") + 1e-8 * abs(checked)


@pytest.mark.parametrize("draw", [small_case, sweep_case])
def test_a_seed_names_one_case(draw):
    assert draw(3).fingerprint == draw(3).fingerprint != draw(4).fingerprint


def test_overrides_pin_traits_and_keys():
    case = small_case(0, units=3, markets=("reserve",), reserve={"deployed": 0.5})
    assert (len(case.storage), case.energy, case.reserve.deployed) == (3, None, 0.5)


def test_a_sweep_can_earn_nothing():
    case = sweep_case(1, zero_profit=True, days=2, units=1, scenarios=1)
    assert solve_literal(case) == pytest.approx(0, abs=1e-6)
