"""Reserve: power held back, of which a share is expected to be called."""

from decomp.audit.run import Part, Run


class Reserve(Part):
    revenues = ("reserve",)

    def __init__(self, run: Run) -> None:
        self.res = run.reported("reserve_mw")
        run.highest_mw += self.res
        if market := run.case.reserves.get("reserve"):
            run.held_mwh += market.duration_h * self.res
            run.called_out_mw += market.deployed * self.res

    def check(self, run: Run) -> None:
        most = run.unit.charge_mw + run.unit.discharge_mw
        run.check_range("reserve range", self.res, most if run.case.reserve else 0)

    def settle(self, run: Run) -> dict[str, float]:
        if (market := run.case.reserves.get("reserve")) is None:
            return {}
        drop = market.impact * run.scenario.fleet("reserve_mw")
        return {"reserve": run.usd(run.scenario.series("reserve.price") - drop, self.res)}
