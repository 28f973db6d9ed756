"""A microgrid's plan for a day, made on a forecast.

After Yang et al., equations (9) to (12). The plan is a case of one day with a tariff of its own, so
the plant's equations apply as they stand. Only starts, and what they cost, are added here.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import DecompError, InputError
from decomp.engine.blocks.block import Block
from decomp.engine.blocks.layout import Span
from decomp.engine.blocks.messages import Question
from decomp.engine.solvers.algebra import Linear
from decomp.engine.solvers.solver import Infeasible, Unsolved
from decomp.storage.case import Case
from decomp.storage.days import Days
from decomp.storage.fleet import Fleet
from decomp.storage.market import Market

SLIGHT = 1e-6  # of a day's dearest price: what moving a MWh costs, so that ties move least
UNSERVED = (
    "On some days the microgrid cannot keep within import_mw and export_mw, with its storage or "
    "without. Give each load a lost_load_cost, and set curtailable = true."
)


@dataclass(frozen=True)
class Plans:
    """Of several days, which are the first axis. Intervals are the last."""

    power_mw: Floats  # of each unit, and then of each dispatchable generator
    on: Floats  # of each dispatchable generator: 1 or 0
    import_mw: Floats


def one_day(case: Case, day: int) -> Case:
    """That day alone, with its share of the demand charges and of the cycles, at first tiers."""
    [(key, tariff)], days, span = case.tariffs.items(), case.grid.days, case.grid.day(day)
    billing, date = case.billings[key], case.grid.dates[day]
    price, credit = (prices[span] for prices in billing.prices(case.series))
    demand = [
        {"price": each.prices[0] / days, "hours": np.unique(case.grid.clock[span][due] // 1)}
        for each in billing.rates.demand
        if (due := billing.window(each, span)).any() and each.billed_in[date.month - 1]
        if each.prices[0]
    ]
    export = "import" if billing.rates.net_metering else [{"price": credit}]
    daily = {"energy": [{"price": price}], "demand": demand, "export": export}
    repeatable = [
        vars(unit)
        | {"final_soc": unit.initial_soc, "final_value": 0.0}
        | {"max_cycles": unit.max_cycles and unit.max_cycles / days}
        for unit in case.storage
    ]
    return case.select(days=[day]).replace(
        tariff=[daily | {"multiplier": tariff.multiplier}],
        storage=repeatable,
        model={"exclusive": True},
        **dict.fromkeys(("energy", "risk", "microgrid", "scenarios")),
    )


def series_keys(case: Case) -> list[str]:
    """Of the loads, and then of the generators: the order of a day's rows."""
    return [*(f"{k}.power" for k in case.loads), *(f"{k}.available" for k in case.generators)]


def plan(day: Case, forecasts: Floats, storage: bool) -> Plans:
    """`forecasts` are by (day, load or generator, interval)."""
    dispatched = [key for key, each in day.generators.items() if each.dispatchable]
    if not storage and not dispatched:
        loads, none = len(day.loads), forecasts[:, :0]
        return Plans(none, none, forecasts[:, :loads].sum(1) - forecasts[:, loads:].sum(1))

    distinct, same = np.unique(forecasts, axis=0, return_inverse=True)
    foreseen = dict(zip(series_keys(day), distinct.transpose(1, 0, 2), strict=True))
    model = _Forecasts(day.replace(foreseen), storage)
    rows: list[Any] = []
    for scenario in range(len(distinct)):
        market, x = _solve(model, scenario)
        power = [each["discharge_mw"] - each["charge_mw"] for each in market.fleet]
        power += [market.plant[key]["generation_mw"] for key in dispatched]
        on = [market.plant[key]["on"].at(x).round() for key in dispatched]
        flow = market.meter(None).flow.at(x)
        rows.append(([p.at(x) for p in power], np.reshape(on, (-1, len(flow))), -flow))
    return Plans(*(np.array(each)[same.ravel()] for each in zip(*rows, strict=True)))


@dataclass(eq=False)
class _Forecasts(Fleet):
    """Each scenario is a day to plan."""

    case: Case
    storage: bool

    def stage(self, periods: range, scenario: int) -> Days:
        days = super().stage(periods, scenario)
        groups = days.groups if self.storage else {}
        return replace(days, groups=groups, amend=partial(_add_starts, self.case))


def _solve(model: _Forecasts, scenario: int) -> tuple[Market, Floats]:
    block = Block.of(model, Span(range(1), range(scenario, scenario + 1)), np.empty(0, np.int64))
    try:
        solved = block.solve(Question(0, np.empty(0), integers="branched"))
    except Infeasible:
        raise InputError(UNSERVED) from None
    except Unsolved:
        solved = None
    if solved is None or solved.answer.feasibility_cuts:
        raise DecompError("No solver found a plan for one of the days. Check the case's units.")
    stage: Any = solved.stages[0]
    return stage.market, solved.points[0]


def _add_starts(case: Case, market: Market) -> None:
    """Each day begins with the generators off and the units idle."""

    def runs(power: Linear, most: Any, start_cost: float) -> Linear:
        market.integers += (on := market.variables(market.intervals, 0.0, 1.0))
        market.require(market.intervals, power - most * on, upper=0)
        starts, t = market.variables(market.intervals, 0.0, 1.0), np.arange(market.intervals)
        market.require(market.intervals, starts - on + (t > 0) * on[t - 1], lower=0)
        market.earn(-start_cost * starts)
        return on

    for key, generator in case.generators.items():
        if generator.dispatchable:
            ledger = market.plant[key]
            output = ledger["generation_mw"]
            on = runs(output, ledger.series("available"), generator.start_cost or 0.0)
            ledger.limit(output - (generator.min_mw or 0.0) * on, lower=0)
            ledger.decisions["on"] = on, "interval"
    for unit, position in zip(case.storage, market.fleet, strict=False):
        if unit.switch_cost:
            charging = runs(position["charge_mw"], unit.charge_mw, unit.switch_cost)
            discharging = runs(position["discharge_mw"], unit.discharge_mw, unit.switch_cost)
            position.limit(charging + discharging, upper=1)
    [limits] = market.bills.values()
    demand = [each.prices[0] for each in limits.billing.rates.demand]
    dearest = max([abs(market.series["tariff.0.energy.0.price"]).max(), *demand]) or 1.0
    market.earn(-SLIGHT * dearest * market.dt * market.moved)
