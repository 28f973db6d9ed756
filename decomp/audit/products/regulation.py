"""Regulation: one offer, or one up and one down, that follows a signal and is paid by its score."""

import numpy as np

from decomp.audit.run import Part, Run
from decomp.audit.schedule import Samples
from decomp.audit.worst import SHARE
from decomp.base.arrays import Floats


class Regulation(Part):
    revenues = ("regulation", "mileage", "regulation_energy")
    columns = ("regulation_mw",)

    def __init__(self, run: Run) -> None:
        self.two = run.case.regulation is not None and run.case.regulation.price is None
        offers = ("_up", "_down") if self.two else ("",)  # as suffixes of prices and results
        self.reg = {offer: run.reported(f"regulation{offer}_mw") for offer in offers}
        self.score = {offer: run.reported(f"score{offer}") for offer in ("", *offers)}
        self.up, self.down = self.reg[offers[0]], self.reg[offers[-1]]
        self.size = {offer: run.zeros() for offer in offers}  # mean|r|
        self.miss_mw = {offer: run.zeros() for offer in offers}  # mean|reg * r - Q|
        self.delivered_mw = run.zeros()  # mean(Q)
        run.highest_mw += self.up
        run.lowest_mw -= self.down

    def replay(self, run: Run, day: Samples) -> None:
        t, place, delivered, worst = day.t, day.place, day.columns["regulation_mw"], run.worst
        signal = np.zeros(delivered.shape)
        if run.case.regulation:
            signal = run.scenario.series("regulation.signal")[t]
        up = signal >= 0
        offered = np.where(up, self.up[t, None], self.down[t, None])
        against_signal = np.where(up, -delivered, delivered)
        worst.limit("regulation follows the signal's sign", against_signal, run.power, place)
        worst.limit("regulation within its offer", np.abs(delivered) - offered, run.power, place)
        error = np.abs(offered * signal - delivered)
        for offer, own in ({"_up": up, "_down": ~up} if self.two else {"": up | ~up}).items():
            self.size[offer][t] = np.abs(signal * own).mean(1)
            self.miss_mw[offer][t] = (error * own).mean(1)
        self.delivered_mw[t] = delivered.mean(1)
        day.response_mw += delivered

    def check(self, run: Run) -> None:
        market, worst, power, place = run.case.regulation, run.worst, run.power, run.place
        pc, pd = run.unit.charge_mw, run.unit.discharge_mw
        most = pc + pd if self.two else min(pc, pd)
        for offer, reg in self.reg.items():
            run.check_range("regulation range", reg, most if market else 0)
            allowed_mw = (1 - (market.min_score if market else 0)) * reg * self.size[offer]
            worst.limit("minimum score", self.miss_mw[offer] - allowed_mw, power, place)
            # Compared as the megawatts that earn pay: the score of a tiny offer is mostly rounding.
            lost = 1 - self.score[offer]
            error_mw = np.where(reg > 0, lost * reg - self._unearned_mw(offer), lost * power.size)
            worst.figure(f"score{offer}", error_mw, power, place)
        if self.two:
            mean_mw = (self.up + self.down) / 2
            worst.figure("regulation_mw", run.reported("regulation_mw") - mean_mw, power, place)
            size = self.size["_up"] + self.size["_down"]
            weighted = sum(self.size[offer] * self.score[offer] for offer in self.reg)
            score = np.divide(weighted, size, out=np.ones_like(size), where=size > 0)
            worst.figure("score", self.score[""] - score, SHARE, place)

    def settle(self, run: Run) -> dict[str, float]:
        if (market := run.case.regulation) is None:
            return {}
        series, usd = run.scenario.series, dict.fromkeys(self.revenues, 0.0)
        for offer, reg in self.reg.items():
            price, unearned_mw = series(f"regulation.price{offer}"), self._unearned_mw(offer)
            drop = market.impact * run.scenario.fleet(f"regulation{offer}_mw")
            usd["regulation"] += run.usd(price - drop, reg)
            if market.score_scales == "both":
                usd["regulation"] -= run.usd(price, unearned_mw)
            price = series(f"regulation.mileage_price{offer}") * series("regulation.mileage_ratio")
            usd["mileage"] += run.usd(price, reg - unearned_mw)
        if market.settle_energy and run.case.energy:
            usd["regulation_energy"] = run.usd(series("energy.price"), self.delivered_mw)
        return usd

    def _unearned_mw(self, offer: str) -> Floats:
        """miss / size: the part of the offer that its score takes away."""
        size = self.size[offer]
        return np.divide(self.miss_mw[offer], size, out=np.zeros_like(size), where=size > 0)
