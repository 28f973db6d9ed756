import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import decomp
from decomp.base.errors import InputError
from decomp.cli.app import app
from decomp.inputs.grid import Grid
from decomp.studies import arbitrage
from decomp.studies.trading.arbitrage import seasons
from tests.studies.handmade import IDEAL, ideal_case

HOURS = np.arange(24)
ONE_PEAK = np.exp(-((HOURS - 16) ** 2) / 30)
TWO_PEAKS = np.exp(-((HOURS - 7) ** 2) / 4) + np.exp(-((HOURS - 19) ** 2) / 4)


def day(low, high):
    """20 $/MWh, but for one cheap hour and one dear one."""
    return np.select([HOURS == 3, HOURS == 18], [low, high], 20.0)


def test_a_day_by_hand():
    unit = {"power_mw": 4, "energy_mwh": 2, "initial_soc": 0, "wear_cost": 1}
    unit |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    study = arbitrage(ideal_case(unit=unit, energy={"price": day(12, 100)}))
    row = study.tables["days"].iloc[0]
    # It buys 2.5 MWh to fill up, and sells 1 MWh.
    assert row["revenue_usd"] == pytest.approx(100 - 2.5 * 12)
    assert row["profit_usd_per_mw"] == pytest.approx((70 - 3.5) / 4)
    assert row["range_usd_per_mwh"] == 88
    assert row["mad_usd_per_mwh"] == pytest.approx((22 * 3 + 11 + 77) / 24)  # the mean is 23
    assert row["deviation_usd_per_mwh"] == pytest.approx(((22 * 9 + 11**2 + 77**2) / 24) ** 0.5)
    assert study.table["slope_h"].isna().all()
    json.dumps(study.to_dict(), allow_nan=False)


def test_the_regression_recovers_a_known_line_in_each_season():
    # A lossless one-hour unit earns the range once from one peak, and twice from two.
    once, twice = 1.0 * (HOURS == 18), 1.0 * np.isin(HOURS, [7, 18])
    prices = np.concatenate([20 + size * shape for shape in (twice, once) for size in (9, 30, 50)])
    case = ideal_case(6, {"initial_soc": 0, "wear_cost": 1}, energy={"price": prices})
    fits = arbitrage(case, summer=(4, 100)).table.set_index(["statistic", "season"])
    columns = ["days", "intercept_usd_per_mw", "slope_h", "r_squared"]
    assert list(fits.loc[("range", "summer"), columns]) == pytest.approx([3, -2, 1, 1])
    assert list(fits.loc[("range", "winter"), columns]) == pytest.approx([3, -4, 2, 1])
    southern = arbitrage(case, summer=(300, 2)).tables["days"]
    assert list(southern["season"]) == ["summer"] * 2 + ["winter"] * 4


@pytest.mark.parametrize(("start", "minutes"), [("2025-03-08", 60), ("2025-11-01", 30)])
def test_each_day_is_its_own_optimum_and_together_they_cannot_beat_the_horizon(start, minutes):
    random = np.random.default_rng(minutes)
    horizon = {"start": start, "days": 3, "timezone": "America/New_York"}
    count = Grid(pd.Timestamp(start).date(), 3, "America/New_York", minutes).intervals
    site = {"max_mw": random.uniform(0, 1, count), "penalty": 20}
    lossy = {"name": "b", "energy_mwh": 5, "charge_efficiency": 0.9, "retention_per_hour": 0.99}
    case = decomp.Case(
        horizon=horizon | {"interval_minutes": minutes},
        energy={"price": random.normal(30, 25, count), "impact": 2},
        storage=[IDEAL | {"site": site, "wear_cost": 3}, IDEAL | lossy],
    )
    study = arbitrage(case)
    apart = [decomp.solve(case.select(days=[k]), method="direct").objective for k in range(3)]
    assert list(study.tables["days"]["profit_usd"]) == pytest.approx(apart, rel=1e-5)
    assert study.summary["profit_usd"] <= decomp.solve(case).bound


def test_clustering_goes_by_shape_whatever_the_level_or_date():
    random = np.random.default_rng(0)
    days = np.arange(1, 366)
    summer = (days >= 110) & (days <= 270)
    summer[[40, 200]] = True, False
    rows = np.where(summer[:, None], ONE_PEAK, TWO_PEAKS) + random.normal(0, 0.05, (365, 24))
    rows = rows * random.uniform(5, 200, (365, 1)) + random.uniform(-20, 50, (365, 1))
    rows[[14, 195]] = 30.1  # flat, on the very days that would seed the search
    found = seasons.cluster(rows, days)
    assert (found.summer == summer).all()
    for base, members in zip(found.bases, (~summer, summer), strict=True):
        members = np.setdiff1d(np.flatnonzero(members), [14, 195])
        assert base == members[np.corrcoef(rows[members]).sum(axis=1).argmax()]
    assert seasons.cluster(rows[150:250], days[150:250]) is None


def test_seasons_are_reported_and_drawn(tmp_path):
    days = np.arange(55, 160)
    prices = np.where(days[:, None] > 100, ONE_PEAK, TWO_PEAKS) * days[:, None]
    study = arbitrage(ideal_case(len(days), start="2025-02-24", energy={"price": prices.ravel()}))
    assert list(study.tables["days"]["season"]) == ["winter"] * 46 + ["summer"] * 59
    assert study.tables["summers"].values.tolist() == [[2025, 59, 102, 158]]
    assert len(study.plot(tmp_path / "seasons.png").axes[0].lines) == 2


@pytest.fixture
def nodal(tmp_path):
    times = pd.date_range("2025-01-01", periods=24, freq="h")
    peaks = {"1": 30, "2": 90, "$3$": 50}
    pd.concat(
        pd.DataFrame({"time": times, "node": name, "lmp": day(20, peak), "rt": day(20, 2 * peak)})
        for name, peak in peaks.items()
    ).to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "case.toml").write_text(
        """
        horizon = { start = 2025-01-01, days = 1 }
        energy.price = { file = "prices.csv", column = "lmp", where = { node = "1" } }
        [[storage]]
        name = "a"
        power_mw = 1
        energy_mwh = 1
        charge_efficiency = 1
        discharge_efficiency = 1
        """
    )
    return tmp_path / "case.toml"


def test_the_command_ranks_other_nodes_and_columns(nodal):
    names = ["--node", "2", "--node", "node=$3$", "--node", "column=rt"]
    plot = nodal.with_suffix(".svg")
    command = ["study", "arbitrage", str(nodal), *names, "--json", "--plot", str(plot)]
    answer = json.loads(CliRunner().invoke(app, command).stdout)
    ranked = {row["node"]: row["profit_usd"] for row in answer["tables"]["nodes"]}
    assert list(ranked) == ["2", "column=rt", "node=$3$", "(the case)"]
    assert list(ranked.values()) == pytest.approx([70, 40, 30, 10])
    assert "node=$3$" in plot.read_text()


def test_nodes_as_series_are_ranked_by_profit_not_by_range():
    case = ideal_case(energy={"price": day(20, 60)})
    nodes = arbitrage(case, nodes={"busy": 20 + 30 * np.isin(HOURS, [7, 18])}).tables["nodes"]
    assert nodes[["node", "rank", "rank_by_range"]].values.tolist() == [
        ["busy", 1, 2],
        ["(the case)", 2, 1],
    ]


def test_one_history_is_taken_from_a_case_with_scenarios():
    given = ideal_case(energy={"price": [day(20, 60), day(20, 90)]}, reserve={"price": 5})
    generated = ideal_case(energy={"price": day(20, 60)}, scenarios={"count": 1})
    assert arbitrage(given).summary["profit_usd"] == pytest.approx(40)
    assert arbitrage(given.select(scenarios=[1])).summary["profit_usd"] == pytest.approx(70)
    assert arbitrage(generated).summary["profit_usd"] == pytest.approx(40)


def test_refusals(nodal):
    case = ideal_case(energy={"price": 20})
    leaky = {"energy_mwh": 100, "retention_per_hour": 0.5, "final_soc": "free"}
    for subject, options, message in [
        (ideal_case(reserve={"price": 1}), {}, r"no \[energy\]"),
        (ideal_case(unit=leaky, energy={"price": 20}), {}, "Lower initial_soc"),
        (case, {"summer": (0, 400)}, "summer: 0 is too small"),
        (case, {"nodes": ["west"]}, "not from a file"),
        (case, {"nodes": {"west": [1, 2]}}, "node 'west': an array"),
        (decomp.load_case(nodal), {"nodes": ["west"]}, "node 'west'.*no row"),
    ]:
        with pytest.raises(InputError, match=message):
            arbitrage(subject, **options)
