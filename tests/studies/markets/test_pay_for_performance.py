import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog
from typer.testing import CliRunner

from decomp.base.errors import InputError
from decomp.cli.app import app
from decomp.studies import pay_for_performance
from decomp.studies.markets.pay_for_performance import bidding_rules
from tests.studies.handmade import ideal_case, random_case

FLYWHEEL = {"power_mw": 20, "energy_mwh": 5, "charge_efficiency": 0.85, "retention_per_hour": 0.98}


def under_rule(case, rule):
    """What the first unit delivers under the published rule (0) or the recharging one (1)."""
    found = vars(bidding_rules.deliveries(case)[rule])
    return SimpleNamespace(**{name: values[0] for name, values in found.items()})


def following(signal, unit):
    return ideal_case(unit=unit, energy={"price": 30}, regulation={"price": 9, "signal": signal})


def test_credits_by_month_and_a_forfeited_hour_by_hand(tmp_path):
    signal = np.tile([0.4, -0.4], (48, 1))
    signal[5] = 1, -1  # half an hour of this is 0.5 MWh, and 0.3 MWh are in store
    regulation = {"price": 10, "mileage_price": 2, "mileage_ratio": 3, "signal": signal}
    case = ideal_case(
        2,
        {"energy_mwh": 0.6, "wear_cost": 5},
        start="2025-01-31",
        energy={"price": 30},
        regulation=regulation | {"score_scales": "mileage"},
    )
    study = pay_for_performance(case, score=0.9)
    months = study.tables["months"].set_index(["strategy", "month"])
    hour = np.array([9, 5.4, 0, 2, 12.4, 0])  # 0.9 x 10, 0.9 x 2 x 3, and wear on 0.4 MWh
    forfeit, more_wear = np.eye(6)[5], np.array([0, 0, 0, 3, -3, 0])
    for key, expected in {
        ("optimum", "2025-01"): 24 * hour + more_wear,  # it looks only at the end of the hour
        ("optimum", "2025-02"): 24 * hour,
        ("published rule", "2025-01"): 23 * hour + forfeit,
        ("published rule", "2025-02"): 24 * hour,
        ("recharging rule", "2025-01"): 23 * hour + forfeit,
        ("recharging rule", "2025-02"): 23 * hour,  # the last hour is kept for the final charge
    }.items():
        assert list(months.loc[key]) == pytest.approx(expected, abs=1e-5), key
    assert study.summary["published_rule_percent"] == pytest.approx(47 * 1240 / (48 * 12.4 - 3))
    assert study.summary["mean_up_fraction"] == pytest.approx((47 * 0.2 + 0.5) / 48)
    assert len(study.plot(tmp_path / "credits.png").axes[0].patches) == 6  # no arbitrage


def test_the_shares_of_time_by_month_by_hand():
    # In January the full unit sells for an hour at 500, and buys back in one at 0.
    price = np.r_[30, 500, 0, np.full(45, 30)]
    regulation = {"price": 40, "signal": np.tile([0.1, -0.1], (48, 1))}
    case = ideal_case(2, {"initial_soc": 1}, "2025-01-31", energy={"price": price})
    table = pay_for_performance(case.replace(regulation=regulation), score=1).tables["activity"]
    assert list(table["month"]) == ["2025-01", "2025-02"]
    expected = [[100 / 24, 100 / 24, 2200 / 24, 500 + 22 * 40], [0, 0, 100, 24 * 40]]
    assert table.iloc[:, 1:].to_numpy() == pytest.approx(np.array(expected), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_the_papers_equations(seed):
    random = np.random.default_rng(seed)
    lmp, capability, performance, ratio = random.uniform(0, [[90], [15], [4], [3]], (4, 24))
    signal = random.uniform(-1, 1, (24, 6))
    regulation = {"price": capability, "mileage_price": performance, "mileage_ratio": ratio}
    case = ideal_case(
        unit=FLYWHEEL | {"final_soc": "free"},
        energy={"price": lmp},
        regulation=regulation | {"signal": signal, "settle_energy": False},
    )
    # Equations 11 to 15, in the variables (recharge, discharge, regulation).
    up, down = np.maximum(signal, 0).mean(axis=1), np.maximum(-signal, 0).mean(axis=1)
    hours, one, none = np.arange(24), np.eye(24), np.zeros((24, 24))
    stored = np.tril(0.98 ** (hours[:, None] - hours))
    stored = stored @ np.hstack([0.85 * one, -one, np.diag(0.85 * down - up)])
    left = 2.5 * 0.98 ** (hours + 1)
    paper = linprog(
        np.concatenate([lmp, -lmp, -0.95 * (ratio * performance + capability)]),
        np.vstack([stored, -stored, np.block([[one, none, one], [none, one, one]])]),
        np.concatenate([5 - left, left, np.full(48, 20)]),
    )
    assert pay_for_performance(case).summary["profit_usd"] == pytest.approx(-paper.fun, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_recharging_rule_is_feasible_and_never_beats_the_optimum(seed):
    random = np.random.default_rng(seed)
    size = [0.3, 3][seed % 2]
    unit = {"energy_mwh": size, "min_energy_mwh": 0.1 * size, "retention_per_hour": 0.99}
    unit |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "wear_cost": seed}
    unit |= {"initial_soc": random.uniform(0.1, 1), "final_soc": random.uniform(0.1, 1)}
    signal = (random.uniform(-1, 1, (24, 1)) + random.uniform(-0.5, 0.5, (24, 8))).clip(-1, 1)
    case = ideal_case(
        unit=unit,
        energy={"price": random.uniform(20, 40, 24), "impact": seed % 3},
        regulation={"price": 200, "signal": signal, "settle_energy": seed < 4, "impact": seed % 3},
    )
    assert pay_for_performance(case).summary["recharging_rule_percent"] <= 100

    run = under_rule(case, 1)
    stored = unit["initial_soc"] * size
    for t, samples in enumerate(signal):
        into = run.charge_mw[t] + run.paid_mw[t] * np.maximum(-samples, 0).mean()
        out_of = run.discharge_mw[t] + run.paid_mw[t] * np.maximum(samples, 0).mean()
        stored = 0.99 * stored + 0.9 * into - out_of / 0.8
        assert 0.1 * size - 1e-8 <= stored <= size + 1e-8
    assert stored == pytest.approx(unit["final_soc"] * size)
    assert (run.paid_mw + run.charge_mw + run.discharge_mw <= 1 + 1e-12).all()


def test_a_unit_at_its_limit_spends_the_rest_of_the_hour_recharging():
    signal = np.array([[1.0] * 4, *[[0.0] * 4] * 23])
    run = under_rule(following(signal, {"final_soc": "free", "energy_mwh": 1.2}), 1)
    # From 0.6 MWh it follows for two quarters, and buys the 0.5 MWh back in the other two.
    assert run.discharge_mw[:2] == pytest.approx([0.5, 0])
    assert run.charge_mw[:2] == pytest.approx([0.5, 0])
    assert run.paid_mw[:2] == pytest.approx([0, 1])


@pytest.mark.parametrize("rule", [0, 1])
def test_a_later_signal_changes_no_earlier_hour(rule):
    signal, other = np.random.default_rng(0).uniform(-1, 1, (2, 24, 30))
    other[:12] = signal[:12]
    runs = (under_rule(following(each, FLYWHEEL), rule) for each in (signal, other))
    first, second = (np.array([*vars(run).values()]) for run in runs)
    assert np.array_equal(first[:, :12], second[:, :12])
    assert not np.array_equal(first, second)


def test_scenarios_are_weighted_and_other_markets_left_out():
    case = random_case(0)
    apart = [pay_for_performance(case.select(scenarios=[k])).table for k in range(2)]
    study = pay_for_performance(case.replace(reserve={"price": 500}))
    expected = 0.3 * apart[0]["profit_usd"] + 0.7 * apart[1]["profit_usd"]
    assert list(study.table["profit_usd"]) == pytest.approx(list(expected), rel=1e-4)
    assert "reserve, capacity" in study.notes[0]


def test_the_command_runs_on_the_example(tmp_path):
    CliRunner().invoke(app, ["example", str(tmp_path), "--days", "1", "--scenarios", "1"])
    study = ["study", "pay-for-performance", str(tmp_path), "--score", "0.8", "--json"]
    answer = json.loads(CliRunner().invoke(app, study).stdout)
    assert answer["score"] == 0.8
    assert 0 < answer["recharging_rule_percent"] < 100


def test_refusals():
    for case, options, message in [
        (ideal_case(energy={"price": 1}), {}, r"no \[regulation\]"),
        (ideal_case(regulation={"price": 1, "signal": 0}), {}, r"no \[energy\]"),
        (random_case(1), {}, "one regulation product"),
        (random_case(0), {"score": 95}, "write 0.95"),
    ]:
        with pytest.raises(InputError, match=message):
            pay_for_performance(case, **options)
