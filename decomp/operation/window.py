"""The program for the hours ahead: the case's own model, begun from the true state.

A plan is needed whatever has happened. So what was promised may be cut, and what is aimed at may be
missed, at penalties that put firm load first, then promises, and then the final charge.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.solvers.algebra import Linear, Numbers
from decomp.engine.solvers.program import Program
from decomp.engine.solvers.solver import Infeasible
from decomp.inputs.grid import Grid
from decomp.operation.forecast import SWING
from decomp.operation.offers import ROUNDING, Offer
from decomp.operation.solving import join, optimum
from decomp.operation.variant import Rewritten, Series, Variant, changed, is_price
from decomp.storage.case import Case
from decomp.storage.days import SIGNAL, Days
from decomp.storage.market import Market, Part, Position
from decomp.storage.products.blocks import Ancillary

# Penalties, as multiples of the most that a MWh can be worth. See `Window.dearest`.
PACE, FINAL, PROMISE, FIRM = 0.5, 2.0, 5.0, 25.0
PRESENT = 40.0  # a promise that is due now outranks so many that may fall due later
SWING_WEIGHTS = np.array([0.4, 0.4])  # of each quantile: its chance, and as much again for caution
REFINEMENTS, PRECISION = 12, 1e-4


class Start(NamedTuple):
    """One unit as the window opens, and what it should leave as the window closes."""

    stored_mwh: float
    today_mwh: float  # that its cycle limits let it draw: in the rest of the day,
    ever_mwh: float  # in the rest of the run,
    pace_mwh: float  # and in this window's share of that
    final_mwh: tuple[float, float]
    final_value: float | None  # None: the mean price of energy


class Solved(NamedTuple):
    days: Days
    x: Floats


class _Cleared(Part):
    """Day-ahead positions that are settled, and so matter only through their price impact."""

    def enter(self, market: Market, key: str) -> None:
        for position in market.fleet:
            if (sold := position.series("day_ahead_mw")) is not None:
                position.decide("day_ahead_mw", sold, sold)


@dataclass(eq=False)
class Window:
    """With `live`, its first interval is about to be run. With no swings, it knows the signal."""

    case: Case
    grid: Grid
    series: Series
    starts: list[Start]
    promised: dict[Offer, Floats]  # by interval and step; NaN where it is still open
    live: bool = False
    leaks: bool = True
    barred: dict[tuple[int, str], Any] = field(default_factory=dict)  # for `exclusive`
    buying: dict[tuple[int, str], Any] = field(default_factory=dict)  # by scenario and unit

    def solve(self) -> list[Solved]:
        """A solution for each scenario."""
        try:
            solved = self._solve()
            if self._bar_shedding(solved):
                solved = self._solve()
            while self.case.model.exclusive and self._bar_overlaps(solved):
                solved = self._solve()
        except Infeasible:  # idling breaks no limit, unless a unit leaks and cannot recharge
            if not self.leaks:
                raise
            return replace(self, leaks=False, barred={}, buying={}).solve()
        return solved

    def _solve(self) -> list[Solved]:
        exact = SIGNAL in self.series and SWING not in self.series
        chords = exact or any(unit.site for unit in self.case.storage)
        stages: list[Days] = [
            Rewritten.by(self._program, Days.of(self.variant, range(self.grid.days), k), chords)
            for k in range(self.scenarios)
        ]
        for _ in range(REFINEMENTS):
            joined = join(stages, self._shared)
            solution = optimum(joined.program)
            solved = list(map(Solved, stages, joined.primal(solution.x)))
            if not exact:
                break
            budget = PRECISION * max(abs(solution.value) * joined.money, 1) / len(stages)
            finer = [
                days.refine(x, y, PRECISION, budget)
                for (days, x), y in zip(solved, joined.dual(solution.y), strict=True)
            ]
            if not any(finer):
                break
            stages = [new or old for new, old in zip(finer, stages, strict=True)]
        return [Solved(days, days.tidied(x)) for days, x in solved]

    def _shared(self, days: Days) -> Ints:
        """The columns of the committed offers that are still open."""
        market, none = days.market, np.empty(0, dtype=np.int64)
        if self.scenarios == 1:
            return none
        made = np.concatenate([none, *(cut.columns for cut, *_ in self._promises(market))])
        committed = np.concatenate([none, *(each.variables.columns for each in market.commitments)])
        return committed[~np.isin(committed, made)]

    @property
    def scenarios(self) -> int:
        return max(map(len, self.series.values()), default=1)

    @cached_property
    def variant(self) -> Variant:
        """The case with each hard limit that the past can have put out of reach made soft."""
        case, series, products, plant = self.case, self.series, self.case.products, self.case.plant
        for offer, mw in self.promised.items():
            if isinstance(offer.terms, Ancillary) and offer.terms.block_h:
                decided = np.flatnonzero(~np.isnan(mw[:, 0]))
                products = products | {offer.table: offer.terms.broken_at(decided)}
        if self.live and "day_ahead" in products:
            products = products | {"day_ahead": _Cleared()}
        if SWING in series and case.regulation:
            # A unit follows the signal for as long as it can, whatever its score comes to.
            least = 0.0 if self.live and case.regulation.committed else case.regulation.min_score
            products = changed(products, "regulation", min_score=least, score_scales="both")
        if case.capacity:
            products = changed(products, "capacity", price=0.0, impact=0.0, period="horizon")
            due = case.capacity.due(self.grid)[None]
            for k, unit in enumerate(case.storage):
                share = series.get(f"storage.{k}.availability", 1.0)
                series = series | {
                    f"storage.{k}.unbacked_mw": due * share * (unit.capacity_mw or 0)
                }
        for key, load in case.loads.items():
            plant = changed(plant, key, lost_load_cost=load.lost_load_cost or 0.0)
        for key in case.generators:
            plant = changed(plant, key, curtailable=True)
        units = []
        for unit, start in zip(case.storage, self.starts, strict=True):
            keys: dict[str, Any] = {"max_cycles": None, "final_value": 0.0}
            if not self.leaks:
                floor = min(unit.min_energy_mwh, start.stored_mwh)
                keys |= {"retention_per_hour": 1.0, "min_energy_mwh": floor}
            units.append(unit.model_copy(update=keys))
        model = case.model.model_copy(update={"exclusive": False})
        parts = {"products": products, "plant": plant, "storage": units, "model": model}
        return Variant(case, series, self.grid, **parts)

    @cached_property
    def dearest(self) -> float:
        """More than a MWh in store can earn or cost, at any of the window's prices."""
        case, units = self.case, self.case.storage
        prices = [abs(rows).max() for key, rows in self.series.items() if is_price(key)]
        prices += [case.deferral.price] if case.deferral else []
        parts = [*case.products.values(), *case.plant.values(), *(unit.site for unit in units)]
        slope = sum(getattr(part, key, 0.0) for part in parts for key in ("impact", "penalty"))
        power = sum(unit.charge_mw + unit.discharge_mw for unit in units)
        own = max(unit.wear_cost + abs(unit.final_value) for unit in units)
        kept = min(unit.charge_efficiency * unit.discharge_efficiency for unit in units)
        return float(2 * (1 + sum(prices) + own + slope * power) / kept)

    def _program(self, days: Days) -> Program:
        market = days.market
        fixed: list[tuple[Linear, Numbers, Numbers]] = []  # variables, and their new bounds
        for position, start in zip(market.fleet, self.starts, strict=True):
            fixed.append((position["stored"][:1], start.stored_mwh, start.stored_mwh))
            price = np.mean(position.energy_price)
            value = price if start.final_value is None else start.final_value
            market.earn(value * position["stored"][-1:])
            if SWING in self.series:
                fixed.append((position["excess"], 0.0, 0.0))
                self._leave_headroom(days, position)
        if not self.live and self.case.risk and self.case.risk.cvar_weight:
            self._weigh_risk(market)
        for position, start in zip(market.fleet, self.starts, strict=True):
            self._aim(position, start)
            fixed += self._back_day_ahead(position)
            if (buying := self.buying.get((days.scenario, position.key))) is not None:
                position.limit(
                    position["day_ahead_buy"] + buying * position["day_ahead_mw"], upper=0
                )
        for cut, mw, at in self._promises(market):
            fixed.append((cut, 0.0, mw))
            market.earn(self._penalty(PROMISE)[at] * cut)
        self._keep_firm(market)
        fixed += [(market.fleet[k][name][at], 0.0, 0.0) for (k, name), at in self.barred.items()]
        market.earn(-1e-7 * self.dearest * market.dt * market.moved)  # to break ties
        program = market.program()
        for position in market.fleet:
            program.upper[position["day_ahead_opening"].columns] = position.unit.energy_mwh
        for variables, lower, upper in fixed:
            program.lower[variables.columns] = lower
            program.upper[variables.columns] = np.minimum(program.upper[variables.columns], upper)
        return program

    def _penalty(self, weight: float) -> Floats:
        """For each MW, by interval."""
        now = self.live & (np.arange(self.grid.intervals) == 0)
        return weight * self.dearest * np.where(now, PRESENT, 1.0)

    def _promises(self, market: Market) -> Iterator[tuple[Linear, Floats, Ints]]:
        """The variables of the offers that are made, their MW, and their intervals."""
        for offer, mw in self.promised.items():
            if not offer.price and len(at := np.flatnonzero(~np.isnan(mw[:, 0]))):
                yield market.fleet[offer.unit][offer.name][at], mw[at, 0], at

    def _keep_firm(self, market: Market) -> None:
        case, firm = self.case, self._penalty(FIRM)
        for key, load in case.loads.items():
            market.earn(-firm * (load.lost_load_cost is None) * market.plant[key]["shed_mw"])
        for key, generator in case.generators.items():
            market.earn(firm * (not generator.curtailable) * market.plant[key]["generation_mw"])
        for position in market.fleet:
            market.earn(-self._penalty(PROMISE) * position["unbacked_mw"])
        for offer, mw in self.promised.items() if not self.live else ():
            if offer.price:  # a block that began before midnight stays as it was offered
                position, unit = market.fleet[offer.unit], case.storage[offer.unit]
                at = np.flatnonzero(~np.isnan(mw[:, 0]) & (market.day > 0))
                steps = offer.terms.report(position, None)["day_ahead_step"].astype(np.int64)
                sold, most = mw[at, steps[at]], unit.charge_mw + unit.discharge_mw
                self._hold(market, position[offer.name][at], (sold, sold), most, PROMISE)

    def _hold(
        self, market: Market, terms: Linear, band: tuple[Numbers, Numbers], most: float, by: float
    ) -> None:
        """Keep `terms` within a band, or pay a penalty for missing it by up to `most`."""
        count = len(terms.columns)
        under, over = (market.variables(count, 0.0, most) for _ in band)
        market.require(count, terms + under - over, *band)
        market.earn(-by * self.dearest * (under + over))

    def _back_day_ahead(self, position: Position) -> list[tuple[Linear, Numbers, Numbers]]:
        """A day's position starts from the energy that is then stored. Returns new bounds."""
        market, unit = position.market, position.unit
        initial, lasts = unit.initial_soc * unit.energy_mwh, market.midnights[1:] - 1
        stored = position["stored"][position.midnights[:-1]]
        if opening := position["day_ahead_opening"]:
            market.require(len(lasts), opening - stored, 0.0, 0.0)
            ends = position["day_ahead_stored"][lasts]
            whole = ends[1:] if self.grid.clock[0] else ends
            self._hold(market, whole, (initial, np.inf), unit.energy_mwh, FINAL)
            return [(each, unit.min_energy_mwh, np.inf) for each in (opening, ends)]
        if (sold := position.series("day_ahead_mw")) is not None:
            for day, first in enumerate(market.midnights[1:-1], 1):
                if (own := sold[first : lasts[day] + 1]).any():
                    rate = np.where(own < 0, unit.charge_efficiency, 1 / unit.discharge_efficiency)
                    gained = -market.dt * (rate * own).cumsum()
                    low = max(unit.min_energy_mwh - gained.min(), initial - gained[-1])
                    low = min(low, unit.energy_mwh)
                    band = low, max(unit.energy_mwh - gained.max(), low)
                    self._hold(market, stored[day : day + 1], band, unit.energy_mwh, FINAL)
        return []

    def _aim(self, position: Position, start: Start) -> None:
        market, unit = position.market, position.unit
        if start.final_mwh[0] > unit.min_energy_mwh or start.final_mwh[1] < unit.energy_mwh:
            self._hold(market, position["stored"][-1:], start.final_mwh, unit.energy_mwh, FINAL)
        if np.isfinite(start.today_mwh):
            limits = np.where(np.arange(len(market.days)) == 0, start.today_mwh, np.inf)
            market.require(len(limits), position.drawn.sum_by(market.day), upper=limits)
        if np.isfinite(start.ever_mwh):
            ahead = market.variables(1, 0.0, max(start.ever_mwh - start.pace_mwh, 0.0))
            drawn = position.drawn.sum_by(0 * market.day)
            market.require(1, drawn - ahead, upper=start.pace_mwh)
            market.earn(-PACE * self.dearest * ahead)

    def _leave_headroom(self, days: Days, position: Position) -> None:
        """The signal is not known, so a store near a limit risks the pay for what it would miss."""
        market, count, regulation = days.market, days.market.intervals, days.case.regulation
        unit = days.case.storage[market.fleet.index(position)]
        assert regulation
        stored, sides = position["stored"], regulation.offers(market.series)
        gain, drain = unit.charge_efficiency, 1 / unit.discharge_efficiency
        both = market.rules.duration_check == "both"
        rooms = (
            (sides[0], drain, 1.0, position.held, -unit.min_energy_mwh),
            (sides[-1], gain, -1.0, position.room, unit.energy_mwh),
        )
        for way, (side, factor, sign, backing, limit) in enumerate(rooms):
            pay = side.price + side.mileage
            per_mwh = np.maximum(pay, pay.mean()) / max(side.size(position.groups).mean(), 1e-3)
            for swing, weight in zip(market.series[SWING][0, way], SWING_WEIGHTS, strict=True):
                lacking = market.variables(count, 0.0, swing * (unit.charge_mw + unit.discharge_mw))
                needed = factor * (swing * position[side.name] - lacking)
                for energy, backs in ((stored[:-1], True), (stored[1:], both)):
                    position.limit(needed + factor * backs * backing - sign * energy, upper=limit)
                market.earn(-weight * per_mwh * lacking)
        # Even if the signal stays at zero, the steady power of the present interval must fit.
        if self.live:
            kept = unit.retention_per_hour**market.dt * stored[:1]
            rates = [gain * position.inflow[:1] - drain * position.outflow[:1]]
            if market.net_losses:  # a phase's net power is charged or discharged: take the worse
                nets = [p.share[0] * (p.inflow[:1] - p.outflow[:1]) for p in position.phases]
                rates = [sum(r, Linear()) for r in product(*((gain * n, drain * n) for n in nets))]
            for rate in rates:
                market.require(1, kept + market.dt * rate, lower=unit.min_energy_mwh)
            market.require(1, kept + market.dt * rates[0], upper=unit.energy_mwh)

    def _weigh_risk(self, market: Market) -> None:
        """CVaR as in `engine.risk`, with the threshold committed for the whole window."""
        risk, own = self.case.risk, market.program()
        assert risk
        power = sum(each.unit.charge_mw + each.unit.discharge_mw for each in market.fleet)
        power += sum(rows.max() for key, rows in self.series.items() if _is_power(key))
        most = self.dearest * (power * market.dt * market.intervals + 1)
        most += self.dearest * sum(each.unit.energy_mwh for each in market.fleet)
        at = np.flatnonzero(own.c)
        profit = Linear([(0 * at, at, own.c[at])])
        threshold = market.commit(np.zeros(market.intervals, dtype=np.int64), 1, -most, most)
        shortfall = market.variables(1, 0.0, 2 * most)
        market.require(1, profit + shortfall - threshold, lower=0)
        tail = threshold - 1 / (1 - risk.cvar_level) * shortfall
        market.profit = (1 - risk.cvar_weight) * profit + risk.cvar_weight * tail

    def _bar_shedding(self, solved: list[Solved]) -> bool:
        """A bid is one net quantity, so it cannot make room by buying and selling at once."""
        found = False
        for days, x in solved:
            for position in days.market.fleet:
                if position["day_ahead_buy"]:
                    sold, buy = position["day_ahead_mw"].at(x), position["day_ahead_buy"].at(x)
                    self.buying[days.scenario, position.key] = sold < 0
                    found |= np.minimum(buy, sold + buy).max() > ROUNDING * position.unit.charge_mw
        return found

    def _bar_overlaps(self, solved: list[Solved]) -> bool:
        """Where a unit both buys and sells, allow only the larger. Say whether any did."""
        found = False
        for k, unit in enumerate(self.case.storage):
            charge, discharge = (
                np.array([d.market.fleet[k][name].at(x, self.grid.intervals) for d, x in solved])
                for name in ("charge_mw", "discharge_mw")
            )
            both = np.minimum(charge, discharge).max(axis=0) > ROUNDING * unit.discharge_mw
            selling = (discharge - charge).mean(axis=0) > 0
            for name, barred in (("charge_mw", both & selling), ("discharge_mw", both & ~selling)):
                if barred.any():
                    self.barred[k, name] = barred | self.barred.get((k, name), False)
            found |= both.any()
        return found


def _is_power(key: str) -> bool:
    return key.endswith((".power", ".available"))
