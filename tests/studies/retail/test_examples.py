"""The examples run as their first lines say, and public data gives the manual's figures."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import decomp
from decomp import studies
from tests.storage.tariffs.records import hotel_mw, needs_data, public, solar_mw
from tests.studies.handmade import ideal_case

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize("name", ["retail.toml", "deferral.toml", "microgrid.toml"])
def test_an_example_runs(name, command, tmp_path, monkeypatch):
    case = shutil.copytree(EXAMPLES, tmp_path / "examples") / name
    text = case.read_text().replace("days = 31", "days = 2")
    case.write_text(text.replace("days_per_pattern = 50", "draws = 3"))
    monkeypatch.chdir(tmp_path)
    lines = [line for line in text.splitlines() if line.startswith("#   decomp")]
    assert lines
    for _, _, *arguments in map(shlex.split, lines):
        ran = command(*arguments, "--json", "--backend", "serial")
        assert (ran.code, ran.json["study"]) == (0, arguments[1])


def test_the_home_battery_on_the_plug_in_rate():
    """With net metering, the load makes no difference."""
    peak = {"hours": range(14, 19), "months": range(6, 10), "days": "weekdays"}
    energy = [{"price": 14.2}, {"price": 51.7, "hours": range(7, 23)}, {"price": 137.3} | peak]
    unit = {"power_mw": 0.007, "energy_mwh": 0.015, "min_energy_mwh": 0.0015}
    unit |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    tariff = {"energy": energy, "export": "import", "multiplier": 1.364735}
    saving = studies.bill(ideal_case(365, unit, "2018-01-01", tariff=tariff)).summary["saving_usd"]
    # One cycle a day, of which 86 sell at the peak. It starts and ends half full.
    sold, bought = 0.0135 * 0.95, 0.0135 / 0.95
    by_hand = 1.364735 * (365 * (65.9 * sold - 14.2 * bought) + 86 * 137.3 * sold)
    assert saving == pytest.approx(by_hand, abs=0.5)
    assert round(saving) == 527


@needs_data
def test_deferral_on_caiso_in_2020():
    prices = 1000 * pd.read_csv(public("timeseries.csv")).iloc[:, 1:].to_numpy().T
    unit = {"power_mw": 2, "energy_mwh": 3.6, "min_energy_mwh": 0.4}
    unit |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    regulation = {"price_up": prices[1], "price_down": prices[2]}
    regulation |= {"deployed_up": 0.15, "deployed_down": 0.15}
    deferral = {"price": 250, "power_mw": 0.5, "hours": [18, 19]}
    case = ideal_case(366, unit, "2020-01-01", energy={"price": prices[0]}, deferral=deferral)
    for each in (case, case.replace(regulation=regulation)):
        study = studies.deferral(each, backend="serial")
        print(study.summary, study.table, sep="\n")
        assert study.summary["asked_mwh"] * 250 == 91_500
        assert study.summary["profit_with_usd"] <= study.summary["profit_without_usd"] + 91_500


@needs_data
def test_better_forecasts_raise_the_hotels_gain():
    """July to September. Forecasts are the day before, with the load's errors scaled to 21.8%."""
    summer = slice(24 * 181, 24 * 273)
    load, sun = hotel_mw() * 0.65 / hotel_mw()[summer].max(), solar_mw(0.15)
    error = (np.roll(load, 24) - load)[summer]
    forecast = (load[summer] + error * 0.218 / np.mean(abs(error) / load[summer])).clip(0)
    case = decomp.load_case(EXAMPLES / "microgrid.toml").replace(
        load={"power": load[summer], "forecast": forecast},
        generator={"available": sun[summer], "forecast": np.roll(sun, 24)[summer]},
        microgrid={"history_days": 92, "days_per_pattern": 100},
    )
    table = studies.microgrid(case, error_scale=[1, 10 / 21.8, 0], backend="serial").table
    sizes = studies.microgrid(case, sizes=[(mw, 0.5) for mw in (0.1, 0.2, 0.25)], backend="serial")
    print(table.to_string(), sizes.table.to_string(), sizes.summary, sep="\n")
    assert table["mean_usd"].is_monotonic_increasing
    assert table["deviation_usd"].is_monotonic_decreasing
