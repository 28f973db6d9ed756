"""What `decomp solve` prints when it ends."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING, Any

from decomp.base.errors import count
from decomp.base.money import money, sign
from decomp.cli.output import show_json, show_table, warn
from decomp.engine.history import credit
from decomp.storage.accounts import expected, other_profits
from decomp.storage.cautions import foresight, simplified, unmeasured

if TYPE_CHECKING:
    from decomp.engine.result import Result

WASTE_MATTERS = 1e-3  # as a share of the fleet's energy rating, for each day


def show_summary(result: Result, written: dict[str, Any], as_json: bool) -> None:
    facts = _facts(result) | written
    if result.message:
        print(result.message, file=sys.stderr)
    if facts.get("waste_matters"):
        warn(
            f"The schedule charges and discharges {facts['wasted_mwh']:,.3g} MWh at once, to dump "
            "energy. A unit that cannot do so earns less: decomp audit says what it would do."
        )
    if as_json:
        show_json(facts)
        return

    print(
        f"\n{result.status.replace('_', ' ').capitalize()}: {credit(result.passes)} in "
        f"{result.seconds:.1f} s, on {count(facts['workers'], facts['backend'] + ' worker')}."
    )
    currency, case = facts["currency"], json.loads(result.dataset.attrs["case"])
    risk = case.get("risk", {})
    adjusted = ", adjusted for risk" * bool(risk.get("cvar_weight"))
    if result.bound is not None:
        print(f"No schedule earns more than {money(result.bound, currency)}{adjusted}.")
    if result.objective is None:
        return
    gap = "unknown" if result.gap is None else f"{result.gap:.1e}"
    print(f"This one earns {money(result.objective, currency)}: the gap is {gap}.")
    streams = facts["revenue_usd"] | {name: -usd for name, usd in facts["cost_usd"].items()}
    rows = [(name.replace("_", " "), f"{usd:z,.2f}") for name, usd in streams.items() if usd]
    mean = facts.get("expected_profit", result.objective)
    show_table(["Expected profit", sign(currency)], [*rows, ("total", f"{mean:,.2f}")])
    if risk:
        worst = f"{100 * (1 - risk['cvar_level']):g}%"
        print(f"\nCVaR, the mean of the worst {worst}: {money(facts['cvar'], currency)}.")
    if "profit_without_storage" in facts:
        print(f"\n{_without_storage(result, facts)}")
    if "capacity" in case:
        sold = result.dataset["capacity_mw"].to_pandas()
        rows_sold = [(unit, *(f"{mw:.3f}" for mw in sold[unit])) for unit in sold]
        show_table(["Capacity sold, MW", *sold.index], rows_sold)
    print(f"\nWasted energy: {facts['wasted_mwh']:,.3f} MWh expected.")
    if "curtailed_mwh" in facts:
        print(f"Curtailed generation: {facts['curtailed_mwh']:,.3f} MWh expected.")
    if "peak_site_excess_mw" in result.dataset:
        print(
            f"Beyond site limits: {facts['site_excess_mwh']:,.3f} MWh expected, "
            f"and {facts['site_excess_peak_mw']:,.3f} MW at worst."
        )
    for text in simplified(result.dataset):
        print(text)
    print(foresight(result.dataset))
    if "error" not in facts:
        print(
            f"Wrote {out}" if (out := facts["out"]) else "Add --out FILE.nc to keep the schedule."
        )


def _without_storage(result: Result, facts: dict[str, Any]) -> str:
    if (alone := facts["profit_without_storage"]) is None:
        return unmeasured(result.dataset)
    earns, adds = (money(usd, facts["currency"]) for usd in (alone, facts["profit"] - alone))
    return f"Without storage the plant earns {earns}, so storage adds {adds}."


def _facts(result: Result) -> dict[str, Any]:
    dataset = result.dataset
    facts = {
        "status": result.status,
        "profit": result.objective,
        "currency": dataset.attrs["objective_units"],
        "bound": result.bound,
        "gap": result.gap,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "method": result.method,
        "passes": result.passes,
        "capacity_mw": None,
        "message": result.message,
        "backend": dataset.attrs["backend"],
        "workers": dataset.attrs["workers"],
        **other_profits(dataset),
    }
    if result.objective is None:
        return facts

    case = json.loads(dataset.attrs["case"])
    wasted = float(expected(dataset, "total_wasted_mwh"))
    rating = sum(unit["energy_mwh"] for unit in case["storage"]) * dataset.sizes["day"]
    if "total_curtailed_mwh" in dataset:
        by_scenario = dataset["total_curtailed_mwh"].sum("generator")
        facts["curtailed_mwh"] = float(by_scenario @ dataset["probability"])
    sites = "peak_site_excess_mw" in dataset
    return facts | {
        "capacity_mw": dataset["capacity_mw"].to_pandas().to_dict("list"),
        "revenue_usd": expected(dataset, "revenue_usd").to_series().to_dict(),
        "cost_usd": expected(dataset, "cost_usd").to_series().to_dict(),
        "simplified": bool(simplified(dataset)),
        "wasted_mwh": wasted,
        "waste_matters": wasted > WASTE_MATTERS * rating,
        "site_excess_mwh": float(expected(dataset, "total_site_excess_mwh")) if sites else 0.0,
        "site_excess_peak_mw": float(dataset["peak_site_excess_mw"].max()) if sites else 0.0,
    }
