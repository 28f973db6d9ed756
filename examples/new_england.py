"""Table II of Gao and Gorinevsky, on public data: `python new_england.py FOLDER [COLUMNS]`.

docs/reference/reproduction.md says where the two files in FOLDER come from.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar

import decomp
from decomp import studies

# GW of generating units, firm power, wind, solar and a 5-hour battery.
COLUMNS = {
    "A": (34.4, 1.7, 0.95, 0.57, 0),
    "B": (30.4, 1.7, 6.41, 12.57, 1.5),
    "C": (30.4, 0.7, 9.79, 12.57, 1.5),
    "D": (30.4, 0.7, 6.41, 18.57, 1.5),
    "E": (30.4, 0.7, 6.41, 12.57, 2.7),
    "F": (25.2, 4, 23.6, 23.07, 5),
}


def hours(folder):
    """2015 to 2017, with the load of the first two years scaled to the paper's 90th percentile."""
    frame = pd.read_csv(folder / "iso-ne-hourly-demand-solar-wind-2013-2018.csv")
    frame = frame[frame["DATEHOUR"].between(2015_01_01_01, 2017_12_31_24)]
    load = frame["DEMAND"].astype(float)
    # When the clocks change, the file has an hour of no load, and one of twice the load.
    around = (load.shift(1) + load.shift(-1)) / 2
    load = load.mask((load == 0) | ((load > 1.5 * around) & (frame["DATEHOUR"] % 100 == 2)), around)
    scale = 24_940 / load.iloc[: 731 * 24].quantile(0.9)
    return scale * load.to_numpy(), *(frame[name].to_numpy() / 1000 for name in ("WIND", "SOLAR"))


def fleet(folder, mw):
    """The test system's thermal units, repeated, and scaled to `mw`."""
    units = pd.read_csv(folder / "gen.csv")
    units = units[units["Unit Type"].isin(["CC", "CT", "STEAM", "NUCLEAR"])]
    count = np.round(mw / units["PMax MW"].sum())
    sizes = units["PMax MW"] * mw / (count * units["PMax MW"].sum())
    return pd.DataFrame(
        {"mw": sizes, "outage_rate": units["FOR"], "repair_h": units["MTTR Hr"], "count": count}
    )


def column(folder, name):
    generating, firm, wind_mw, solar_mw, battery = 1000 * np.array(COLUMNS[name])
    load, wind, solar = hours(folder)
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    storage = [{"name": "pumped", "power_mw": 1500, "energy_mwh": 12_000} | lossless]
    if battery:
        storage += [{"name": "battery", "power_mw": battery, "energy_mwh": 5 * battery} | lossless]
    return decomp.Case(
        horizon={"start": "2015-01-01", "days": 1096},
        storage=storage,
        adequacy={
            "load": load,
            "wind": {"mw": wind_mw, "profile": wind},
            "solar": {"mw": solar_mw, "profile": solar},
            "units": fleet(folder, generating),
            "firm_mw": firm,
            "holidays": USFederalHolidayCalendar().holidays("2015-01-01", "2017-12-31"),
            "existing": ["pumped"],
        },
    )


if __name__ == "__main__":
    for name in sys.argv[2] if len(sys.argv) > 2 else COLUMNS:
        study = studies.adequacy(column(Path(sys.argv[1]), name), test_from="2017-01-01")
        print(f"\nColumn {name}", study.table, study.tables["credit"], study.summary, sep="\n")
