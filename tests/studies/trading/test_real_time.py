import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import iqr
from typer.testing import CliRunner

import decomp
from decomp.base.errors import InputError
from decomp.cli.app import app
from decomp.inputs.grid import Grid
from decomp.studies import real_time
from decomp.studies.runner import Runner
from decomp.studies.trading.daily_trader import DailyTrader
from decomp.studies.trading.real_time.forecasts import blurred, day_before, unchanging
from tests.studies.handmade import IDEAL, ideal_case

EMPTY = {"initial_soc": 0, "wear_cost": 1}  # a round trip costs 2 $


def day(**hours):
    """20 $/MWh, but for the hours named, as in h3=10."""
    return np.array([hours.get(f"h{hour}", 20.0) for hour in range(24)])


def profits(study):
    return study.table.set_index(["market", "plan", "forecast"])["profit_usd"]


def fleet_case(random, start="2025-03-08", days=2):
    """Everything that bears on trading, with a change of the clocks on the second day."""
    count = Grid(date.fromisoformat(start), days, "America/New_York").intervals
    site = {"max_mw": random.uniform(0, 1, count), "penalty": 20}
    lossy = {"name": "b", "energy_mwh": 5, "charge_efficiency": 0.9, "retention_per_hour": 0.99}
    return decomp.Case(
        horizon={"start": start, "days": days, "timezone": "America/New_York"},
        energy={"price": random.normal(30, 25, count), "impact": 2},
        storage=[IDEAL | {"site": site, "wear_cost": 3}, IDEAL | lossy | {"min_energy_mwh": 1}],
    )


def test_every_strategy_by_hand(tmp_path):
    ahead = np.concatenate([day(h3=10, h18=50), day(h3=12, h15=19, h18=21, h20=60)])
    live = np.concatenate([day(h3=10, h15=19, h18=50), day(h3=14, h10=100, h15=19, h18=40)])
    study = real_time(ideal_case(2, EMPTY, energy={"price": ahead}), prices=live, errors=[])
    alone = {
        ("once a day", "foresight"): (100 - 14 - 2) + (40 - 19 - 2),
        ("once a day", "yesterday"): 40 - 14 - 2,
        # Full when the spike comes, it sells, and buys again for the evening.
        ("shrinking horizon", "yesterday"): (100 - 14 - 2) + (40 - 19 - 2),
        # It also buys a third time, for a peak at 20:00 that never comes.
        ("shrinking horizon", "day-ahead price"): (100 - 14 - 2) + (40 - 19 - 2) - 2,
    }
    found = profits(study).sort_index()
    assert dict(found["day-ahead", "once a day"]) == pytest.approx(
        {"foresight": 60 - 12 - 2, "yesterday": 21 - 12 - 2}
    )
    assert dict(found["real-time"]) == pytest.approx(alone)
    # The position earns 21 - 12 ahead, and costs 40 - 14 to undo.
    assert dict(found["both"]) == pytest.approx({key: usd + 9 - 26 for key, usd in alone.items()})
    assert study.table["percent"].iloc[1] == pytest.approx(100 * 7 / 46)
    assert study.summary["best_without_foresight_usd"] == pytest.approx(103)
    assert len(study.plot(tmp_path / "strategies.png").axes) == 3
    # With foresight the position earns 60 - 12 ahead, and costs 20 - 14 to undo.
    [year] = study.tables["years"].to_numpy()
    assert year == pytest.approx([2025, 48, 107 - 6, 4, 145, 100 * (145 - 46) / 46])


def test_the_prices_statistics_by_year():
    ahead, live = np.random.default_rng(0).uniform(0, 90, (2, 48))
    case = ideal_case(2, start="2024-12-31", energy={"price": ahead})
    table = real_time(case, prices=live, errors=[]).tables["prices"].set_index(["year", "market"])
    assert len(table) == 4
    for key, prices in {(2024, "day-ahead"): ahead[:24], (2025, "real-time"): live[24:]}.items():
        figures = prices.mean(), np.median(prices), iqr(prices), prices.std(ddof=1)
        assert list(table.loc[key]) == pytest.approx(figures)


def test_the_price_impact_in_both_markets_by_hand():
    prices = np.tile(day(h0=0, h1=40), 2)
    case = ideal_case(2, {"initial_soc": 0, "power_mw": 9, "energy_mwh": 9, "wear_cost": 10})
    case = case.replace(energy={"price": prices, "impact": 2.5})
    found = profits(study := real_time(case, errors=[]))
    # Alone, x MWh earn 20 x - 5 x^2, so x = 2. With that sold ahead, putting out x adds
    # (40 - 5 x) (x - 2) - 20 x to the position's 60, which is greatest at x = 3.
    assert found["day-ahead", "once a day", "yesterday"] == pytest.approx(20, abs=1e-3)
    assert found["real-time", "shrinking horizon", "yesterday"] == pytest.approx(20, abs=1e-3)
    assert found["both", "shrinking horizon", "yesterday"] == pytest.approx(25, abs=1e-2)
    assert study.tables["years"]["gain_percent"][0] == pytest.approx(25, abs=0.1)


def test_nothing_beats_foresight_and_a_perfect_forecast_equals_it():
    case = fleet_case(np.random.default_rng(1), "2025-11-01")
    study = real_time(case, errors=[0])
    for _, rows in study.table.groupby("market"):
        best = rows["profit_usd"].iloc[0]
        assert rows["profit_usd"].iloc[-1] == pytest.approx(best, rel=1e-5)
        assert (rows["profit_usd"][rows["forecast"] == "yesterday"] < best).all()
    optimum = decomp.solve(case.select(days=[1]), method="direct").objective
    assert profits(study)["real-time", "once a day", "foresight"] == pytest.approx(optimum, 1e-5)


def test_later_prices_do_not_change_earlier_decisions():
    random = np.random.default_rng(2)
    case = fleet_case(random, days=3)
    trader, prices = DailyTrader(case.select(days=[1, 2])), case.series("energy.price")
    now = 11  # intervals into the first day that is traded
    changed = np.concatenate([prices[: 24 + now], random.normal(30, 80, len(prices) - 24 - now)])

    def operate(solver, history):
        stale = day_before(history, case.grid)
        replanned = trader.trade(solver, history[24:], unchanging(stale, trader.grid))
        return trader.trade(solver, stale).schedule, replanned.schedule

    (plan, steps), (other_plan, other_steps) = Runner(backend="serial").run(
        lambda solver: [operate(solver, prices), operate(solver, changed)], case
    )
    assert np.array_equal(plan[..., :23], other_plan[..., :23])
    assert np.array_equal(steps[..., :now], other_steps[..., :now])
    assert not np.allclose(steps[..., now:23], other_steps[..., now:23], atol=0.1)

    # The pieces of so many plans still make one schedule that the lossy unit can follow.
    charge, discharge, stored = steps[1]
    opening = np.concatenate([[2.5], stored[:-1]])
    assert stored == pytest.approx(0.99 * opening + 0.9 * charge - discharge, abs=1e-5)
    assert stored[[22, -1]] == pytest.approx(2.5)


def test_a_later_day_changes_no_earlier_days_money():
    random = np.random.default_rng(3)
    ahead, live = random.uniform(0, 90, (2, 72))

    def second_day(last):
        case = ideal_case(3, EMPTY, energy={"price": np.append(ahead[:48], last)})
        table = real_time(case, prices=np.append(live[:48], last), errors=[]).tables["days"]
        return table[table["date"] == date(2025, 1, 2)]

    pd.testing.assert_frame_equal(second_day(ahead[48:]), second_day(live[48:]))


def test_yesterday_goes_by_the_clock():
    spring = Grid(date(2025, 3, 8), 3, "America/New_York")
    assert list(day_before(spring.clock, spring)) == [0, 1, *range(3, 24), 0, 1, 1, *range(3, 24)]
    autumn = Grid(date(2025, 11, 1), 3, "America/New_York")
    assert list(day_before(autumn.clock, autumn)) == [0, 1, *range(1, 24), *range(24)]


def test_forecast_errors_grow_from_now_and_are_drawn_afresh():
    grid = Grid(date(2025, 1, 1), 600)
    forecast = blurred(np.ones(grid.intervals), grid, 0.4, 10, 0)
    early, late = (np.array([forecast(day, done) for day in range(600)]) for done in (5, 6))
    lead = np.arange(19)
    assert early.std(axis=0) == pytest.approx(0.2 * np.minimum(lead / 10, 1), rel=0.12)
    assert abs(np.corrcoef(early[:, 15], late[:, 15])[0, 1]) < 0.15


def test_the_command_reads_real_time_prices_from_the_working_folder(tmp_path, monkeypatch):
    times = pd.date_range("2025-01-01", periods=48, freq="h", name="time")
    table = pd.DataFrame({"low": np.tile(day(h9=30), 2), "high": np.tile(day(h9=70), 2)}, times)
    table.to_csv(tmp_path / "live.csv")
    (tmp_path / "case").mkdir()
    unit = "\n".join(f"{key} = {json.dumps(value)}" for key, value in IDEAL.items())
    (tmp_path / "case/case.toml").write_text(
        f"horizon = {{ start = 2025-01-01, days = 2 }}\nenergy.price = 20\n[[storage]]\n{unit}"
    )
    options = ["--prices", '{ file = "live.csv", scale = 2 }', "--column", "high", "--json"]
    monkeypatch.chdir(tmp_path)
    run = CliRunner().invoke(app, ["study", "real-time", "case/case.toml", *options])
    rows = json.loads(run.stdout)["tables"]["strategies"]
    assert rows[0]["percent"] is None  # a flat day-ahead price earns nothing to take a share of
    assert (rows[3]["market"], rows[3]["profit_usd"]) == ("real-time", pytest.approx(100))


def test_availability_cycles_and_a_connection_bind_as_in_a_solve():
    prices = np.random.default_rng(4).uniform(-20, 90, 48)
    unit = {"availability": np.linspace(0.4, 1, 48), "max_cycles_per_day": 2}
    case = ideal_case(2, unit | {"charge_efficiency": 0.9}, energy={"price": prices})
    case = case.replace(connection={"export_mw": 0.6, "import_fee": 4}, model={"exclusive": True})
    found = profits(real_time(case, errors=[]))["real-time", "once a day", "foresight"]
    assert found == pytest.approx(decomp.solve(case.select(days=[1]), method="direct").objective)


@pytest.mark.parametrize(
    ("unit", "tables", "key"),
    [
        ({"max_cycles": 3}, {}, "storage.0.max_cycles"),
        ({}, {"load": {"power": 1}}, "load"),
        ({}, {"tariff": {"energy": [{"price": 9}]}}, "tariff"),
        ({}, {"connection": {"price": 5}}, "connection.price"),
    ],
)
def test_what_days_apart_cannot_hold_is_refused_by_key(unit, tables, key):
    with pytest.raises(InputError, match=f"^{key}: real-time"):
        real_time(ideal_case(2, unit, energy={"price": 20}, **tables))


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        (1, {}, "at least 2"),
        (2, {"errors": [20]}, "For 20%, write 0.2"),
        (2, {"errors": [float("nan")]}, "out of range"),
        (2, {"full_error_h": -1}, "full_error_h"),
        (2, {"seed": -1}, "seed"),
        (2, {"prices": np.ones(24)}, "real-time prices: an array"),
    ],
)
def test_refusals(days, options, message):
    with pytest.raises(InputError, match=message):
        real_time(ideal_case(days, energy={"price": 20}), **options)


def test_a_column_of_prices_that_the_case_lacks_is_refused():
    with pytest.raises(InputError, match="none to look in"):
        real_time(ideal_case(2, reserve={"price": 1}), column="west")
