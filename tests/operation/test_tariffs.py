"""A battery behind a meter, operated without foresight and billed by its tariff."""

import numpy as np
import pandas as pd
import pytest

import decomp
from decomp import studies
from decomp.audit import audit
from tests.operation.cases import first, history, run
from tests.studies.handmade import IDEAL

NOON = np.array([1.0] * 12 + [3.0] + [1.0] * 11)
EVENING = {"hours": [17, 18]}
OTHERS = {"price": 100, "hours": [h for h in range(24) if h not in (17, 18)]}
RATES = {
    "energy": [{"price": 100}, {"price": 100} | EVENING],
    "demand": [{"price": 1000}, {"price": 500} | EVENING],
}


def site(days, tariff, start="2025-01-01", unit=None, **tables):
    """Each of `days` is a load. The unit is lossless, has 1 MW and 1 MWh, and starts half full."""
    tables |= {"load": {"power": np.concatenate(days)}, "tariff": tariff}
    storage = [IDEAL | {"initial_soc": 0.5} | (unit or {})]
    return decomp.Case(horizon={"start": start, "days": len(days)}, storage=storage, **tables)


def bills(result):
    """Of the backtest, the naive policy, hindsight and the plant alone."""
    dataset = result.dataset.sel(stream="bill")
    return [*-dataset["daily_usd"].sum("day").values, -float(dataset["without_storage_usd"].sum())]


def imports(result):
    return -first(result, "meter_mw")


def test_days_that_repeat_are_billed_as_with_hindsight():
    result = run(site([NOON] * 4, RATES))
    with_it, alone = 2 * 2700 + 2000 + 250, 2 * 2800 + 3000 + 500
    assert bills(result) == pytest.approx([with_it] * 3 + [alone], rel=1e-5)
    assert result.capture == pytest.approx(1, abs=1e-3)
    assert result.daily["profit_usd"].sum() == pytest.approx(-with_it)
    assert result.revenue["expected_usd"].sum() == pytest.approx(-with_it)
    assert result.comparison["profit"].sum() == pytest.approx(result.profit)


def test_a_peak_that_is_already_set_is_not_defended():
    """The third day's spike is beyond the unit. Shaving the noons after it would only wear it."""
    spike = np.where(np.arange(24) == 0, 6, NOON)
    result = run(
        site([NOON, NOON, spike, NOON], {"demand": [{"price": 1000}]}, unit={"wear_cost": 1})
    )
    assert imports(result).max() == pytest.approx(5.5)
    assert first(result, "discharge_mw")[1:].sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("share", "february"), [(0.1, 2.0), (0.5, 2.75)])
def test_a_ratchet_sets_how_far_the_next_month_is_shaved(share, february):
    spike = np.where(np.arange(24) == 0, 6, NOON)
    tariff = {"demand": [{"price": 1000, "ratchet": {"share": share}}]}
    case = site([NOON, NOON, spike, NOON], tariff, "2025-01-29", {"wear_cost": 1})
    result = run(case, "2025-01-31")
    assert imports(result)[24:].max() == pytest.approx(february)
    assert bills(result)[0] == pytest.approx(1000 * (5.5 + february))
    assert bills(result)[3] == pytest.approx(1000 * (6 + 3))


@pytest.mark.parametrize(
    ("tiers", "saved"),
    [([[0, 50], [1, 200]], 2 * 100), ([[0, 50], [9, 200]], 0), ([[0, 200], [1, 50]], 0)],
)
def test_energy_is_moved_at_the_price_of_the_tier_that_the_month_ends_in(tiers, saved):
    """The evenings take 4 MWh in all, of which the unit can move 2 to hours that cost 100."""
    result = run(site([np.ones(24)] * 4, {"energy": [OTHERS, {"tiers": tiers} | EVENING]}))
    alone = 4400 + tiers[0][1] * min(tiers[1][0], 4) + tiers[1][1] * max(4 - tiers[1][0], 0)
    assert bills(result)[3] == pytest.approx(alone)
    if saved:
        assert bills(result)[0] == pytest.approx(alone - saved)
    else:  # the evening is the cheaper time, so the unit charges then
        assert imports(result)[[17, 18, 41, 42]].sum() == pytest.approx(6)
    assert result.capture == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("export", "saved"), [([{"price": 30}], 70), ("import", 0)])
def test_the_sun_is_stored_if_exports_pay_less(export, saved):
    sun = {"available": np.tile(np.where(np.arange(24) == 12, 3, 0), 3)}
    tariff = {"energy": [{"price": 100}], "export": export, "fixed": 7, "multiplier": 2}
    result = run(site([np.ones(24)] * 3, tariff, generator=sun))
    alone = 2 * (7 + 2300 - 2 * (100 - saved))
    assert bills(result) == pytest.approx([alone - 2 * saved] * 3 + [alone], rel=1e-5)


def test_exports_that_pay_more_than_imports_cost_are_taken_in_turns():
    tariff = {"energy": [{"price": 100}], "export": [{"price": 150}], "fixed": 10}
    result = run(history(3, tariff=tariff, unit={"wear_cost": 0}))
    assert result.profit == pytest.approx(12 * 50 - 10)
    assert result.to_dict()["profit_without_storage"] == pytest.approx(-10)


def test_nothing_is_spent_on_a_bill_that_stays_at_its_minimum():
    result = run(site([NOON] * 3, RATES | {"minimum": 9000}, unit={"wear_cost": 20}))
    assert result.profit == pytest.approx(-9000)
    assert result.capture is None


def test_hindsight_admits_a_run_that_passed_its_connections_limit():
    spike = np.where(np.arange(24) == 0, 4, 1.0)
    result = run(site([NOON, NOON, spike], RATES, connection={"import_mw": 3.2}))
    assert result.to_dict()["broken_limits"] == {"connection.import_mw": pytest.approx(0.3)}
    assert [result.profit, result.hindsight_profit] == pytest.approx([-2800 - 3500 - 250] * 2)


class Shaver(decomp.Policy):
    """Holds the meter to its highest import so far, or else to 2.5 MW."""

    def dispatch(self, gate):
        level = np.max(gate.metered["tariff"].to_numpy(), initial=2.5)
        return {"energy": np.clip(gate.latest["load.power"] - level, -1, 1)}


def test_a_users_policy_sees_the_meter():
    high = np.where(np.arange(24) == 12, 4, NOON)
    case = site([NOON, NOON, high, NOON], {"demand": [{"price": 1000}]}, unit={"final_soc": "free"})
    result = run(case, policy=Shaver())
    assert imports(result)[[12, 36]] == pytest.approx([3, 3])
    assert bills(result) == pytest.approx([3000, 3000, 3000, 4000], rel=1e-5)


def test_a_plan_takes_the_past_days_to_have_been_shaved():
    """They could be held to 2 MW. So charging at night must keep to that, and noon be shaved."""
    tariff = {"energy": [{"price": 100}, {"price": -50, "hours": [3]}], "demand": [{"price": 1000}]}
    load = np.where(np.arange(24) == 3, 1.75, NOON)
    case = site([load] * 4, tariff, energy={"price": 0, "committed": True})
    mw = decomp.plan(case, "2025-01-06", soc=0)["mw"].to_numpy()
    assert mw[[3, 12]] == pytest.approx([-0.25, 1], abs=1e-5)
    # The meter has seen 2.5 MW, so the cheap hour can be used up to that.
    read = case.replace({"tariff.metered": np.where(np.arange(96) == 30, 2.5, 1)})
    assert decomp.plan(read, "2025-01-06", soc=0)["mw"][3] == pytest.approx(-0.75, abs=1e-5)


def test_a_plan_from_any_moment_knows_the_readings_since_the_horizon_began():
    """The peak of 2.5 MW is older than the history. Noon is shaved only as far as that."""
    tariff = {"demand": [{"price": 1000}], "metered": np.where(np.arange(168) == 3, 2.5, 1)}
    case = site([NOON] * 7, tariff, unit={"wear_cost": 1})
    options = {"at": "2025-01-05 11:00", "soc": 1, "schedule": True, "history_days": 2}
    assert decomp.plan(case, **options)[1]["power_mw"][1] == pytest.approx(0.5, abs=1e-5)
    unread = case.replace({"tariff.metered": None})
    assert decomp.plan(unread, **options)[1]["power_mw"][1] == pytest.approx(1, abs=1e-5)


def set_points(case, at, **options):
    return decomp.plan(case, at=at, schedule=True, **options)[1]["power_mw"].to_numpy()


def test_a_plan_takes_no_holiday_to_have_set_a_weekdays_peak():
    tariff = {"demand": [{"price": 1000, "days": "weekdays"}], "holidays": ["2025-01-01"]}
    case = site([3 * NOON, NOON, NOON], tariff, unit={"wear_cost": 1})
    assert set_points(case, "2025-01-03 12:00", soc=1)[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("metered", [None, 1])
@pytest.mark.parametrize(("tier", "sold"), [(61, 0.5), (63, -0.5)])
def test_a_plans_tiers_count_the_days_of_the_month_before_its_history(metered, tier, sold):
    """January's evenings take 62 MWh. Beyond the tier they are the dearer time."""
    energy = [OTHERS, {"tiers": [[0, 50], [tier, 200]]} | EVENING]
    case = site([np.ones(24)] * 4, {"energy": energy, "metered": metered}, "2025-01-24")
    assert set_points(case, "2025-01-27 17:00", soc=0.5)[:2].sum() == pytest.approx(sold)


def test_exports_under_net_metering_keep_a_month_in_its_first_tier():
    """The evening nets 1 - 3 MWh, so a MWh then costs 50. Without the export it would cost 200."""
    sun = {"available": np.tile(np.where(np.arange(24) == 18, 4, 0), 3)}
    energy = [OTHERS, {"tiers": [[0, 50], [0.5, 200]]} | EVENING]
    result = run(site([np.ones(24)] * 3, {"energy": energy, "export": "import"}, generator=sun))
    assert bills(result) == pytest.approx([2200 - 2 * 50 - 50] * 3 + [2200 - 2 * 50], rel=1e-5)


@pytest.mark.parametrize(("beyond", "shaved"), [(1, 0), (100, 0.5)])
def test_a_dear_tier_of_demand_that_the_peak_has_passed_is_not_shaved_for(beyond, shaved):
    """The peak is 2.5 MW so far. Shaving a MW at noon wears the unit by 20."""
    tariff = {"demand": [{"tiers": [[0, 1000], [2, beyond]]}], "metered": 2.5}
    case = site([NOON] * 3, tariff, "2025-01-29", {"wear_cost": 10})
    assert set_points(case, "2025-01-31 12:00", soc=1)[0] == pytest.approx(shaved, abs=1e-5)


def test_under_an_uncertain_load_the_unit_recharges_as_soon_as_the_peak_allows():
    days = [NOON * scale for scale in (1.1, 0.9, 1.05, 1, 1)]
    case = site(days, {"energy": [{"price": 100}], "demand": [{"price": 10_000}]}, "2025-01-06")
    _, schedule = decomp.plan(case, at="2025-01-10 00:00", soc=0, schedule=True)
    assert schedule["energy_mwh"][1] == pytest.approx(1, abs=1e-5)


def test_the_meter_that_a_policy_sees_is_the_one_that_is_billed():
    seen = []

    class Watcher(decomp.Policy):
        def dispatch(self, gate):
            seen.append(gate.metered["tariff"])
            return super().dispatch(gate)

    random = np.random.default_rng(0)
    sun = {"available": random.uniform(0, 3, 72), "inverter_mw": 2, "inverter_efficiency": 0.9}
    unit = {"dc_generator": "generator", "auxiliary_mw": 0.1}
    unit |= {"charge_efficiency": 0.85, "discharge_efficiency": 0.9}
    case = site(random.uniform(0, 2, (3, 24)), RATES, unit=unit, generator=sun)
    result = run(case.replace({"load.lost_load_cost": 150}), policy=Watcher())
    assert first(result, "shed_mw").any()
    assert first(result, "dc_charge_mw").any()
    assert seen[-1].to_numpy() == pytest.approx(imports(result)[:-1], abs=1e-6)


def test_the_cautions_are_of_the_days_that_are_run(capsys):
    result = run(site([NOON] * 3, RATES, "2025-01-30"), "2025-02-01", progress=True)
    assert "only part of 2025-02, which" in capsys.readouterr().err
    assert "only part of 2025-02, which" in result.dataset.attrs["warnings"]
    assert "2025-01" not in result.dataset.attrs["warnings"]


def test_the_command_warns_once_and_not_of_the_history(command, tmp_path):
    (tmp_path / "case.toml").write_text(
        "horizon = { start = 2025-01-30, days = 3 }\n"
        "load = { power = 1 }\n"
        "tariff = { energy = [{ price = 100 }], demand = [{ price = 1000 }] }\n"
        '[[storage]]\nname = "a"\npower_mw = 1\nenergy_mwh = 1\ntechnology = "lithium-ion"\n'
    )
    ran = command("backtest", tmp_path, "--from", "2025-02-01")
    assert (ran.code, ran.err.count("only part of 2025-02, which")) == (0, 1)
    assert "2025-01 " not in ran.err


def test_finance_takes_the_saving_of_a_part_of_a_month():
    """A gap in the load is filled as the backtest filled it, and so is no saving."""
    load = pd.Series(np.tile(NOON, 4), pd.date_range("2025-01-01", periods=96, freq="h", tz="UTC"))
    load.iloc[59] = np.nan
    case = site([NOON] * 4, RATES).replace({"load.power": {"data": load, "gaps": "interpolate"}})
    study = studies.finance(case, backtest=run(case), backend="serial")
    a_day = 100 + 1250 / 31
    assert study.tables["first_year"]["first_year_revenue_usd"].item() == pytest.approx(
        365 * a_day, rel=1e-5
    )


@pytest.mark.slow
def test_a_run_resumes_with_its_peaks_and_totals(tmp_path):
    days = NOON * np.random.default_rng(0).uniform(0.5, 1.5, (12, 24))
    case, stop = site(days, RATES | {"energy": [{"tiers": [[0, 50], [200, 90]]}]}), ["2025-01-11"]

    def forecast(past, times):
        if str(times[0].date()) in stop:
            raise KeyboardInterrupt
        return {}

    with pytest.raises(KeyboardInterrupt):
        run(case, forecast=forecast, checkpoint=tmp_path)
    stop.clear()
    resumed = run(case, forecast=forecast, checkpoint=tmp_path, resume=True)
    assert resumed.dataset.equals(run(case, forecast=forecast).dataset)


def drawn(seed, cut=None):
    """Every kind of charge beside ancillary products, over a month's end and a change of clocks."""
    count, data = 97, {}
    for key, high in {"load": 2, "sun": 2, "price": 80, "regulation": 40, "reserve": 9}.items():
        own, other = (
            np.random.default_rng([seed, high, k]).uniform(0, high, count) for k in (0, 1)
        )
        data[key] = np.append(own[:cut], other[cut or count :])
    signal = np.random.default_rng(seed).uniform(-1, 1, (count, 4))
    falling = seed % 3 == 2
    tariff = {
        "energy": [{"price": data["price"]}, {"tiers": [[0, 60], [3, 40 if falling else 90]]}],
        "demand": [
            {"tiers": [[0, 900], [1, 500 if falling else 1200]], "ratchet": {"share": 0.8}},
            {"price": 300} | EVENING,
        ],
        "export": [{"price": 20}] if seed % 2 else "import",
    }
    unit = {"name": "a", "power_mw": 1, "energy_mwh": 1.5, "wear_cost": 2}
    return decomp.Case(
        horizon={"start": "2026-10-29", "days": 4, "timezone": "America/New_York"},
        storage=[unit | {"charge_efficiency": 0.9, "discharge_efficiency": 0.95}],
        load={"power": data["load"]},
        generator={"available": data["sun"], "curtailable": bool(seed % 2)},
        regulation={"price": data["regulation"], "signal": signal.ravel(), "committed": True},
        reserve={"price": data["reserve"], "duration_h": 0.5, "deployed": 0.1},
        tariff=tariff,
    )


def by_hand(case, seed, mw):
    """The bills of 31 October and of 1 November, whose clocks go back."""
    total, floor, falling = 0.0, 0.0, seed % 3 == 2
    price = case.series("tariff.energy.0.price")[48:]
    for span, evening in ((slice(24), [17, 18]), (slice(24, 49), [18, 19])):
        own = mw[span]
        counted = own.clip(0) if seed % 2 else own
        peak = max(own.max(), floor)
        total += price[span] @ counted + 60 * counted.sum() + 300 * own[evening].max().clip(0)
        total += (-20 if falling else 30) * max(counted.sum() - 3, 0)
        total += 900 * peak + (-400 if falling else 300) * max(peak - 1, 0)
        total += 20 * own.clip(None, 0).sum() * (seed % 2)
        floor = 0.8 * own.max()
    return total


@pytest.mark.parametrize("seed", [1, *(pytest.param(k, marks=pytest.mark.slow) for k in (0, 2))])
def test_beside_ancillary_products(seed):
    case, cut = drawn(seed), 62
    result = run(case, "2026-10-31")
    assert bills(result)[0] == pytest.approx(by_hand(case, seed, imports(result)))
    assert result.to_dict()["streams"]["backtest"]["regulation"] > 0
    assert result.profit < result.hindsight_profit
    assert audit(case, result.dataset, None).passed
    other = run(drawn(seed, cut), "2026-10-31")
    assert np.array_equal(imports(result)[: cut - 48], imports(other)[: cut - 48])
    assert np.array_equal(first(result, "regulation_mw"), first(other, "regulation_mw"))
    assert not np.allclose(first(result, "energy_mwh"), first(other, "energy_mwh"), atol=0.01)
