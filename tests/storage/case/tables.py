"""Small cases with made-up numbers, as the tables that Case takes."""

import numpy as np

from decomp.storage.case import Case

UNIT = {
    "name": "north",
    "power_mw": 1,
    "energy_mwh": 4,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.9,
}
HORIZON = {"start": "2018-02-01", "days": 2}

TOML = """\
version = 1

[horizon]
start = 2018-02-01
days = 2

[energy]
price = { file = "prices.csv", column = "energy" }  # coût

[[storage]]
name = "north"
power_mw = 1
energy_mwh = 4
charge_efficiency = 0.95
discharge_efficiency = 0.9
"""


def make(**tables):
    return Case(**{"horizon": HORIZON, "energy": {"price": 30}, "storage": [UNIT]} | tables)


def full(days=3, scenarios=3, **tables):
    """Every market and a site, with series that differ in each interval and scenario."""
    random, intervals = np.random.default_rng(0), 24 * days

    def series():
        return random.uniform(1, 50, (scenarios, intervals))

    site = {"min_mw": -1, "max_mw": series() / 50, "penalty": 100}
    signal = random.uniform(-1, 1, (scenarios, intervals, 6))
    return make(
        **{
            "horizon": HORIZON | {"days": days},
            "energy": {"price": series(), "impact": 0.5},
            "regulation": {"price": series(), "mileage_price": 4, "signal": signal},
            "reserve": {"price": series()},
            "capacity": {"price": 100, "hours": [14, 15]},
            "storage": [UNIT, UNIT | {"name": "south", "site": site}],
        }
        | tables
    )


def write_csv(path, start="2018-02-01", step_s=3600, **columns):
    count = len(next(iter(columns.values())))
    times = np.datetime64(start, "s") + step_s * np.arange(count)
    rows = zip(np.datetime_as_string(times, timezone="UTC"), *columns.values(), strict=True)
    lines = [",".join(map(str, row)) for row in [("time", *columns), *rows]]
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def assert_same_day(one, other):
    assert one.keys() == other.keys()
    for key in one:
        np.testing.assert_array_equal(one[key], other[key], err_msg=key)
