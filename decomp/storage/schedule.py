"""A solution in the result's terms: each unit's variables, money and groups of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.storage.assets import ASSETS
from decomp.storage.case import Case
from decomp.storage.market import Market, Part
from decomp.storage.products import PRODUCTS
from decomp.storage.signal.groups import SHIFT, unpack

MARKETS = tuple(stream for product in PRODUCTS.values() for stream in product.streams)
COSTS = tuple(stream for asset in ASSETS for stream in asset.streams)
VARIABLES = {
    name: variable
    for part in (*PRODUCTS.values(), *ASSETS)
    for name, variable in part.variables.items()
}


@dataclass(frozen=True)
class Schedule:
    """Of some days of one scenario."""

    series: dict[str, Floats]  # (unit, interval)
    money: Floats  # (unit, market or cost)
    shared: Floats
    group_counts: Ints  # (day, unit): groups are listed in this order
    edges: Ints  # within the group's day
    flows: Floats  # (response | flattened | cancel, group)


def read_schedule(market: Market, parts: list[list[Part]], x: Floats) -> Schedule:
    """`parts` are the products and assets of each position."""
    shape = len(market.fleet), market.intervals
    series = {
        name: np.full(shape, float(v.idle)) for name, v in VARIABLES.items() if v.idle is not None
    }
    money = np.zeros((shape[0], len(MARKETS + COSTS)))
    midnights = market.grid.day_edges[market.days.start : market.days.stop] - market.span.start
    places, edges, flows = [], [], []
    for k, (position, own) in enumerate(zip(market.fleet, parts, strict=True)):
        found = {name: position[name].at(x) for name in position.decisions if name in VARIABLES}
        for part in own:
            found |= part.report(position, x)
        for name, values in found.items():
            series.setdefault(name, np.zeros(shape))[k] = values
        for entry in position.accounts:
            sign = 1 if entry.stream in MARKETS else -1
            money[k, (MARKETS + COSTS).index(entry.stream)] += sign * entry.amount(x)

        groups, power = position.groups, position.flows(x)
        day = np.searchsorted(midnights, groups.interval, side="right") - 1
        places.append(day * shape[0] + k)
        edges.append(groups.edges - (midnights[day] * groups.samples << SHIFT))
        response = position.response.at(x, len(groups))
        flows.append([response, np.minimum(power.short, power.excess), power.cancel])
    place = np.concatenate(places)
    order = np.argsort(place, kind="stable")
    return Schedule(
        {name: series[name] for name in VARIABLES if name in series},
        money + 0.0,
        np.array([decision.at(x)[0] for decision in market.shared]),
        np.bincount(place).reshape(-1, shape[0]),
        np.concatenate(edges)[order],
        np.hstack(flows)[:, order],
    )


def arrays(case: Case, schedules: list[list[Schedule]], summary: bool) -> dict[str, Any]:
    """The result's variables for some scenarios, from their schedules by stage."""
    series = {
        name: np.array([np.hstack([days.series[name] for days in each]) for each in schedules])
        for name in schedules[0][0].series
    }
    money = np.array([sum(days.money for days in each) for each in schedules])
    found = dict(zip(("revenue_usd", "cost_usd"), np.split(money, [len(MARKETS)], 2), strict=True))
    found["total_wasted_mwh"] = series["wasted_mwh"].sum(axis=2)
    if "site_over_mw" in series:
        excess = series["site_over_mw"] + series["site_under_mw"]
        found["total_site_excess_mwh"] = case.grid.dt * excess.sum(axis=2)
        found["peak_site_excess_mw"] = excess.max(axis=2)
    sold = np.zeros((1, len(case.period_names), len(case.storage)))
    if case.capacity:
        lasts = np.cumsum([len(days.group_counts) for days in schedules[0]]) - 1
        sold[0, case.periods[lasts]] = [days.shared for days in schedules[0]]
    found["sold"] = sold
    if summary:
        return found

    every = [days for each in schedules for days in each]
    counts = [np.vstack([days.group_counts for days in each]) for each in schedules]
    first, floor = unpack(np.concatenate([days.edges for days in every]))
    response, flattened, cancel = np.hstack([days.flows for days in every])
    return {
        **series,
        **found,
        "flattens": np.array([flattened.any()]),
        "group_count": np.array(counts, np.int32),
        "group_first_sample": first.astype(np.int32),
        "group_signal_floor": floor,
        "group_regulation_mw": response,
        "group_flattened_mw": flattened,
        "group_cancel_mw": cancel,
    }
