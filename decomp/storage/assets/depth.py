"""Wear that grows with the depth of a cycle.

After Xu, Zhao, Zheng, Litvinov and Kirschen, "Factoring the Cycle Aging Cost of Batteries
Participating in Electricity Markets". Their bands are stores of their own, and it is always best to
charge and draw the cheapest first. So the bands up to each depth act as one window of that height,
which the stored energy drags along, and each step in price is paid on how far its window falls.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Floats
from decomp.inputs.fields import fraction, is_array, listed, non_negative
from decomp.inputs.grid import Grid
from decomp.storage.market import Entry, Position, Unit

Bands = tuple[tuple[float, float], ...]  # the depth at which each begins, and its price


def read_bands(given: Any) -> Bands:
    pairs = listed(given)
    if not 1 <= len(pairs) <= limits.TIERS or not all(is_array(p) and len(p) == 2 for p in pairs):
        raise ValueError(
            f"give 1 to {limits.TIERS} pairs of a depth and a price, as in [[0, 2], [0.5, 10]]."
        )
    bands = tuple((fraction(depth), non_negative(price)) for depth, price in pairs)
    if bands[0][0] != 0 or bands[-1][0] == 1 or any(a[0] >= b[0] for a, b in pairwise(bands)):
        raise ValueError("each depth is where a band begins. Start at 0, and rise to below 1.")
    if any(a[1] > b[1] for a, b in pairwise(bands)):
        raise ValueError("a deeper band costs less than the one before. Give prices that rise.")
    return bands


@dataclass(frozen=True)
class DepthWear:
    unit: Unit
    bands: Bands

    @property
    def windows(self) -> list[tuple[float, float]]:
        """The height of each in MWh, and its step in price."""
        usable = self.unit.energy_mwh - self.unit.min_energy_mwh
        return [(b[0] * usable, b[1] - a[1]) for a, b in pairwise(self.bands) if b[1] > a[1]]

    def enter(self, position: Position) -> None:
        market, unit, start = position.market, self.unit, position.market.start
        self._pay(position, self.bands[0][1], position.drawn)
        so_far = start.history(f"{position.key}.energy_mwh") if start else np.empty(0)
        first = start.stored_mwh[position.index] if start and not len(so_far) else self._initial
        last = market.midnights[1:] - 1
        for k, (height, step) in enumerate(self.windows):
            low, high = unit.min_energy_mwh, unit.energy_mwh - height
            opening = np.clip(self._bottoms(np.append(first, so_far), height)[-1], low, high)
            table = np.array([[low], [opening], [high]]).repeat(market.grid.days + 1, axis=1)
            table[:, 0] = opening
            state, bottom = market.carry(table), position.decide(f"bottom.{k}", high, low)
            position.limit(position.closing_mwh - bottom, 0.0, height)
            fall = position.decide(f"fall.{k}", high - low)
            position.limit(fall + bottom - market.before(bottom, state.starts), lower=0)
            # A day may hand on any level if it pays for the fall, so that all links are feasible.
            late = position.decide(f"late_fall.{k}", high - low, per="day")
            market.require(len(last), late + state.ends - bottom[last], lower=0)
            self._pay(position, step, fall + late.sum_by(last))

    def settle(self, position: Position, x: Floats) -> None:
        stored, span = position.market.book.done[f"{position.key}.energy_mwh"], position.market.span
        for k, (height, _) in enumerate(self.windows):
            bottoms = self._bottoms(np.append(self._initial, stored), height)
            x[position[f"bottom.{k}"].columns] = bottoms[1:][span]
            x[position[f"fall.{k}"].columns] = np.maximum(-np.diff(bottoms), 0)[span]

    def by_day(self, stored: Floats, cycles: Floats, grid: Grid) -> Floats:
        """The cost of a whole horizon, from each interval's energy and each day's cycles."""
        path, usd = np.append(self._initial, stored), np.zeros(len(stored))
        for height, step in self.windows:
            usd += step * np.maximum(-np.diff(self._bottoms(path, height)), 0)
        drawn = cycles * (self.unit.energy_mwh - self.unit.min_energy_mwh)
        return self.bands[0][1] * drawn + np.add.reduceat(usd, grid.day_edges[:-1])

    @property
    def _initial(self) -> float:
        return self.unit.initial_soc * self.unit.energy_mwh

    def _bottoms(self, stored: Floats, height: float) -> Floats:
        """The window's lower edge after each level of energy. It begins as low as it can.

        Each level clips the edge to a range. Two clips compose to one, so this is a prefix scan.
        """
        ranges, lag = np.array([stored - height, stored]), 1
        ranges[0, 0] = max(ranges[0, 0], self.unit.min_energy_mwh)
        while lag < len(stored):
            ranges[:, lag:] = ranges[:, :-lag].clip(*ranges[:, lag:])
            lag *= 2
        return ranges[0]

    @staticmethod
    def _pay(position: Position, price: float, mwh: Any) -> None:
        position.market.earn(-price * mwh)
        position.accounts.append(Entry("depth_wear", mwh, -price))
