"""What each unit earns and spends, from the prices and its replayed dispatch."""

import numpy as np

from decomp.audit.run import Run, Scenario
from decomp.audit.schedule import COSTS, MARKETS, Schedule, offer_suffixes
from decomp.base.arrays import Floats


def cleared_prices(scenario: Scenario, schedule: Schedule) -> dict[str, Floats]:
    """Each market's price once the whole fleet's sales have moved it."""
    case = scenario.case

    def fleet(name: str) -> Floats:
        return schedule.by_interval[name][scenario.index].sum(0)

    prices = {}
    if case.energy:
        sold_mw = fleet("discharge_mw") - fleet("charge_mw")
        prices["energy"] = scenario["energy.price"] - case.energy.impact * sold_mw
    if case.regulation:
        for offer in offer_suffixes(case):
            drop = case.regulation.impact * fleet(f"regulation{offer}_mw")
            prices[f"regulation{offer}"] = scenario[f"regulation.price{offer}"] - drop
    if case.reserve:
        prices["reserve"] = scenario["reserve.price"] - case.reserve.impact * fleet("reserve_mw")
    if case.capacity:
        drop = case.capacity.impact * schedule.capacity_mw.sum(1)
        prices["capacity"] = np.asarray(case.capacity_prices) - drop
    return prices


def revenue_usd(run: Run, cleared: dict[str, Floats]) -> dict[str, float]:
    case, scenario = run.case, run.scenario
    usd = dict.fromkeys(MARKETS, 0.0)

    def add(market: str, price: Floats, quantity_mw: Floats) -> None:
        usd[market] += case.grid.dt * float(price @ quantity_mw)

    if case.energy:
        add("energy", cleared["energy"], run.dis - run.chg)
    if case.regulation:
        for offer, reg in run.reg.items():
            unearned_mw = run.unearned_mw(offer)
            add("regulation", cleared[f"regulation{offer}"], reg)
            if case.regulation.score_scales == "both":
                add("regulation", scenario[f"regulation.price{offer}"], -unearned_mw)
            price = scenario[f"regulation.mileage_price{offer}"]
            add("mileage", price * scenario["regulation.mileage_ratio"], reg - unearned_mw)
        if case.regulation.settle_energy and case.energy:
            add("regulation_energy", scenario["energy.price"], run.delivered_mw)
    if case.reserve:
        add("reserve", cleared["reserve"], run.res)
    if case.capacity:
        usd["capacity"] = float(cleared["capacity"] @ run.cap)
    return usd


def cost_usd(run: Run) -> dict[str, float]:
    unit, dt = run.unit, run.case.grid.dt
    usd = dict.fromkeys(COSTS, 0.0)
    usd["wear"] = dt * unit.wear_cost * float(run.throughput_mw.sum())
    if unit.site:
        excess_mw = run.reported["site_over_mw"] + run.reported["site_under_mw"]
        usd["site_penalty"] = dt * unit.site.penalty * float(excess_mw @ excess_mw)
    return usd
