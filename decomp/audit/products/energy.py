"""Energy bought and sold, at one power throughout each interval."""

import numpy as np

from decomp.audit.run import Part, Run
from decomp.audit.worst import SHARE


class Energy(Part):
    revenues = ("energy",)

    def __init__(self, run: Run) -> None:
        self.chg, self.dis = run.reported("charge_mw"), run.reported("discharge_mw")
        run.highest_mw += self.dis - self.chg
        run.lowest_mw += self.dis - self.chg
        run.steady_in_mw += self.chg
        run.steady_out_mw += self.dis
        run.both_ways_mw += np.minimum(self.dis, self.chg)

    def check(self, run: Run) -> None:
        pc, pd = run.unit.charge_mw, run.unit.discharge_mw
        run.check_range("charge range", self.chg, pc if run.case.energy else 0)
        run.check_range("discharge range", self.dis, pd if run.case.energy else 0)
        busy = self.dis / pd + self.chg / pc
        run.worst.limit("charge and discharge together", busy - 1, SHARE, run.place)

    def settle(self, run: Run) -> dict[str, float]:
        if (market := run.case.energy) is None:
            return {}
        sold_mw = run.scenario.fleet("discharge_mw") - run.scenario.fleet("charge_mw")
        price = run.scenario.series("energy.price") - market.impact * sold_mw
        return {"energy": run.usd(price, self.dis - self.chg)}
