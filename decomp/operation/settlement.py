"""Pay and score what a run really did, by putting it into the model's own accounts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from decomp.base.arrays import Floats
from decomp.operation.delivery import WAYS
from decomp.operation.offers import Offer, offers_of
from decomp.operation.record import Record
from decomp.operation.variant import Variant, changed
from decomp.storage.assets import Storage
from decomp.storage.assets.connection import SIGNS
from decomp.storage.case import Case
from decomp.storage.daily import by_day, context
from decomp.storage.days import Days
from decomp.storage.market import Market, Position
from decomp.storage.schedule import Schedule, read_schedule, streams

DAYS_AT_ONCE = 31
NOTICED = 1e-6  # a limit counts as broken when it is passed by this share of the unit's size


@dataclass(eq=False)
class Settlement:
    """`case` has the days that were run. They begin at the interval `first` of the record."""

    case: Case
    record: Record
    first: int = 0

    @cached_property
    def done(self) -> dict[str, Floats]:
        """The record's own days, with firm load served and the day-ahead offers cleared."""
        case, span = self.case, slice(self.first, self.first + self.case.grid.intervals)
        done = {key: values[span] for key, values in self.record.done.items()}
        for key, load in case.loads.items():
            done[f"{key}.shed_mw"] = done[f"{key}.shed_mw"] * (load.lost_load_cost is not None)
        for key, generator in case.generators.items():
            if not generator.curtailable:
                done[f"{key}.generation_mw"] = case.series(f"{key}.available")
        for offer, curve in self.offered.items():
            if offer.price:
                steps = offer.terms.steps(case.series(offer.price), offer.blocks(case.grid))
                done |= self._position(offer, curve[np.arange(len(steps)), steps])
        return done

    @cached_property
    def offered(self) -> dict[Offer, Floats]:
        """What was promised in advance, by interval and step."""
        span, offered = (
            slice(self.first, self.first + self.case.grid.intervals),
            self.record.offered,
        )
        return {o: offered[o.key][span] for o in offers_of(self.case) if o.key in offered}

    def _position(self, offer: Offer, sold: Floats) -> dict[str, Floats]:
        """A cleared position, and the schedule that it would be from each day's true energy."""
        unit, grid, at = self.case.storage[offer.unit], self.case.grid, f"storage.{offer.unit}."
        buy, opening = np.maximum(-sold, 0), self.energy(offer.unit)[grid.day_edges[:-1]]
        gained = grid.dt * (unit.charge_efficiency * buy - (sold + buy) / unit.discharge_efficiency)
        stored = np.concatenate(
            [opening[d] + gained[grid.day(d)].cumsum() for d in range(grid.days)]
        )
        found = {"mw": sold, "buy": buy, "stored": stored, "opening": opening}
        return {f"{at}day_ahead_{name}": values for name, values in found.items()}

    def energy(self, unit: int) -> Floats:
        """As each interval begins, and at the end."""
        own = self.case.storage[unit]
        stored = self.record.done[f"storage.{unit}.energy_mwh"][self.first :]
        return np.append(own.initial_soc * own.energy_mwh, stored[: self.case.grid.intervals])

    @property
    def unbacked(self) -> dict[str, Floats]:
        """The capacity that was due and not backed, as series of a `Variant`."""
        return {key: mw[None] for key, mw in self.done.items() if key.endswith(".unbacked_mw")}

    def point(self, market: Market) -> Floats:
        """The run as values of a market's variables. Those within an interval are NaN."""
        x, span = np.full(market.width, np.nan), market.span
        for ledger in (*market.fleet, *market.plant.values()):
            for name, (variables, per) in ledger.decisions.items():
                if (values := self.done.get(f"{ledger.key}.{name}")) is not None:
                    x[variables.columns] = values[market.days if per == "day" else span]
        for k, position in enumerate(market.fleet):
            opens = np.append(position.groups.segments[0] % position.groups.samples == 0, True)
            x[position["stored"].columns[opens]] = self.energy(k)[span.start : span.stop + 1]
            x[position["capacity_mw"].columns] = position.unit.capacity_mw or 0.0
        return x

    @cached_property
    def stages(self) -> list[tuple[Days, Floats]]:
        """The actual days, with a group for each sign of the signal, and the run in their terms."""
        case = self.case
        model = case.model.model_copy(update={"soc_check": "interval", "exclusive": False})
        products = changed(case.products, "regulation", min_score=0.0)  # a score may be any
        actual, stages = Variant(case, self.unbacked, products=products, model=model), []
        for days in _chunks(case):
            stage = replace(Days.of(actual, days, 0), chords=False)
            x, program = self.point(market := stage.market), stage.program
            x = np.where(np.isnan(x), np.clip(0, program.lower, program.upper), x)
            for position in market.fleet:
                for name in filter(
                    position.decisions.__contains__, ("short", "cancel", "cancel_down")
                ):
                    x[position[name].columns] = self._by_group(position, name.partition("_")[0])
            stages.append((stage, stage.tidied(x)))
        return stages

    def _by_group(self, position: Position, name: str) -> Floats:
        groups, none = position.groups, np.zeros(self.case.grid.intervals)
        means = np.array([self.done.get(f"{position.key}.{name}.{way}", none) for way in WAYS])
        return means[groups.up * 1, position.market.span.start + groups.interval] / groups.share

    @cached_property
    def money(self) -> Floats:
        """By day, unit and stream. Costs are negative, and the plant comes after the units."""
        return np.concatenate([money_of(days, x) for days, x in self.stages])

    def schedules(self) -> list[Schedule]:
        """The offers as they were made, and their scores as if all that was unbacked was missed."""
        return [self._schedule(days, x) for days, x in self.stages]

    def _schedule(self, days: Days, done: Floats) -> Schedule:
        market, x = days.market, done.copy()
        for offer, mw in self.offered.items():
            if not offer.price:
                x[market.fleet[offer.unit][offer.name].columns] = mw[market.span, 0]
        for position in market.fleet:
            if short := position["short"]:
                unbacked = position.offered.at(x) - position.offered.at(done)
                x[short.columns] += unbacked * abs(position.groups.means)
        # A unit's own variables are the record's, and not the model's.
        ledgers = [
            (ledger, [part for part in parts if not isinstance(part, Storage)])
            for ledger, parts in days.ledgers()
        ]
        schedule, money = read_schedule(days.case, 0, market, ledgers, x), self.money[days.days]
        schedule.series.update(context(days.case, market, done, money.sum(axis=2).T))
        if market.plant:
            meters = [meter.flow.at(done, market.intervals) for meter in market.meters.values()]
            schedule.series["meter_mw"] = np.array(meters)
        for name in ("energy_mwh", "wasted_mwh"):
            own = [self.done[f"{position.key}.{name}"][market.span] for position in market.fleet]
            schedule.series[name] = np.array(own)
        signs = np.repeat([1, -1], [*map(len, streams(self.case))])
        return replace(schedule, money=signs * money.sum(axis=0) + 0.0)

    @cached_property
    def least_score(self) -> float:
        """Of the regulation that was backed."""
        scores, regulation = [1.0], self.case.regulation
        assert regulation
        for days, x in self.stages:
            for position in days.market.fleet:
                groups, missed = position.groups, position["short"].at(x)
                for side in regulation.offers(days.market.series):
                    asked = position[side.name].at(x) * side.size(groups)
                    miss = groups.per_interval(side.follows(groups) * missed)
                    scores.append(1 - (miss[asked > 0] / asked[asked > 0]).max(initial=0))
        return max(min(scores), 0.0)

    def cycles(self, unit: int) -> Floats:
        """By day."""
        own, drawn = self.case.storage[unit], self.done[f"storage.{unit}.drawn_mwh"]
        usable = own.energy_mwh - own.min_energy_mwh
        return np.add.reduceat(drawn, self.case.grid.day_edges[:-1]) / usable

    def broken(self) -> dict[str, float]:
        """By key, the most by which the run passed a limit of the case, in that key's units."""
        worst: dict[str, float] = defaultdict(float)
        for key, amounts, size in self._excesses():
            if (most := float(np.max(amounts))) > NOTICED * size:
                worst[key] = max(worst[key], most)
        return dict(worst)

    def _excesses(self) -> Iterator[tuple[str, Floats | float, float]]:
        case = self.case
        if case.regulation:
            yield "regulation.min_score", case.regulation.min_score - self.least_score, 1
        for k, unit in enumerate(case.storage):
            at, energy, cycles = f"storage.{k}.", self.energy(k), self.cycles(k)
            yield f"{at}min_energy_mwh", unit.min_energy_mwh - energy, unit.energy_mwh
            if unit.final_soc != "free":
                yield f"{at}final_soc", abs(energy[-1] / unit.energy_mwh - unit.final_soc), 1
            for key, used in (("max_cycles_per_day", cycles), ("max_cycles", cycles.sum())):
                if (most := getattr(unit, key)) is not None:
                    yield at + key, used - most, 1
        for days, x in self.stages:
            program = days.program
            for position in days.market.fleet:
                size, schedule = position.unit.energy_mwh, position["day_ahead_stored"].columns
                beyond = np.maximum(program.lower - x, x - program.upper)[schedule]
                yield f"{position.key}.day_ahead_mwh", beyond.max(initial=0), size
                for rows in filter(None, position.closing):
                    yield f"{position.key}.duration_mwh", program.violations(x)[rows], size
            for meter in days.market.meters.values():
                for way, sign in SIGNS.items():
                    if (most := meter.series(f"{way}_mw")) is not None:
                        yield f"{meter.key}.{way}_mw", meter.called(sign).at(x) - most, 1


def money_of(days: Days, x: Floats) -> Floats:
    """A stage's part of `Settlement.money`."""
    names, units = sum(streams(days.case), ()), len(days.market.fleet)
    money = np.zeros((len(days.days), units + 1, len(names)))
    for k, (ledger, _) in enumerate(days.ledgers()):
        for entry in ledger.accounts:
            stream = names.index(entry.stream)
            money[:, min(k, units), stream] += by_day(days.market, entry.amounts(x))
    return money


def _chunks(case: Case) -> Iterator[range]:
    for period in np.unique(case.periods):
        days = np.flatnonzero(case.periods == period)
        for first in range(days[0], days[-1] + 1, DAYS_AT_ONCE):
            yield range(first, min(first + DAYS_AT_ONCE, days[-1] + 1))
