"""Seeded synthetic cases that reach the corners of the model. Every one has a schedule.

A seed draws a case's `Traits` and then its numbers. Keyword arguments pin traits, as in
`small_case(7, losses="net", sites=True)`; a dict named after a table of the case file is laid
over that table, as in `small_case(7, regulation={"min_score": 0.9})`.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.storage.case import Case

MARKETS = ("energy", "regulation", "reserve", "capacity")
Table = dict[str, Any]


@dataclass(frozen=True)
class Traits:
    start: date
    days: int
    units: int
    scenarios: int
    samples: int  # of the signal, in an interval
    markets: tuple[str, ...]
    impact: bool  # False makes every price impact zero
    negative_prices: bool
    power_mw: tuple[float, float]  # the range from which each unit's power is drawn
    duration_h: tuple[float, float]  # the same for its hours of storage
    timezone: str = "America/New_York"
    interval_minutes: int = 60
    soc_check: str = "interval"
    losses: str = "gross"
    score_scales: str = "mileage"
    settle_energy: bool = False
    period: str = "horizon"
    sites: bool = False
    two_offers: bool = False
    spikes: bool = False
    zero_profit: bool = False


def small_case(seed: int, **overrides: Any) -> Case:
    """A case with any of the model's features, small enough to solve with a variable a sample."""
    rng = np.random.default_rng([seed, 1])
    # Days, units and scenarios are never all two: the literal model's time is their product.
    days, units, scenarios = pick(
        rng,
        [(1, 1, 1), (2, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 1), (2, 1, 2), (1, 2, 2)],
    )
    traits = Traits(
        # An ordinary day, the turn of a month, and the two clock changes.
        start=date(2018, *pick(rng, [(2, 1), (1, 31), (1, 31), (3, 11), (11, 4)])),
        days=days,
        units=units,
        scenarios=scenarios,
        samples=pick(rng, [3, 4, 5] if days * units * scenarios > 2 else [3, 4, 5, 6, 8]),
        markets=some_markets(rng),
        impact=rng.random() < 0.6,
        negative_prices=rng.random() < 0.35,
        power_mw=(0.5, 20),
        duration_h=(0.1, 8),
        interval_minutes=pick(rng, [60, 30]) if days * units * scenarios == 1 else 60,
        soc_check=pick(rng, ["sample", "interval"]),
        losses=pick(rng, ["net", "gross"]),
        score_scales=pick(rng, ["both", "mileage"]),
        settle_energy=rng.random() < 0.5,
        period=pick(rng, ["horizon", "month"]),
        sites=rng.random() < 0.35,
        two_offers=rng.random() < 0.3,
    )
    return _case(rng, traits, overrides)


def sweep_case(seed: int, **overrides: Any) -> Case:
    """A case in the paper's variant whose scales strain a decomposition method."""
    rng = np.random.default_rng([seed, 2])
    power_mw = pick(rng, [0.01, 1000, *[_log_uniform(rng, 0.01, 1000)] * 4])
    traits = Traits(
        start=date(2018, *pick(rng, [(2, 1), (1, 30), (3, 10), (11, 3)])),
        days=int(rng.integers(2, 7)),
        units=int(rng.integers(1, 7)),
        scenarios=int(rng.integers(1, 4)),
        samples=12,
        markets=some_markets(rng),
        impact=rng.random() < 0.65,
        negative_prices=rng.random() < 0.3,
        power_mw=(0.01, 1000) if rng.random() < 0.3 else (power_mw, power_mw),
        duration_h=pick(rng, [(0.25, 100), (0.25, 100), (1, 8), (0.25, 0.25), (100, 100)]),
        period=pick(rng, ["horizon", "month"]),
        spikes=rng.random() < 0.3,
        zero_profit=rng.random() < 0.06,
    )
    return _case(rng, traits, overrides)


def pick(rng: np.random.Generator, options: list[Any]) -> Any:
    return options[rng.integers(len(options))]


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def some_markets(rng: np.random.Generator) -> tuple[str, ...]:
    chances = (0.85, 0.8, 0.5, 0.6)
    chosen = tuple(m for m, chance in zip(MARKETS, chances, strict=True) if rng.random() < chance)
    return chosen or ("energy",)


def _case(rng: np.random.Generator, traits: Traits, overrides: dict[str, Any]) -> Case:
    return Case(**Draw(rng, traits, overrides).tables())


class Draw:
    """The tables of one case."""

    def __init__(self, rng: np.random.Generator, traits: Traits, overrides: Table) -> None:
        self.laid_over = {key: value for key, value in overrides.items() if isinstance(value, dict)}
        traits = replace(traits, **{k: v for k, v in overrides.items() if k not in self.laid_over})
        self.rng, self.traits = rng, traits
        self.grid = Grid(traits.start, traits.days, traits.timezone, traits.interval_minutes)
        self.shape = (traits.scenarios, self.grid.intervals)
        self.power_mw = [_log_uniform(rng, *traits.power_mw) for _ in range(traits.units)]
        self.paid = 0.0 if traits.zero_profit else 1.0

    def tables(self) -> Table:
        traits, laid_over = self.traits, self.laid_over
        tables: Table = {
            "horizon": {
                "start": traits.start,
                "days": traits.days,
                "timezone": traits.timezone,
                "interval_minutes": traits.interval_minutes,
            },
            "model": {"soc_check": traits.soc_check, "losses": traits.losses},
            **{market: getattr(self, market)() for market in MARKETS if market in traits.markets},
        }
        for name, table in laid_over.items():
            if name in tables:
                tables[name] |= table
        units = [self.unit(index, tables.get("capacity")) for index in range(traits.units)]
        return tables | {"storage": [unit | laid_over.get("storage", {}) for unit in units]}

    def price(self, typical: float) -> Floats:
        """A price that is never negative, and now and then zero."""
        values = typical * self.rng.lognormal(0, 0.6, self.shape)
        return self.paid * values * (self.rng.random(self.shape) > 0.05)

    def impact(self, typical_price: float) -> float:
        """A slope at which the whole fleet would move the price by up to a half."""
        slope = typical_price * self.rng.uniform(0.01, 0.5) / sum(self.power_mw)
        return slope if self.traits.impact and self.rng.random() < 0.85 else 0.0

    def energy(self) -> Table:
        rng = self.rng
        price = 40 - 20 * np.cos(np.pi * (self.grid.clock - 4) / 12) + rng.normal(0, 12, self.shape)
        price = np.maximum(price, 1) * rng.lognormal(0, 0.25, (self.shape[0], 1))
        if self.traits.negative_prices:
            price -= rng.uniform(40, 200, self.shape) * (rng.random(self.shape) < 0.2)
        if self.traits.spikes:
            price.flat[rng.choice(price.size, 3, replace=False)] = 9000, 2500, 600
        if self.traits.zero_profit:
            # At any price but zero, energy absorbed for regulation could be sold.
            price[:] = pick(rng, [0.0, 0.0 if "regulation" in self.traits.markets else 30.0])
        return {"price": price, "impact": self.impact(40)}

    def signal(self) -> Floats:
        rng = self.rng
        noise = np.clip(rng.normal(0, 0.6, (*self.shape, self.traits.samples)), -1, 1)
        shapes = np.stack(
            [
                noise,
                noise * (rng.random(noise.shape) < 0.6),  # with zeros
                np.sign(noise),  # pegged
                np.abs(noise),
                -np.abs(noise),
                np.broadcast_to(noise[..., :1], noise.shape),  # flat
                np.zeros_like(noise),
            ]
        )
        if rng.random() < 0.2:
            kind = np.full(self.shape, rng.integers(len(shapes)))
        else:
            kind = rng.choice(len(shapes), self.shape, p=[0.6, 0.1, 0.06, 0.06, 0.06, 0.06, 0.06])
        return np.take_along_axis(shapes, kind[None, ..., None], axis=0)[0]

    def regulation(self) -> Table:
        sides = ("_up", "_down") if self.traits.two_offers else ("",)
        return {
            **{f"price{side}": self.price(25 / len(sides)) for side in sides},
            **{f"mileage_price{side}": self.price(pick(self.rng, [0, 2, 5])) for side in sides},
            "mileage_ratio": pick(self.rng, [1.0, self.rng.uniform(1, 4, self.shape)]),
            "signal": self.signal(),
            "impact": self.impact(25),
            "min_score": pick(self.rng, [0.0, 0.4, 0.4, 0.7, 0.7, 0.7, 1.0]),
            "score_scales": self.traits.score_scales,
            "settle_energy": self.traits.settle_energy,
        }

    def reserve(self) -> Table:
        return {
            "price": self.price(6),
            "impact": self.impact(6),
            "deployed": pick(self.rng, [0.0, 0.02, 0.2]),
            "duration_h": pick(self.rng, [0.0, 0.5, 1.0]),
        }

    def capacity(self) -> Table:
        rng, traits = self.rng, self.traits
        price = self.paid * traits.days * rng.uniform(20, 250)
        months = len({day.month for day in self.grid.dates})
        by_month = [price * rng.uniform(0.2, 1) for _ in range(months)]
        return {
            "price": by_month if traits.period == "month" else price,
            "period": traits.period,
            "impact": self.impact(price),
            "hours": pick(rng, [[14, 15, 16, 17], [14, 15, 16, 17], [0, 1, 7], [18, 22, 23]]),
            "duration_h": pick(rng, [1.0, 4.0]),
            "hold_h": pick(rng, [0.0, 1.0, 1.0, 4.0]),
            "deployed": pick(rng, [0.0, 0.05, 0.2]),
        }

    def unit(self, index: int, capacity: Table | None) -> Table:
        """A unit that can always move in a straight line from its first charge to its last.

        With an energy market, the move, the leak and the deployed capacity together need less
        than half of its power. With none it must be able to stand idle.
        """
        rng, power_mw = self.rng, self.power_mw[index]
        duration_h = _log_uniform(rng, *self.traits.duration_h)
        energy_mwh = power_mw * duration_h
        floor = pick(rng, [0.0, 0.0, 0.1, 0.2])
        initial = pick(rng, [0.5, 0.5, rng.uniform(0.3, 0.9), floor, 1.0])
        reach = 3 * self.traits.days / duration_h
        other = float(np.clip(rng.uniform(floor, 1), initial - reach, initial + reach))
        final = pick(rng, [initial, initial, other, "free"])
        leak = pick(rng, [0.0, 0.0, 0.001, min(0.02, 0.1 / duration_h)])
        trades = "energy" in self.traits.markets and not self.traits.zero_profit
        if not trades:
            final = "free" if final == "free" and not self.traits.zero_profit else initial
            leak = min(leak, 0.001) if final == "free" and initial >= 0.3 else 0.0
        unit = {
            "name": f"unit{index}",
            "charge_mw": power_mw * pick(rng, [1.0, 1.0, 0.6, 1.5]),
            "discharge_mw": power_mw,
            "energy_mwh": energy_mwh,
            "min_energy_mwh": floor * energy_mwh,
            "charge_efficiency": pick(rng, [1.0, 0.95, 0.95, rng.uniform(0.8, 1)]),
            "discharge_efficiency": pick(rng, [1.0, 0.95, 0.95, rng.uniform(0.8, 1)]),
            "retention_per_hour": 1 - leak,
            "wear_cost": pick(rng, [0.0, 0.5, rng.uniform(2, 10), rng.uniform(2, 25)]),
            "initial_soc": initial,
            "final_soc": final,
        }
        if capacity and trades and rng.random() < 0.25:
            lowest = initial if final == "free" else min(initial, final)
            spare_mwh = unit["discharge_efficiency"] * (lowest - floor) * energy_mwh
            hours = max(capacity["duration_h"], capacity["hold_h"])
            unit["capacity_mw"] = rng.uniform(0.2, 0.9) * min(0.4 * power_mw, spare_mwh / hours)
        if self.traits.sites and (index == 0 or rng.random() < 0.5):
            unit["site"] = self.site(power_mw)
        return unit

    def site(self, power_mw: float) -> Table:
        rng = self.rng
        site: Table = {"penalty": pick(rng, [5, 100, 1000]) / power_mw}
        signs = {"min_mw": -1, "max_mw": 1}
        for key in pick(rng, [list(signs), list(signs), ["min_mw"], ["max_mw"]]):
            limit_mw = signs[key] * power_mw * rng.uniform(0.1, 0.9, self.shape)
            site[key] = pick(rng, [float(limit_mw[0, 0]), limit_mw])
        return site
