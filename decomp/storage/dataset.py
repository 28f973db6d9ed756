"""A fleet's schedule as a labelled dataset."""

import json
from typing import Any

import numpy as np
import xarray as xr

from decomp.engine.protocol import Report
from decomp.storage.case import Case
from decomp.storage.schedule import COSTS, MARKETS, VARIABLES

# The dimensions, units and meaning of each variable that is not by interval.
OTHERS = {
    "revenue_usd": ("scenario storage market", "USD", "revenue over the horizon"),
    "cost_usd": ("scenario storage cost", "USD", "cost over the horizon"),
    "total_wasted_mwh": ("scenario storage", "MWh", "charged and discharged at once"),
    "total_site_excess_mwh": ("scenario storage", "MWh", "beyond the site's limits"),
    "peak_site_excess_mw": ("scenario storage", "MW", "beyond the site's limits"),
    "capacity_mw": ("period storage", "MW", "capacity sold"),
    "capacity_value_usd_per_mw": (
        "period storage",
        "USD/MW",
        "what selling one more MW would add to profit, net of what it displaces",
    ),
    "energy_value_usd_per_mwh": (
        "scenario storage midnight",
        "USD/MWh",
        "what one more MWh in store would add to the scenario's profit",
    ),
    "group_count": ("scenario day storage", "1", "groups of samples, listed in this order"),
    "group_first_sample": ("group", "1", "of its segment, in the day"),
    "group_signal_floor": ("group", "1", "the lower end of its band of signal values"),
    "group_regulation_mw": ("group", "MW", "mean regulation delivered"),
    "group_flattened_mw": ("group", "MW", "mean shortfall that an excess makes up"),
    "group_cancel_mw": ("group", "MW", "mean power that nets out between products"),
}


def dataset(case: Case, report: Report) -> xr.Dataset:
    """Even with no schedule, it has the coordinates and the record of the inputs."""
    grid, arrays = case.grid, _arrays(case, report) if report.outcomes else {}
    variables: dict[str, Any] = {"probability": ("scenario", case.probabilities, {"units": "1"})}
    by_interval = {k: ("scenario storage time", v.units, v.meaning) for k, v in VARIABLES.items()}
    for name, (dims, units, meaning) in (by_interval | OTHERS).items():
        if name in arrays:
            attrs = {"units": units.replace("USD", case.currency), "long_name": meaning}
            variables[name] = dims.split(), arrays[name], attrs
    return xr.Dataset(
        variables,
        coords={
            "scenario": list(case.scenario_names),
            "storage": [unit.name for unit in case.storage],
            "time": grid.times,
            "midnight": grid.midnights.astype("datetime64[s]").astype("datetime64[ns]"),
            "day": [date.isoformat() for date in grid.dates],
            "period": list(case.period_names),
            "market": list(MARKETS),
            "cost": list(COSTS),
        },
        attrs={
            "model": "storage",
            "objective_units": case.currency,
            "timezone": grid.timezone,
            "case": json.dumps(case.resolved()),
            "fingerprint": case.fingerprint,
            "samples_per_interval": case.samples,
            "warnings": json.dumps(case.warnings),
        },
    )


def _arrays(case: Case, report: Report) -> dict[str, Any]:
    """The schedules, and the duals of their links."""
    assert report.state_values is not None
    assert report.shared_values is not None
    arrays, sold = dict(report.arrays), report.arrays["sold"][0]
    arrays["capacity_mw"] = sold
    arrays["capacity_value_usd_per_mw"] = report.shared_values if case.capacity else 0 * sold
    arrays["energy_value_usd_per_mwh"] = report.state_values.transpose(0, 2, 1)
    if not np.any(arrays.get("flattens")):
        arrays.pop("group_flattened_mw", None)
    return arrays
