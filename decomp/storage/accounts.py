"""A day's schedule as the result reports it: decisions, scores, revenues and costs."""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.storage.case import Case
from decomp.storage.products import capacity, regulation
from decomp.storage.signal.groups import Groups
from decomp.storage.signal.replay import Plan, Replay, deployed

MARKETS = ("energy", "regulation", "mileage", "regulation_energy", "reserve", "capacity")
COSTS = ("wear", "site_penalty")

# An offer below this share of the unit's rating is a solver's rounding, and has no score.
IDLE = 2e-7


@dataclass(frozen=True)
class Schedule:
    """Packed in few arrays, since there is one to send for each day of each scenario."""

    names: tuple[str, ...]
    series: Floats  # (name, unit, interval)
    money: Floats  # (unit, market or cost)
    capacity: Floats  # by unit
    group_counts: list[int]  # by unit
    edges: Ints  # by group, unit after unit
    flows: Floats  # (response or cancel, group)


def account(
    case: Case,
    day: int,
    scenario: int,
    groups: list[Groups],
    plans: list[Plan],
    closing: Floats,
    excess: list[tuple[Floats, Floats]],
) -> Schedule:
    dt, units, prices = case.grid.dt, case.storage, case.day(day, scenario)
    charge, discharge, reserve, opening = (
        np.array([getattr(plan, name) for plan in plans])
        for name in ("charge", "discharge", "reserve", "opening")
    )
    sold = np.array([plan.capacity for plan in plans])
    series = {
        "charge_mw": charge,
        "discharge_mw": discharge,
        "reserve_mw": reserve,
        "energy_mwh": np.column_stack([opening[:, 1:], closing]),
        "wasted_mwh": dt * np.minimum(charge, discharge),
    }
    money = {name: np.zeros(len(units)) for name in MARKETS + COSTS}
    if case.energy:
        money["energy"] = dt * _paid(discharge - charge, prices["energy.price"], case.energy.impact)
    if case.reserve:
        money["reserve"] = dt * _paid(reserve, prices["reserve.price"], case.reserve.impact)
    if case.capacity:
        price, part = capacity.daily_price(case, day)
        money["capacity"] = part * _paid(sold[:, None], price, case.capacity.impact)
    _regulate(case, prices, groups, plans, series, money)

    for k, (unit, plan, own) in enumerate(zip(units, plans, groups, strict=True)):
        steady = plan.charge + plan.discharge + sum(deployed(case, day, plan))
        moved = steady.sum() + own.share @ (abs(plan.response) - 2 * plan.cancel)
        money["wear"][k] = dt * unit.wear_cost * moved
        if unit.site:
            money["site_penalty"][k] = dt * unit.site.penalty * np.sum(np.add(*excess[k]) ** 2)
        if case.model.losses == "net":
            series["wasted_mwh"][k] = Replay(case, day, scenario, k, plan).wasted
    if any(unit.site for unit in units):
        series["site_over_mw"], series["site_under_mw"] = np.swapaxes(excess, 0, 1)

    return Schedule(
        tuple(series),
        np.array(list(series.values())),
        np.column_stack(list(money.values())),
        sold,
        [len(own) for own in groups],
        np.concatenate([plan.edges for plan in plans]),
        np.hstack([[plan.response, plan.cancel] for plan in plans]),
    )


def _paid(quantity: Floats, price: Floats | float, impact: float) -> Floats:
    """What each unit (a row) earns at the price that the fleet's total leaves."""
    return quantity @ (price - impact * quantity.sum(axis=0))


def _regulate(
    case: Case,
    prices: dict[str, Floats],
    groups: list[Groups],
    plans: list[Plan],
    series: dict[str, Floats],
    money: dict[str, Floats],
) -> None:
    """Add regulation's offers and scores to `series`, and its revenues to `money`."""
    dt, up, down = case.grid.dt, np.array([p.up for p in plans]), np.array([p.down for p in plans])
    idle = IDLE * np.array([[min(unit.charge_mw, unit.discharge_mw)] for unit in case.storage])
    series["regulation_mw"], series["score"] = (up + down) / 2, np.ones(up.shape)
    if case.regulation is None:
        return
    sides = regulation.offers(case, prices)
    sizes = [side.size(groups[0]) for side in sides]
    for side, size in zip(sides, sizes, strict=True):
        offered = down if side.side == "_down" else up
        miss = [
            own.per_interval(side.follows(own) * abs(mw[own.interval] * own.means - plan.response))
            for own, plan, mw in zip(groups, plans, offered, strict=True)
        ]
        missed = np.divide(miss, size, out=np.zeros(up.shape), where=size > 0)
        score = 1 - np.divide(missed, offered, out=np.zeros(up.shape), where=offered > idle)
        score = np.maximum(score, case.regulation.min_score)
        paid = _paid(offered, side.price, case.regulation.impact)
        money["regulation"] += dt * (paid - missed @ side.scored)
        money["mileage"] += dt * (offered - missed) @ side.mileage
        series[f"regulation{side.side}_mw"], series[f"score{side.side}"] = offered, score
        if side.side:
            series["score"] -= (1 - score) * size / np.maximum(sum(sizes), 1e-300)
    delivered = [own.per_interval(plan.response) for own, plan in zip(groups, plans, strict=True)]
    settled = np.array(delivered) * regulation.settlement_price(case, prices)
    money["regulation_energy"] = dt * settled.sum(axis=1)
