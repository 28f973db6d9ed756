"""A microgrid's day as it turns out: the plan is followed as closely as the limits allow.

After Yang et al., equation (13). All the days advance together, an interval at a time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.operation.day_plan import UNSERVED, Plans
from decomp.operation.simulator import step
from decomp.storage.case import Case

ROUNDING = 1e-7  # MW


@dataclass(frozen=True)
class Outcomes:
    """By day."""

    import_mw: Floats  # and by interval
    running_usd: Floats  # generation, starts, lost load, fees and wear
    settled_usd: Floats  # for the energy by which the units end the day short


def follow(day: Case, plans: Plans, actual: Floats, grid_weight: float, storage: bool) -> Outcomes:
    """`actual` is by (day, load or generator, interval)."""
    dt, zeros = day.grid.dt, np.zeros(day.grid.intervals)
    given = day.day(0, 0)
    [connection], [billing] = day.connections, day.billings.values()
    most_in, most_out = (
        given.get(f"{connection}.{way}_mw", zeros + np.inf) for way in ("import", "export")
    )
    units = day.storage if storage else ()
    loads, offered = np.split(actual, [len(day.loads)], axis=1)
    generators = list(day.generators.values())
    dispatched = np.array([each.dispatchable for each in generators], dtype=bool)
    least = np.array([each.min_mw or 0.0 for each in generators])[dispatched, None]
    net = loads.sum(axis=1) - offered[:, ~dispatched].sum(axis=1)

    # The units' rows are filled in as their stored energy becomes known.
    empty = np.empty((len(net), len(units), len(zeros)))
    low, high = (np.hstack([empty, plans.on * mw]) for mw in (least, offered[:, dispatched]))
    power = np.empty_like(low)
    shares = [given.get(f"storage.{k}.availability", zeros + 1) for k in range(len(units))]
    initial = [unit.initial_soc * unit.energy_mwh for unit in units]
    stored: list[Any] = list(initial)
    windows = np.reshape([billing.window(each) for each in billing.rates.demand], (-1, len(zeros)))
    limits = (windows * plans.import_mw[:, None]).max(axis=2, initial=0)  # by day and charge
    for t, due in enumerate(windows.T.astype(bool)):
        for k, unit in enumerate(units):
            low[:, k, t] = step(unit, stored[k], -np.inf, dt, shares[k][t])[0]
            high[:, k, t] = step(unit, stored[k], np.inf, dt, shares[k][t])[0]
        ranges = plans.power_mw[..., t], low[..., t], high[..., t]
        wanted = np.clip(*ranges)
        if grid_weight:
            wanted = _shifted(*ranges, net[:, t] - plans.import_mw[:, t], 1 / grid_weight)
        ceiling = limits[:, due].min(axis=1, initial=most_in[t])
        total = np.clip(wanted.sum(axis=1), net[:, t] - ceiling, net[:, t] + most_out[t])
        power[..., t] = _shifted(*ranges, total)
        reached = np.minimum(net[:, t] - power[..., t].sum(axis=1), most_in[t])
        limits[:, due] = np.maximum(limits[:, due], reached[:, None])
        for k, unit in enumerate(units):
            stored[k] = step(unit, stored[k], power[:, k, t], dt, shares[k][t])[1]

    def prices(tables: dict[str, Any], name: str) -> Floats:
        return np.reshape([given.get(f"{key}.{name}", zeros) for key in tables], (-1, len(zeros)))

    needed = net - power.sum(axis=1)
    flow, fuel = np.clip(needed, -most_out, most_in), prices(day.generators, "cost")
    output = offered.copy()
    output[:, dispatched] = power[:, len(units) :]
    may_stop = np.array([each.curtailable for each in generators], dtype=bool) & ~dispatched
    output -= _cheapest_first(flow - needed, may_stop[:, None] * offered, -fuel)
    may_shed = np.array([each.lost_load_cost is not None for each in day.loads.values()])
    shed = _cheapest_first(
        needed - flow, may_shed[:, None] * loads, lost := prices(day.loads, "lost_load_cost")
    )
    if (needed - flow - shed.sum(axis=1)).max() > ROUNDING:
        raise InputError(UNSERVED)

    hourly = (fuel * output).sum(axis=1) + (lost * shed).sum(axis=1)
    hourly += given.get(f"{connection}.import_fee", 0) * np.maximum(flow, 0)
    hourly += given.get(f"{connection}.export_fee", 0) * np.maximum(-flow, 0)
    hourly += sum(unit.wear_cost * abs(power[:, k]) for k, unit in enumerate(units))
    starts = (np.diff(plans.on, prepend=0) > 0).sum(axis=2)
    start_costs = np.array([each.start_cost or 0.0 for each in generators])[dispatched]
    short = sum((initial[k] - stored[k]) / unit.charge_efficiency for k, unit in enumerate(units))
    cheapest = billing.multiplier * billing.prices(given.__getitem__)[0].min()
    running = dt * hourly.sum(axis=1) + starts @ start_costs
    return Outcomes(flow, running, cheapest * short + np.zeros(len(flow)))


def _shifted(planned: Floats, low: Floats, high: Floats, total: Floats, slope: float = 0) -> Floats:
    """`clip(planned + shift, low, high)`, where its sum plus `slope * shift` is nearest `total`.

    One shift for all is what least squares gives. The sum is linear between the shifts at which
    any of them meets a limit.
    """
    knots = np.sort(np.hstack([low - planned, high - planned]), axis=1)
    sums = np.clip(planned[:, None] + knots[..., None], low[:, None], high[:, None]).sum(axis=2)
    sums += slope * knots
    passed = np.clip((total[:, None] - sums[:, :-1]) / np.maximum(np.diff(sums), 1e-200), 0, 1)
    shift = knots[:, :1] + (passed * np.diff(knots)).sum(axis=1, keepdims=True)
    return np.clip(planned + shift, low, high)


def _cheapest_first(amount: Floats, room: Floats, price: Floats) -> Floats:
    """Share out `amount` (day, interval), where positive, over `room` (day, source, interval)."""
    order = np.argsort(price, axis=0, kind="stable")[None]
    ranked = np.take_along_axis(room, order, axis=1)
    taken = np.clip(amount[:, None] - (ranked.cumsum(axis=1) - ranked), 0, ranked)
    return np.take_along_axis(taken, order.argsort(axis=1), axis=1)
