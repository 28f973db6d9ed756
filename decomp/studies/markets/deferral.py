"""What deferral adds, and the least price at which all of it is delivered.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", section 4.6.1.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

import pandas as pd

from decomp.base.errors import InputError
from decomp.storage.case import Case
from decomp.storage.market import Market
from decomp.storage.products.deferral import Deferral
from decomp.storage.restricted import Amended, leave_ties
from decomp.studies.drawing import ZERO, panels
from decomp.studies.metrics import profit
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import study
from decomp.studies.study import Figure, Study

STEPS = 40
ROUNDING = 1e-7


class Trial(NamedTuple):
    price_usd_per_mwh: float
    profit_usd: float
    delivered_percent: float
    paid_mwh: float  # delivered less drawn
    error_usd: float  # how far the optimum may lie above the profit


@study("What deferral adds to profit, and the least price at which all of it is delivered.")
def deferral(case: Case, **options: Unpack[RunOptions]) -> Study:
    """The case without its [deferral], with it, and at the prices that lead to the least one.

    Returns:
        A study with the profit and the share delivered at each price that was tried.

    Example:
        >>> asked = case.replace(deferral={"power_mw": 1, "hours": [3], "price": 50})
        >>> studies.deferral(asked).summary["delivered_percent"]
        100.0
    """
    if (terms := case.deferral) is None:
        raise InputError("The case has no deferral to value. Add a [deferral] table.")
    asked = terms.due(case.grid) * case.by_scenario("deferral.power_mw")
    asked_mwh = case.grid.dt * float((case.probabilities * asked.sum(axis=1)).sum())
    if not asked_mwh:
        raise InputError.at(
            "deferral", "nothing is asked in the horizon. Check power_mw and its times."
        )
    notes = ["Profits are expected ones: [risk] is set aside."] * bool(case.risk)
    case = case.replace(risk=None)
    aim = ROUNDING if case.samples <= 2 else math.inf  # a signal makes such precision slow

    def main(solver: VariantSolver) -> Study:
        solver, trials = replace(solver, accepts_feasible=True), dict[float, Trial]()

        def at(price: float) -> Trial:
            if price not in trials:
                priced = Amended(case.replace(deferral={"price": price}), leave_ties)
                result = solver.require(priced, f"the case at a price of {price:,.6g}", aim)
                given = case.grid.dt * result.dataset["deferral_mw"].sum("storage").to_numpy()
                paid, delivered = (case.probabilities @ x.sum(1) for x in (given, given.clip(0)))
                share, error = 100 * delivered / asked_mwh, (result.bound or 0) - profit(result)
                trials[price] = Trial(price, profit(result), round(float(share), 4), paid, error)
            return trials[price]

        offered, unpaid = at(terms.price), at(0.0)
        forced = Amended(case.replace(deferral={"price": 0.0}), partial(_deliver_all, terms))
        full, trial = profit(solver.attempt(forced, "full delivery", aim)), unpaid
        # Profit is convex in the price, and joins the line of full delivery at the least price.
        # Where a tangent meets that line is a higher price, but not beyond the least.
        for _ in range(STEPS):
            ahead = trial.profit_usd - full - trial.price_usd_per_mwh * asked_mwh
            missing = asked_mwh - trial.paid_mwh
            noise = trial.error_usd + ROUNDING * max(abs(full), 1)
            if not ahead > noise or missing <= ROUNDING * asked_mwh:
                break
            trial = at(trial.price_usd_per_mwh + ahead / missing)
        least = math.nan if math.isnan(full) else float(f"{trial.price_usd_per_mwh:.6g}")
        if not math.isnan(least):
            trials[trial.price_usd_per_mwh] = trial._replace(delivered_percent=100.0)

        summary = {
            "profit_without_usd": round(unpaid.profit_usd, 2),
            "profit_with_usd": round(offered.profit_usd, 2),
            "asked_mwh": asked_mwh,
            "delivered_percent": offered.delivered_percent,
            "least_price_usd_per_mwh": least,
            "utility_saving_usd": round((terms.price - least) * asked_mwh, 2),
        }
        notes.append(
            "No price delivers all that is asked: no schedule does. Check the fleet's power and "
            "energy, the limits on it, and that it has a market in which to charge."
            if math.isnan(least)
            else "At the least price, delivering all earns the owner as much as any other "
            "schedule. The utility's saving is on all that is asked, against the case's price."
        )
        gap = max(each.error_usd / max(abs(each.profit_usd), 1) for each in trials.values())
        if gap > solver.gap:
            notes.append(f"Integers left a gap of up to {gap:.1e}, so the figures are estimates.")
        table = pd.DataFrame(sorted(trials.values())).iloc[:, :3]
        return Study("deferral", summary, {"prices": table}, tuple(notes), draw)

    return Runner(**options).run(main, case, solves=8)


def _deliver_all(terms: Deferral, market: Market) -> None:
    leave_ties(market)
    first, *others = (position["deferral_mw"] for position in market.fleet)
    market.require(market.intervals, sum(others, first), lower=terms.asked(market))


def draw(answer: Study, figure: Figure) -> None:
    table, least = answer.table, answer.summary["least_price_usd_per_mwh"]
    both = panels(figure, f"Profit ({answer.sign})", "Delivered (%)")
    for axes, column in zip(both, ("profit_usd", "delivered_percent"), strict=True):
        axes.plot(table["price_usd_per_mwh"], table[column], "o:")
        axes.set_xlabel(f"Price of deferral ({answer.sign}/MWh)")
        if math.isfinite(least):
            axes.axvline(least, label=f"least price, {least:.4g}", **ZERO)
