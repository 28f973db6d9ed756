"""Capacity: sold once a period for every scenario, and on call in the capacity hours."""

import numpy as np

from decomp.audit.run import Part, Run
from decomp.audit.worst import Place


class Capacity(Part):
    revenues = ("capacity",)

    def __init__(self, run: Run) -> None:
        case = run.case
        self.fleet = run.scenario.schedule.read("capacity_mw", "period", "storage").values
        self.cap = self.fleet[:, run.index]
        if market := case.capacity:
            period = np.repeat(case.periods, np.diff(case.grid.day_edges))
            on_call = np.where(case.capacity_hours, self.cap[period], 0.0)
            run.highest_mw += on_call
            run.held_mwh += market.hold_h * on_call
            run.steady_out_mw += market.deployed * on_call

    def check(self, run: Run) -> None:
        case, unit, worst = run.case, run.unit, run.worst
        usable_mwh = unit.discharge_efficiency * (unit.energy_mwh - unit.min_energy_mwh)
        most = min(unit.discharge_mw, usable_mwh / case.capacity.duration_h) if case.capacity else 0
        _, first_days = np.unique(case.periods, return_index=True)
        for cap, day in zip(self.cap, first_days, strict=True):
            place = Place(None, unit.name, float(case.grid.midnights[day]))
            worst.between("capacity range", cap, 0, most, run.power, place)
            if case.capacity and unit.capacity_mw is not None:
                worst.limit("capacity already sold", abs(cap - unit.capacity_mw), run.power, place)

    def settle(self, run: Run) -> dict[str, float]:
        if (market := run.case.capacity) is None:
            return {}
        price = np.asarray(run.case.capacity_prices) - market.impact * self.fleet.sum(1)
        return {"capacity": float(price @ self.cap)}
