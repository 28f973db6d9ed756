"""The audit, on schedules worked by hand and on the optimiser's, honest and tampered with."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import decomp
from benchmarks.random_cases import MARKETS, small_case
from decomp.audit import audit
from decomp.audit.net_power import limit_pushes
from decomp.base.errors import InputError
from tests.storage.statement.test_literal import one_day, regulation

BY_INTERVAL = ("scenario", "storage", "time")


def swing(unit=None, soc_check="interval", chg=0.0, wear=0.0):
    """A day in which 1 MW of regulation discharges for half of each hour, then charges."""
    case = one_day(
        {"energy_mwh": 2} | (unit or {}),
        model={"soc_check": soc_check, "losses": "gross"},
        energy={"price": 4},
        regulation=regulation(0.5, -0.5, mileage_price=2),
    )
    spec = case.storage[0]
    delivered = np.tile([0.5, -0.5], 24)
    into, out = chg + np.maximum(-delivered, 0), np.maximum(delivered, 0)
    flow = spec.charge_efficiency * into - out / spec.discharge_efficiency
    level = spec.energy_mwh / 2 + 0.5 * flow.cumsum()
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2030-01-31", periods=48, freq="30min", tz="UTC"),
            "scenario": case.scenario_names[0],
            "storage": "u0",
            "regulation_mw": delivered,
            "in_mw": into,
            "out_mw": out,
            "power_mw": out - into,
            "energy_mwh": level,
        }
    )
    hourly = {"charge_mw": chg, "discharge_mw": 0, "regulation_mw": 1, "reserve_mw": 0}
    hourly |= {"energy_mwh": level[1::2], "wasted_mwh": 0, "score": 1}
    revenue = {"regulation": 24 * 10, "mileage": 24 * 2}
    dataset = xr.Dataset(
        {
            **{name: (BY_INTERVAL, np.zeros((1, 1, 24)) + v) for name, v in hourly.items()},
            "capacity_mw": (("period", "storage"), [[0.0]]),
            "revenue_usd": (("scenario", "storage", "market"), [[list(revenue.values())]]),
            "cost_usd": (("scenario", "storage", "cost"), [[[wear, 0.0]]]),
        },
        {
            "scenario": list(case.scenario_names),
            "storage": ["u0"],
            "time": case.grid.times,
            "market": list(revenue),
            "cost": ["wear", "site_penalty"],
        },
        {"profit": sum(revenue.values()) - wear, "fingerprint": case.fingerprint},
    )
    return case, dataset, [frame]


def failures(found):
    return {check.name for check in found.violations}


def test_a_schedule_worked_by_hand_passes():
    found = audit(*swing({"wear_cost": 3}, wear=24 * 0.5 * 3))
    assert found.passed
    assert found.profit == pytest.approx(24 * (10 + 2 - 1.5))
    assert found.samples == 48
    assert (found.excursions[0].hours, found.net_power[0].hours_at_limit) == (0, 0)


def test_a_violation_has_a_size_and_a_place():
    case, dataset, frames = swing()
    dataset["reserve_mw"][0, 0, 5] = 0.25
    check = {c.name: c for c in audit(case, dataset, frames).violations}["discharge headroom"]
    assert (check.amount, check.units, check.relative) == (0.25, "MW", 0.25)
    assert (check.storage, check.time) == ("u0", "2030-01-31T05:00:00Z")


def test_excursions_are_violations_only_where_every_sample_counts():
    small = {"energy_mwh": 0.4}  # holds 0.2 MWh, and is asked for 0.25
    found = audit(*swing(small))
    assert found.passed
    assert found.excursions[0].hours == 24
    assert found.excursions[0].worst_mwh == pytest.approx(0.05)
    assert failures(audit(*swing(small), strict=True)) == {"stored energy at every sample"}
    assert failures(audit(*swing(small, "sample"))) == {"stored energy at every sample"}


def test_a_real_unit_stops_at_its_floor():
    (built,) = audit(*swing({"energy_mwh": 0.4})).net_power
    # It falls 0.05 MWh short once. That leaves it 0.05 MWh higher, which is enough thereafter.
    assert built.undelivered_mwh == pytest.approx(0.05)
    assert built.final_drift_mwh == built.worst_drift_mwh == pytest.approx(0.05)
    assert (built.hours_at_limit, built.unabsorbed_mwh) == (0.5, 0)


def test_a_real_unit_keeps_the_losses_that_gross_flows_assume():
    # With 0.125 MW bought throughout, the cells see only 0.375 MW out and 0.625 MW in:
    # -0.1875 and then +0.25 MWh each hour, where the gross model has -0.2 and +0.25.
    (built,) = audit(*swing({"charge_efficiency": 0.8, "energy_mwh": 9}, chg=0.125)).net_power
    assert built.final_drift_mwh == pytest.approx(24 * 0.0125)
    # With 1 MWh, it has room for 0.5 MWh of the 24 * 0.0625 that it gains.
    (built,) = audit(*swing({"charge_efficiency": 0.8, "energy_mwh": 1}, chg=0.125)).net_power
    assert built.unabsorbed_mwh == pytest.approx((24 * 0.0625 - 0.5) / 0.8)
    assert built.hours_at_limit == 16 * 0.5


@pytest.mark.parametrize("seed", range(20))
def test_limit_pushes_match_a_step_by_step_loop(seed):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, rng.choice([0.05, 0.3, 3]), 200)
    level, expected = 0.5, []
    for step in steps:
        expected.append(np.clip(level + step, 0.1, 1) - (level + step))
        level += step + expected[-1]
    assert limit_pushes(0.5 + steps.cumsum(), 0.1, 1) == pytest.approx(expected, abs=1e-12)


def test_inputs_that_are_not_the_results_are_refused():
    case, dataset, frames = swing()
    with pytest.raises(InputError, match="not solved from this case"):
        audit(case.replace(energy={"price": 5}), dataset, frames)
    with pytest.raises(InputError, match="no schedule"):
        audit(case, xr.Dataset(attrs={"fingerprint": case.fingerprint}), frames)
    for name in ("score", "energy_mwh"):  # refused before any frame is asked for
        with pytest.raises(InputError, match=f"no {name}"):
            audit(case, dataset.drop_vars(name), [])
    with pytest.raises(InputError, match="not a selection"):
        audit(case, dataset.isel(time=slice(3)), frames)
    with pytest.raises(InputError, match="tolerance"):
        audit(case, dataset, frames, tolerance=float("nan"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda frame: [], "no frame"),
        (lambda frame: [frame, frame], "goes on"),
        (lambda frame: [frame[:-1]], "47 rows"),
        (lambda frame: [frame[::-1]], "other rows"),
        (lambda frame: [frame.assign(storage="b")], "other rows"),
        (lambda frame: [frame.drop(columns="in_mw")], "no column in_mw"),
    ],
)
def test_a_dispatch_with_other_rows_is_refused(change, cause):
    case, dataset, (frame,) = swing()
    with pytest.raises(InputError, match=cause):
        audit(case, dataset, change(frame))


def solved(case):
    result = decomp.solve(case, method="direct", backend="serial")
    return case, result.dataset, list(decomp.dispatch(case, result))


# In the last three, stored energy peaks inside an interval just where the signal changes sign.
@pytest.mark.parametrize("seed", [*range(16), 29, 50, 71])
def test_optimal_schedules_pass(seed):
    case, dataset, frames = solved(small_case(seed))
    found = audit(case, dataset, frames)
    assert found.violations == ()
    assert found.profit == pytest.approx(dataset.attrs["profit"], rel=1e-6, abs=1e-6)


@pytest.fixture(scope="module")
def honest():
    """Two days of a result that has every variable."""
    traits = {"days": 2, "units": 2, "scenarios": 1, "markets": MARKETS, "two_offers": True}
    site = {"min_mw": -0.4, "max_mw": 0.4, "penalty": 50}
    unit = {"site": site, "final_soc": 0.5, "capacity_mw": 0.001, "initial_soc": 0.5}
    case = small_case(2, **traits, soc_check="sample", losses="net", storage=unit)
    parts = solved(case)
    assert audit(*parts).passed
    return parts


def copied(honest):
    case, dataset, frames = honest
    return case, dataset.copy(deep=True), [frame.copy() for frame in frames]


@pytest.mark.parametrize(
    ("name", "change", "caught_by"),
    [
        ("charge_mw", -100, "charge range"),
        ("charge_mw", 100, "charge and discharge together"),
        ("charge_mw", 100, "charge headroom"),
        ("discharge_mw", 100, "discharge range"),
        ("discharge_mw", 0.001, "flows add up to the products"),
        ("regulation_up_mw", 100, "regulation range"),
        ("regulation_up_mw", 100, "discharge headroom"),
        ("regulation_down_mw", -0.01, "regulation within its offer"),
        ("regulation_mw", 0.001, "regulation_mw"),
        ("reserve_offer_mw", 100, "reserve range"),
        ("reserve_offer_mw", 0.01, "revenue_usd reserve"),
        ("reserve_mw", 0.001, "reserve_mw"),
        ("capacity_mw", 100, "capacity range"),
        ("capacity_mw", 0.001, "capacity already sold"),
        ("capacity_mw", 1000, "energy headroom"),
        ("site_over_mw", -0.01, "site maximum"),
        ("site_under_mw", -0.01, "site minimum"),
        ("site_under_mw", -100, "site excess range"),
        ("site_over_mw", 0.01, "cost_usd site_penalty"),
        ("energy_mwh", 0.001, "energy_mwh"),
        ("wasted_mwh", 0.001, "wasted_mwh"),
        ("score", 0.001, "score"),
        ("score_up", -0.001, "score_up"),
        ("revenue_usd", 1, "revenue_usd mileage"),
        ("cost_usd", -1, "cost_usd wear"),
    ],
)
def test_a_tampered_result_fails(honest, name, change, caught_by):
    case, dataset, frames = copied(honest)
    dataset[name] += change
    assert caught_by in failures(audit(case, dataset, frames))


@pytest.mark.parametrize(
    ("columns", "change", "caught_by"),
    [
        (["regulation_mw"], -100, "regulation follows the signal's sign"),
        (["in_mw", "out_mw"], -100, "flows not negative"),
        (["in_mw", "out_mw"], 100, "flows no more than the products"),
        (["in_mw"], 100, "stored energy"),
        (["in_mw"], 0.001, "final charge"),
        (["power_mw"], 0.001, "dispatch power_mw"),
        (["energy_mwh"], 0.001, "dispatch energy_mwh"),
    ],
)
def test_a_tampered_dispatch_fails(honest, columns, change, caught_by):
    case, dataset, frames = copied(honest)
    frames[2][columns] += change
    assert caught_by in failures(audit(case, dataset, frames))


def test_an_hour_of_ignoring_the_signal_misses_the_minimum_score():
    case, dataset, (frame,) = swing()
    frame.loc[:1, ["regulation_mw", "in_mw", "out_mw", "power_mw"]] = 0
    frame.loc[0, "energy_mwh"] = 1
    found = audit(case, dataset, [frame])
    paid = {"revenue_usd regulation", "revenue_usd mileage", "profit"}
    assert failures(found) == {"minimum score", "score", *paid}
    assert found.profit == pytest.approx(23 * (10 + 2))


def test_gross_flows_may_not_be_netted():
    case, dataset, (frame,) = swing(chg=0.125)
    frame.loc[0, ["in_mw", "out_mw"]] -= 0.125
    assert "flows not netted" in failures(audit(case, dataset, [frame]))


def test_an_inflated_profit_fails(honest):
    case, dataset, frames = copied(honest)
    dataset.attrs["profit"] *= 1.00001
    assert failures(audit(case, dataset, frames)) == {"profit"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_number_that_is_not_finite_fails_wherever_it_is(honest, bad):
    audited = [name for name, v in honest[1].items() if v.dims == BY_INTERVAL]
    for name in [*audited, "reserve_offer_mw", "capacity_mw", "revenue_usd", "cost_usd"]:
        case, dataset, frames = copied(honest)
        dataset[name].values.flat[-1] = bad
        assert not audit(case, dataset, frames).passed, name
    for column in ["regulation_mw", "in_mw", "out_mw", "power_mw", "energy_mwh"]:
        case, dataset, frames = copied(honest)
        frames[0].loc[frames[0].index[7], column] = bad
        found = json.loads(json.dumps(audit(case, dataset, frames).to_dict(), allow_nan=False))
        assert found["passed"] is False, column
