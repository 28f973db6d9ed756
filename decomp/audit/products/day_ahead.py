"""The day-ahead position: a point of the offer curve, and a schedule that the unit could run."""

from dataclasses import replace

import numpy as np

from decomp.audit.findings import SHARE
from decomp.audit.run import Run, UnitTerms, blocks
from decomp.base.arrays import Floats, Ints, sum_by


class DayAhead(UnitTerms):
    def __init__(self, run: Run) -> None:
        self.traded = bool(run.meter.day_ahead) or "day_ahead_mw" in run.scenario.schedule
        if not self.traded:
            return
        self.pos = run.reported("day_ahead_mw")
        curves = run.scenario.schedule.read("day_ahead_offer_mw", "storage", "step", "time")
        self.curve = curves.values[run.index]
        run.highest_ahead_mw += self.pos
        run.lowest_ahead_mw += self.pos
        run.scenario.sell(run.meter.day_ahead, self.pos)

    def check(self, run: Run) -> None:
        if (market := run.meter.day_ahead) is None:
            for mw in (self.pos, *self.curve) if self.traded else ():
                run.check_range("day-ahead with no market", mw, 0)
            return
        step = _step(run, run.scenario.series(market.price))
        off_mw = np.abs(self.pos - self.curve[step, np.arange(len(step))])
        run.worst.limit("day-ahead position on its curve", off_mw, run.power, run.place)
        if run.scenario.index == 0:
            self._check_curve(run, run.case.by_scenario(market.price))
        run.check_headroom("day-ahead ", run.highest_ahead_mw, run.lowest_ahead_mw)
        self._check_schedule(run)

    def settle(self, run: Run) -> dict[str, float]:
        market = run.meter.day_ahead
        return {"day_ahead": run.scenario.paid(market, self.pos)} if market else {}

    def _check_curve(self, run: Run, prices: Floats) -> None:
        worst, power, place = run.worst, run.power, replace(run.place, scenario=None)
        steps, t = np.arange(len(self.curve)), np.arange(self.curve.shape[1])
        reached = np.zeros(self.curve.shape, bool)
        for price in prices:
            reached[_step(run, price), t] = True
        for step, mw in enumerate(self.curve):
            run.check_blocks("day-ahead", run.case.day_ahead, mw, place)
            if step:
                worst.limit("offer curve rises", self.curve[step - 1] - mw, power, place)
            nearest = np.where(reached, np.abs(steps - step)[:, None], np.inf).argmin(0)
            worst.figure("day_ahead_offer_mw", mw - self.curve[nearest, t], power, place)

    def _check_schedule(self, run: Run) -> None:
        """The result gives only `sell - buy`. Take the least of both that keeps within Emax."""
        unit, grid, worst, energy, place = run.unit, run.case.grid, run.worst, run.energy, run.place
        pc, pd = unit.charge_mw, unit.discharge_mw
        ec, ed = unit.charge_efficiency, unit.discharge_efficiency
        sell, buy = np.maximum(self.pos, 0), np.maximum(-self.pos, 0)
        idle = run.available - sell / pd - buy / pc
        worst.limit("day-ahead range", -idle, SHARE, place)

        # Selling and buying at once loses energy, which is the only way to make room.
        loss_h, first_mwh = grid.dt * (1 / ed - ec), unit.initial_soc * unit.energy_mwh
        most_lost_mwh = loss_h * np.maximum(idle, 0) / (1 / pd + 1 / pc)
        full_mwh = unit.energy_mwh * (1 + worst.tolerance / 2)  # rounding needs no room made
        level_mwh, short_mwh = run.zeros(), run.zeros()
        for t in map(grid.day, range(grid.days)):
            kept_mwh = first_mwh + grid.dt * (ec * buy[t] - sell[t] / ed).cumsum()
            lost_mwh = least_losses(kept_mwh - full_mwh, most_lost_mwh[t])
            level_mwh[t] = kept_mwh - lost_mwh
            short_mwh[t.stop - 1] = first_mwh - level_mwh[t.stop - 1]
            if loss_h:
                sell[t] += np.diff(lost_mwh, prepend=0.0) / loss_h
        limits = unit.min_energy_mwh, unit.energy_mwh
        worst.between("day-ahead stored energy", level_mwh, *limits, energy, place)
        worst.limit("day-ahead final charge", short_mwh, energy, place)
        drawn_mwh, cycles = grid.dt * sell / ed, unit.max_cycles_per_day
        run.check_cycles("day-ahead cycles", drawn_mwh, grid.day_edges[:-1], cycles)


def least_losses(needed: Floats, most: Floats) -> Floats:
    """The least running total that reaches `needed`, if each step adds from 0 to `most`.

    Where it cannot be reached, the total is as high as it can be.
    """
    possible = most.cumsum()
    # A total that is needed later may call for an early start.
    in_time = possible + np.maximum.accumulate((needed - possible)[::-1])[::-1]
    return np.minimum(np.maximum.accumulate(np.maximum(in_time, 0)), possible)


def _step(run: Run, price: Floats) -> Ints:
    """The step of the curve that clears in each interval. A tie takes the higher one."""
    table = run.case.day_ahead
    block = blocks(run.case.grid, table)
    mean = (sum_by(block, price) / np.bincount(block))[block]
    return np.searchsorted(table.offer_prices if table else [], mean + 1e-9, side="right")
