"""What each combination of markets earns.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", section 4.6.1.
"""

from itertools import combinations
from typing import Any, Unpack

import numpy as np
import pandas as pd

from decomp.base.errors import InputError
from decomp.engine.result import Result
from decomp.storage.case import Case
from decomp.storage.products import PRODUCTS
from decomp.storage.restricted import Restricted
from decomp.studies.metrics import expected, percent, profit
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import study
from decomp.studies.study import Figure, Study


@study("What each combination of the case's markets earns.")
def stacking(case: Case, **options: Unpack[RunOptions]) -> Study:
    """The optimum in every combination of the case's markets."""
    runner = Runner(**options)
    markets = tuple(streams := _streams(case))
    if not markets:
        raise InputError("The case has no market to stack. Add a table such as [energy].")
    committed = any(unit.capacity_mw for unit in case.storage)
    stacks = [
        stack
        for size in range(len(markets), 0, -1)
        for stack in combinations(markets, size)
        if "capacity" in stack or not committed
    ]

    def main(solver: VariantSolver) -> Study:
        rows = {}
        for stack in stacks:
            solver.say(f"Solving {(name := ' + '.join(stack))}.")
            solve = solver.require if stack == markets else solver.attempt
            rows[stack] = {"markets": name} | _row(solve(_only(case, stack), name), streams)
        return _study(case, markets, {key: rows[key] for key in sorted(rows, key=len)}, runner.gap)

    return runner.run(main, case, solves=len(stacks) / 2)


def _streams(case: Case) -> dict[str, list[str]]:
    """The streams of revenue that belong to each market."""
    streams: dict[str, dict[str, None]] = {}
    for key, product in case.products.items():
        streams.setdefault(key.partition(".")[0], {}).update(dict.fromkeys(product.revenues()))
    return {market: list(names) for market, names in streams.items()}


def _only(case: Case, stack: tuple[str, ...]) -> Case | Restricted:
    closed = dict.fromkeys(market for market in PRODUCTS if market not in stack)
    if "energy" in closed and "regulation" in stack and _settles(case):
        # Without its price, the energy that regulation takes would be free.
        del closed["energy"]
        return Restricted(case.replace(**closed), trading=False)
    return case.replace(**closed)


def _settles(case: Case) -> bool:
    return bool(case.energy and case.regulation and case.regulation.settle_energy)


def _row(result: Result, streams: dict[str, list[str]]) -> dict[str, Any]:
    if result.objective is None:
        return {"status": "infeasible", "profit_usd": np.nan}
    revenue = expected(result, "revenue_usd")
    money = {f"{m}_usd": revenue.sel(market=own).sum() for m, own in streams.items()}
    money["cost_usd"] = expected(result, "cost_usd").sum()
    cents = {name: round(float(usd), 2) for name, usd in money.items()}
    return {"status": "optimal", **cents, "profit_usd": round(profit(result), 2)}


def _study(
    case: Case, markets: tuple[str, ...], rows: dict[tuple[str, ...], dict[str, Any]], gap: float
) -> Study:
    table = pd.DataFrame(rows.values(), columns=list(rows[markets]))
    profits = {stack: row["profit_usd"] for stack, row in rows.items()}
    stacked = profits[markets]
    table["share_of_all_percent"] = [percent(usd, stacked) for usd in profits.values()]
    apart = sum(profits.get((market,), np.nan) for market in markets)
    summary = {
        "profit_usd": stacked,
        "sum_of_single_markets_usd": apart,
        "share_of_that_sum_percent": percent(stacked, apart),
    }
    notes = [f"Each profit is within a relative gap of {gap:g} of its optimum."]
    if _settles(case):
        notes.append("Regulation's energy is settled at the energy price in every combination.")
    if {"reserve", "capacity"} & set(markets):
        notes.append(
            "Without energy or regulation a unit cannot recharge, so it may be unable to sell "
            "any reserve or capacity that gets deployed."
        )
    if len(rows) < 2 ** len(markets) - 1:
        notes.append("Capacity that is already sold is owed, so every combination includes it.")
    if (table["status"] == "infeasible").any():
        notes.append("Infeasible: those markets cannot keep the charge that the case demands.")
    return Study("stacking", summary, {"combinations": table}, tuple(notes), draw)


def draw(answer: Study, figure: Figure) -> None:
    table = answer.table.sort_values("profit_usd", na_position="first")
    figure.set_size_inches(9, 2 + 0.28 * len(table))
    axes = figure.subplots()
    parts = {m: table[f"{m}_usd"] for m in PRODUCTS if f"{m}_usd" in table}
    ends = np.zeros((2, len(table)))  # of the bars so far: to the left, and to the right
    for name, usd in (parts | {"cost": -table["cost_usd"]}).items():
        width = usd.fillna(0).to_numpy()
        side = (width >= 0).astype(int), np.arange(len(table))
        colour = f"C{list(PRODUCTS).index(name)}" if name in PRODUCTS else "0.7"
        axes.barh(table["markets"], width, left=ends[side], color=colour, label=name)
        ends[side] += width
    axes.plot(table["profit_usd"], table["markets"], "kD", markersize=5, label="profit")
    axes.use_sticky_edges = False
    axes.margins(0.02)
    axes.axvline(0, color="k", linewidth=0.6)
    axes.set_xlabel(f"Expected revenue, cost and profit ({answer.sign})")
    axes.set_title("What each combination of markets earns", loc="left")
    figure.legend(loc="outside lower center", ncols=6)
