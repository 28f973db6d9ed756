"""A made-up URDB record, and the public records and hotel in the folder DECOMP_DATA names."""

import os
from pathlib import Path

import pandas as pd
import pytest

import decomp

PUBLIC = ("incentives", "multi_tier_urdb_response", "subhourly_with_urdb", "leap_year")
needs_data = pytest.mark.skipif("DECOMP_DATA" not in os.environ, reason="needs DECOMP_DATA")


def record(**changes):
    """Period 1 is weekdays from 12:00 to 18:00 in June to September."""
    peak = [[int(5 <= month <= 8 and 12 <= hour < 18) for hour in range(24)] for month in range(12)]
    fields = {
        "name": "Synthetic",
        "energyratestructure": [
            [{"rate": 0.08, "adj": 0.02, "sell": 0.03, "unit": "kWh"}],
            [{"rate": 0.25, "sell": 0.05, "unit": "kWh"}],
        ],
        "energyweekdayschedule": peak,
        "energyweekendschedule": [[0] * 24 for _ in range(12)],
        "demandratestructure": [[{"rate": 0}], [{"rate": 4, "max": 500}, {"rate": 6}]],
        "demandweekdayschedule": [list(row) for row in peak],
        "demandweekendschedule": [[0] * 24 for _ in range(12)],
        "flatdemandstructure": [[{"rate": 2}], [{"rate": 3}]],
        "flatdemandmonths": [0] * 6 + [1] * 6,
        "fixedchargefirstmeter": 50,
        "fixedchargeunits": "$/month",
    }
    return {name: value for name, value in (fields | changes).items() if value is not None}


def public(pattern):
    for path in Path(os.environ["DECOMP_DATA"]).glob(pattern):
        return path
    return pytest.skip(f"DECOMP_DATA has no {pattern}")


def hotel_mw():
    return pd.read_csv(public("RefBldgLargeHotel*.csv")).iloc[:, 1].to_numpy() / 1000


def solar_mw(rating_mw):
    """The file is of an array of 8 kW."""
    table = pd.read_csv(public("pvwatts_hourly.csv"), skiprows=31)
    return table["AC System Output (W)"].to_numpy()[:8760] / 8000 * rating_mw


def hotel(name, **tables):
    """In 2018, with 100 kW / 200 kWh."""
    unit = {"name": "a", "power_mw": 0.1, "energy_mwh": 0.2}
    return decomp.Case(
        horizon={"start": "2018-01-01", "days": 365},
        storage=[unit | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}],
        load={"power": hotel_mw()},
        tariff={"urdb": {"file": public(f"{name}.json")}},
        **tables,
    )
