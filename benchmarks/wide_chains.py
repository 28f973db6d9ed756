"""Seeded synthetic chains with numbers from 1e-4 to 1e9, and their exact optima.

Each is a works that makes, buys, stores and sells a few goods. Its numbers are drawn with no
regard for one another, so a trifling price may meet a vast bound, or a penalty dwarf all else.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import inf

import numpy as np
import pyomo.environ as pyo

import decomp
from benchmarks.rational import Terms, maximise

METHODS = ("direct", "auto", "benders", "admm", "ls", "ipm")
ROUNDING = 1e-7  # as a share of the optimum


@dataclass
class Period:
    """Maximise `profit` over variables from 0 to `upper`, with each row's terms within limits."""

    upper: dict[str, float]
    profit: dict[str, float]
    rows: list[tuple[float, dict[str, float], float]]


class WideChain:
    """Odd seeds are minimised. Every third has squares, centred on the linear optimum."""

    def __init__(self, seed: int) -> None:
        self.seed, self.sign = seed, -1 if seed % 2 else 1
        rng = np.random.default_rng([seed, 3])
        self.periods, self.goods = int(rng.integers(2, 5)), range(rng.integers(1, 3))
        self.scenarios = [{0: 1.0}, {0: 0.25, 1: 0.75}][rng.integers(2)]
        self.shared = ["size"][: rng.integers(2)]
        self.stages = {
            place: self._draw(*place) for place in product(range(self.periods), self.scenarios)
        }
        self.best, self.optimum = self._solve_whole()

    def chain(self) -> decomp.Chain:
        return decomp.Chain(self._stage, self.periods, self.scenarios, [0] * len(self.goods))

    def faults(self, result: decomp.Result) -> list[str]:
        """What the result claims that is not so. Falling short of the gap is no false claim."""
        room, data = ROUNDING * max(abs(self.optimum), 1), result.dataset
        bounds = np.append(data["history_bound"], data.attrs["bound"])
        beaten = self.sign * (data.attrs["profit"] - self.optimum)
        found = {
            "a bound is beaten": (self.sign * (self.optimum - bounds) > room).any(),
            "the objective is out of reach": beaten > 10 * room,
            "it is called infeasible": result.status == "infeasible",
        }
        return [fault for fault, present in found.items() if present]

    def _draw(self, period: int, scenario: int) -> Period:
        rng = np.random.default_rng([self.seed, 4])  # the same works in every stage
        weather = np.random.default_rng([self.seed, 5, period, scenario])

        def number(low: int, high: int, varies: bool = False) -> float:
            value = 10 ** rng.uniform(low, high) * (weather.uniform(0.5, 1.5) if varies else 1)
            return float(f"{value:.2g}")

        def limit() -> float:
            return [number(-4, 9), 1e9, inf][rng.integers(3)]

        upper: dict[str, float] = {}
        profit: dict[str, float] = {}
        rows = []
        for k in self.goods:
            start, end, made, bought, sold, unmet, side = (
                f"{name}{k}" for name in ("start", "end", "made", "bought", "sold", "unmet", "side")
            )
            demand, cost = number(-3, 7, varies=True), number(-3, 4, varies=True)
            store = min(float(f"{number(-1, 2) * demand:.0e}"), 1e9)
            store = [store, store, number(-4, 9), 1e9][rng.integers(4)]
            upper |= {start: store, end: store, made: limit(), bought: limit(), unmet: inf}
            upper |= {sold: number(-4, 9), side: number(-4, 9)}
            profit |= {made: -number(-4, 5, varies=True), bought: -cost, end: -number(-4, 0) * cost}
            profit |= {sold: number(-1, 1, varies=True) * cost, side: number(-4, 2)}
            profit[unmet] = -[1e9, number(4, 9)][rng.integers(2)]
            balance = {start: 1, made: number(-4, 4), bought: 1, unmet: 1, sold: -1, end: -1}
            rows.append((demand, balance, demand))
            rows.append((min(number(-4, 2), upper[side]), {side: 1}, inf))
            if rng.random() < 0.5:
                rows.append((-inf, {side: number(-4, 4), made: -number(-4, 9)}, 1e6 * number(0, 3)))
            if self.shared:
                rows.append((-inf, {made: 1, "size": -number(-2, 4)}, 0))
        if self.shared:
            upper["size"], profit["size"] = number(-2, 9), -number(-4, 4)
        return Period(upper, profit, rows)

    def _key(self, name: str, period: int, scenario: int) -> Hashable:
        """The variable of the whole model."""
        if name.startswith("start"):
            return name.replace("start", "end"), period - 1, scenario
        return name if name == "size" else (name, period, scenario)

    def _solve_whole(self) -> tuple[Terms, float]:
        profit: Terms = {}
        rows: list[tuple[Terms, Fraction]] = []
        for (period, scenario), stage in self.stages.items():
            opening = {f"start{k}": 0.0 for k in self.goods if period == 0}
            bounds = [(-inf, {x: 1.0}, most) for x, most in (stage.upper | opening).items()]
            for low, terms, high in stage.rows + bounds:
                for sign, limit in ((1, high), (-1, -low)):
                    if limit < inf:
                        keyed = {self._key(x, period, scenario): a for x, a in terms.items()}
                        rows.append(
                            ({x: sign * Fraction(a) for x, a in keyed.items()}, Fraction(limit))
                        )
            for name, price in stage.profit.items():
                key = self._key(name, period, scenario)
                profit[key] = profit.get(key, 0) + Fraction(self.scenarios[scenario]) * Fraction(
                    price
                )
        best = maximise(profit, rows)
        return best, self.sign * float(sum(price * best[x] for x, price in profit.items()))

    def _stage(self, period: int, scenario: int) -> decomp.Stage:
        stage, m = self.stages[period, scenario], pyo.ConcreteModel()
        for name, most in stage.upper.items():
            m.add_component(name, pyo.Var(bounds=(0, most)))
        m.rows = pyo.ConstraintList()
        for low, terms, high in stage.rows:
            m.rows.add((low, sum(a * m.component(x) for x, a in terms.items()), high))
        profit = sum(price * m.component(x) for x, price in stage.profit.items())
        for name in (f"{name}{k}" for k in self.goods for name in ("made", "sold")):
            if self.seed % 3 == 0 and (best := float(self.best[self._key(name, period, scenario)])):
                profit -= abs(stage.profit[name]) / best * (m.component(name) - best) ** 2
        sense = pyo.maximize if self.sign > 0 else pyo.minimize
        m.objective = pyo.Objective(expr=self.sign * profit, sense=sense)
        start, end = ([m.component(f"{role}{k}") for k in self.goods] for role in ("start", "end"))
        return decomp.Stage(m, start, end, [m.component(name) for name in self.shared])
