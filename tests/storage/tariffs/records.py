"""Made-up URDB records, and the public records and hotel in the folder DECOMP_DATA names."""

import os
from pathlib import Path

import numpy as np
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
        "dgrules": "Net Billing Instantaneous",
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


def random_record(seed, dgrules, kwh=700, even=None):
    """For about `kwh` a month. Seeds take each unit of tiers in turn. If `even`, a tier adds as
    much to each period's rate."""
    random = np.random.default_rng(seed)
    even = random.random() < 0.5 if even is None else even
    unit = ("kWh", "kWh daily", "kWh/kW", "kWh/kW daily", None)[seed % 5]
    whole = (kwh / 3 if "/kW" in str(unit) else kwh) / (30 if "daily" in str(unit) else 1)
    ends = [*np.sort(random.uniform(0.05, 0.8, 2)) * whole, 1e38] if unit else [1e38]
    steps = np.broadcast_to(random.uniform(0, 0.1, (1 if even else 4, len(ends))), (4, len(ends)))

    def schedule(weekend):
        months = np.zeros((12, 24), int)
        for month, season in enumerate(random.integers(2, size=12)):
            start = random.choice([11, 16, 18])  # SAM rolls nothing over from the last
            months[month] = 2 * season + (abs(np.arange(24) - start - 1.5) < 2) * (not weekend)
        return months.tolist()

    def demand():
        return [{"rate": random.uniform(0, 9), "max": 2}, {"rate": random.uniform(0, 9)}]

    fields = {
        "dgrules": dgrules,
        "energyratestructure": [
            [
                {"rate": rate + step, "max": end, "unit": unit or "kWh", "sell": sell}
                for step, end in zip(own, ends, strict=True)
            ]
            for rate, sell, own in zip(
                *random.uniform([[0.06], [0]], [[0.3], [0.05]], (2, 4)), steps, strict=True
            )
        ],
        "energyweekdayschedule": schedule(False),
        "energyweekendschedule": schedule(True),
        "fixedchargefirstmeter": random.uniform(0, 30),
        "fixedchargeunits": str(random.choice(["$/month", "$/year"])),
    }
    if random.random() < 0.4:
        fields |= {"mincharge": random.uniform(0, 0.15 * kwh), "minchargeunits": "$/month"}
    if random.random() < 0.7:
        fields["flatdemandstructure"] = [demand(), demand()]
        fields["flatdemandmonths"] = random.integers(2, size=12).tolist()
    if random.random() < 0.5:
        months = {"lookbackmonths": (random.random(12) < 0.5).tolist()}
        fields |= months if random.random() < 0.5 else {"lookbackrange": int(random.integers(1, 6))}
        fields["lookbackpercent"] = random.uniform(0.6, 1)
    elif random.random() < 0.5:
        fields["demandratestructure"] = [demand() for _ in range(4)]
        fields |= {
            "demandweekdayschedule": schedule(False),
            "demandweekendschedule": schedule(True),
        }
    return fields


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
