"""Deferral: pay for the fleet's firm output, up to what is asked."""

from dataclasses import replace

import numpy as np

from decomp.audit.run import Run, UnitTerms


class Deferral(UnitTerms):
    def __init__(self, run: Run) -> None:
        if (table := run.case.deferral) is not None:
            self.given_mw = run.reported("deferral_mw")
            due = run.scenario.schedule.within(table.when, table.holidays)
            self.asked_mw = due * run.scenario.series("deferral.power_mw")

    def check(self, run: Run) -> None:
        if run.case.deferral is None:
            return
        over_mw = np.where(self.asked_mw > 0, self.given_mw - run.lowest_mw, abs(self.given_mw))
        run.worst.limit("deferral is firm", over_mw, run.power, run.place)
        if run.index == 0:
            total_mw = run.scenario.schedule.by_interval("deferral_mw")[run.scenario.index].sum(0)
            fleet = replace(run.power, size=sum(unit.discharge_mw for unit in run.case.storage))
            place = replace(run.place, storage=None)
            run.worst.limit("deferral power_mw", total_mw - self.asked_mw, fleet, place)

    def settle(self, run: Run) -> dict[str, float]:
        if (table := run.case.deferral) is None:
            return {}
        return {"deferral": table.price * run.case.grid.dt * float(self.given_mw.sum())}
