"""Energy bought and sold, at one power throughout each interval."""

import numpy as np

from decomp.audit.findings import SHARE
from decomp.audit.run import Run, UnitTerms


class Energy(UnitTerms):
    def __init__(self, run: Run) -> None:
        self.chg, self.dis = run.reported("charge_mw"), run.reported("discharge_mw")
        run.highest_mw += self.dis - self.chg
        run.lowest_mw += self.dis - self.chg
        run.steady_in_mw += self.chg
        run.steady_out_mw += self.dis
        run.both_ways_mw += np.minimum(self.dis, self.chg)
        # What was sold day-ahead is delivered, but not paid for again.
        ahead_mw = run.reported("day_ahead_mw") if run.meter.day_ahead else 0.0
        self.sold_mw = self.dis - self.chg - ahead_mw
        run.scenario.sell(run.meter.energy, self.sold_mw)

    def check(self, run: Run) -> None:
        pc, pd, worst = run.unit.charge_mw, run.unit.discharge_mw, run.worst
        run.check_range("charge range", self.chg, pc if run.meter.energy else 0)
        run.check_range("discharge range", self.dis, pd if run.meter.energy else 0)
        busy = self.dis / pd + self.chg / pc
        worst.limit("charge and discharge together", busy - run.available, SHARE, run.place)
        if run.case.model.exclusive:
            worst.limit("exclusive", np.minimum(self.dis, self.chg), run.power, run.place)
        for name in ("charge_mw", "discharge_mw"):
            each_mw = run.scenario.schedule.by_interval(name)[:, run.index]
            run.check_committed("energy", run.case.energy, each_mw, run.place)

    def settle(self, run: Run) -> dict[str, float]:
        return {"energy": run.scenario.paid(run.meter.energy, self.sold_mw)}
