"""The load that a utility sees as more of its customers install storage.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", equation (70).
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.inputs.fields import Fraction
from decomp.storage.accounts import expected, profits
from decomp.storage.case import Case
from decomp.storage.market import Market
from decomp.storage.restricted import Amended, leave_ties
from decomp.studies.drawing import panels
from decomp.studies.metrics import profit
from decomp.studies.retail import customers
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import LIST, numbers, study
from decomp.studies.study import Figure, Study

SUMMER = (6, 7, 8, 9)
PULLS = (1e-3, 1e-4, 1e-5)  # the charge on the square of the load, as a share of the bill


@study("The peak, the ramp and the mean day of the customers' total load, as storage spreads.")
def system_impact(
    case: Case,
    *,
    penetration: Annotated[Iterable[float], LIST] = (0, 0.5, 1),
    **options: Unpack[RunOptions],
) -> Study:
    """The total load of the customers, each of which is a tariff's connection.

    Args:
        penetration: Shares of the customers that have storage. By default 0, 0.5 and 1.

    Returns:
        A study with the peak and the steepest ramp at each share, and the `mean_days`.

    Example:
        >>> site = case.replace(load={"power": 1}, tariff={"energy": [{"price": 100}]})
        >>> study = studies.system_impact(site, penetration=[0, 1])
    """
    runner, shares = Runner(**options), numbers("penetration", penetration, Fraction)
    customers.check_tariffs(case)
    notes = ["Each customer minimises its expected bill: [risk] is set aside."] * bool(case.risk)
    case = case.replace(risk=None)

    def main(solver: VariantSolver) -> Study:
        result = customers.cheapest(solver, case)
        before = customers.imports(case, solver.require_alone(case)[1]).sum(axis=1)
        smoothest = _smoothest(solver, case, result)
        after = customers.imports(case, (smoothest or result).dataset).sum(axis=1)
        loads = {share: before + share * (after - before) for share in shares}
        table = pd.DataFrame([_extremes(case, *each) for each in loads.items()])
        days = pd.concat([_mean_days(case, *each) for each in loads.items()], ignore_index=True)
        summary = {
            "customers": len(case.tariffs),
            "peak_without_mw": _extremes(case, 0, before)["peak_mw"],
            "peak_with_mw": _extremes(case, 1, after)["peak_mw"],
        }
        chosen = (
            "Of the cheapest schedules, this has the least sum of squares of each customer's load."
            if smoothest
            else "No smoother schedule was found that is as cheap, so this is any one of them."
        )
        texts = (chosen, customers.precision(result, runner.gap), *notes)
        tables = {"penetrations": table, "mean_days": days}
        return Study("system-impact", summary, tables, texts, draw, unprinted=("mean_days",))

    return runner.run(main, case, solves=2)


def _smoothest(solver: VariantSolver, case: Case, cheapest: Result) -> Result | None:
    """Charge slightly for the square of the load, and less still if that raises the bill."""
    solver.say("Choosing the smoothest of the cheapest schedules.")
    flows = customers.imports(case, cheapest.dataset)
    squares = float(case.probabilities @ (flows**2).sum(axis=(1, 2)))
    costs = expected(cheapest.dataset, "cost_usd")
    money = max(float(abs(costs).sum()), abs(profit(cheapest)), 1.0)
    solver = replace(solver, accepts_feasible=True)
    for pull in PULLS if squares > 1e-18 else ():
        charged = Amended(case, partial(_charge_squares, pull * money / squares))
        result = solver.require(charged, "the smoothest schedule", aim=solver.gap * pull)
        if case.probabilities @ profits(result.dataset) >= profit(cheapest) - 1e-7 * money:
            return result
    return None if squares > 1e-18 else cheapest


def _charge_squares(weight: float, market: Market) -> None:
    leave_ties(market)
    for key in market.bills:
        for name in ("bought", "sold"):
            market.pay_square(weight, market.plant[key][name], 0.0)


def _extremes(case: Case, share: float, load: Floats) -> dict[str, float]:
    ramps = abs(np.diff(load)) / case.grid.dt
    figures = {"peak_mw": load.max(axis=1), "steepest_ramp_mw_per_h": ramps.max(axis=1)}
    means = {name: round(float(case.probabilities @ each), 6) for name, each in figures.items()}
    return {"penetration": share} | means


def _mean_days(case: Case, share: float, load: Floats) -> pd.DataFrame:
    grid = case.grid
    seasons = ["June to September" if d.month in SUMMER else "October to May" for d in grid.dates]
    columns = {"penetration": share, "season": np.repeat(seasons, np.diff(grid.day_edges))}
    frame = pd.DataFrame(columns | {"hour": grid.clock, "load_mw": case.probabilities @ load})
    return frame.groupby(["penetration", "season", "hour"], as_index=False).mean().round(6)


def draw(answer: Study, figure: Figure) -> None:
    seasons = answer.tables["mean_days"].groupby("season")
    titles = [f"The mean day, {season}" for season, _ in seasons]
    for axes, (_, days) in zip(panels(figure, *titles, sharey=True), seasons, strict=True):
        for share, day in days.groupby("penetration"):
            edges, label = [*day["hour"], 24], f"{share:.0%} with storage"
            axes.stairs(day["load_mw"], edges, baseline=None, linewidth=1.5, label=label)
        axes.set(xlabel="Local hour", ylabel="Net load (MW)", xticks=range(0, 25, 6))
